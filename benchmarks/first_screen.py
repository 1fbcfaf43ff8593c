"""seconds until a new visitor sees the opening charts on a warm server, beside the first release."""

import subprocess
import tarfile
from collections.abc import Iterator
from io import BytesIO
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import Browser

from tests.browser.driving import dashboard

from .browser import served
from .measure import Measure

FIRST_RELEASE, VISITS = "9113305", 7
WATCH = """setInterval(() => {
  const drawn = [...document.querySelectorAll('.qsid-chart')].filter(chart => chart.querySelector('.trace'));
  if (drawn.length >= 3) window.charts ??= performance.now() / 1000;
  if (window.charts && document.querySelector('input[aria-label=Seed]')) window.whole ??= performance.now() /
  1000; }, 10)"""


def _visit(browser: Browser, address: str) -> list[float]:
    """With an empty cache: the seconds until all three charts are drawn, and until the controls are too."""
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.add_init_script(WATCH)
    page.goto(address)
    page.wait_for_function("window.whole", polling=200)
    seconds: list[float] = page.evaluate("[window.charts, window.whole]")
    page.close()
    return seconds


def run() -> Iterator[Measure]:
    with TemporaryDirectory() as folder, served() as (browser, address, _):
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE])
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with dashboard(cwd=folder, PYTHONPATH=folder) as (old_address, _):
            visits = [[_visit(browser, each) for each in (old_address, address)] for _ in range(VISITS + 1)]
    (old, _), (new, whole) = np.median(visits[1:], axis=0)
    yield Measure("the first release", old)
    yield Measure("today", new)
    yield Measure("today, until the controls are there too", whole)
    yield Measure("today's charts over the first release's", new / old, high=0.5)
