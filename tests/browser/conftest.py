import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driving import CHROMIUM_FLAGS, dashboard


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        stop = pytest.fail if os.environ.get("QSID_REQUIRE_BROWSER") else pytest.skip
        stop("Browser tests need Chromium on PATH: `apt install chromium` or `brew install chromium`.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="session")
def address(browser):
    with dashboard() as (address, _):
        yield address


@pytest.fixture(scope="session")
def context(browser):
    """Each tab is a visitor of its own. Sharing the browser's cache makes them quick to open."""
    return browser.new_context(viewport={"width": 1440, "height": 900}, reduced_motion="reduce")


@pytest.fixture
def visit(context, address):
    """Opens a path as a new visitor. No test may ask for another host, or meet an exception."""
    pages, faults = [], []

    def check(request):
        if urlsplit(request.url).hostname not in ("127.0.0.1", None):
            faults.append(request.url)

    def open_page(path=""):
        page = context.new_page()
        page.on("request", check)
        page.on("websocket", check)
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(path if ":" in path else address + path)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        if not page.is_closed():
            faults += page.get_by_test_id("stException").all_inner_texts()
        page.close()
    assert not faults


@pytest.fixture
def page(visit):
    return visit()
