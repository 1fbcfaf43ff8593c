"""serious and critical findings of axe-core on every page, in both themes. It needs npm."""

import subprocess
import tarfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page

from pages.parts.shell import PAGES
from tests.browser import driving

from .browser import served
from .measure import Measure

OURS = ".qsid-chart, .qsid-slider, [data-testid=stHtml], .st-key-header, .st-key-slide, .st-key-headline"
CHECK = """async (ours) => (await axe.run()).violations
  .filter(rule => ['serious', 'critical'].includes(rule.impact))
  .flatMap(rule => rule.nodes.map(node => [rule.id,
  !!document.querySelector(node.target[0]).closest(ours)]))"""


def axe_source() -> str:
    with TemporaryDirectory() as folder:
        subprocess.run(["npm", "pack", "--silent", "axe-core@4"], cwd=folder, check=True, capture_output=True)
        with tarfile.open(next(Path(folder).glob("*.tgz"))) as files:
            source = files.extractfile("package/axe.min.js")
            assert source
            return source.read().decode()


def screens(page: Page) -> Iterator[str]:
    """Visit each in turn, from the first."""
    driving.wait_for_chart(page, "response")
    for name in (*PAGES[1:], PAGES[0]):
        driving.go(page, name.capitalize())
        yield name
    driving.toggle(page, "Update as I drag")
    yield "drag"
    driving.toggle(page, "Update as I drag")
    driving.segment(page, "Upload")
    driving.click(page, "Try an example log")
    driving.wait_for_chart(page, "step")
    driving.settle(page)
    yield "answer"


def run() -> Iterator[Measure]:
    axe, found = axe_source(), []
    with served() as (browser, address, _):
        for theme in "light", "dark":
            page = browser.new_page(viewport={"width": 1440, "height": 900}, color_scheme=theme)  # type: ignore
            page.goto(address)
            page.evaluate(axe)
            for _name in screens(page):
                found += page.evaluate(CHECK, OURS)
    yield Measure("in QSID's own components", sum(ours for _, ours in found), high=0)
    for rule in sorted({rule for rule, _ in found}):
        yield Measure(f"anywhere, with Streamlit's: {rule}", sum(rule == each for each, _ in found))
