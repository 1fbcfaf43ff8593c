"""A dashboard and a browser, for the benchmarks that need them."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

import psutil
from playwright.sync_api import Browser, sync_playwright

from tests.browser.driving import CHROMIUM_FLAGS, dashboard


@contextmanager
def served() -> Iterator[tuple[Browser, str, psutil.Process]]:
    """The browser, the dashboard's address, and the server's process."""
    with dashboard() as (address, process), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
        yield browser, address, psutil.Process(process.pid)
