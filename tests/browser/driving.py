"""Start the real dashboard, and use it as a visitor does."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

from playwright.sync_api import expect

from pages.parts.shell import SECTIONS

CHROMIUM_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
CHROMIUM_FLAGS += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]  # nothing leaves this machine
expect.set_options(timeout=60_000)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def dashboard(command=(sys.executable, "-m", "qsid_core.cli"), cwd=None, **environment):
    """Yields the address and the process."""
    port = free_port()
    process = subprocess.Popen(
        [*command, "--port", str(port), "--headless"], cwd=cwd, env=os.environ | environment
    )
    address = f"http://127.0.0.1:{port}"
    try:
        for _ in range(600):
            assert process.poll() is None, "the dashboard exited"
            with suppress(OSError), urllib.request.urlopen(f"{address}/_stcore/health", timeout=2):
                break
            time.sleep(0.1)
        yield address, process
    finally:
        process.terminate()  # so that it ends its workers
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()
        process.wait()


def chart(page, name):
    return page.locator(f'.qsid-chart[data-name="{name}"]')


def wait_for_chart(page, name):
    expect(
        chart(page, name).locator(".cartesianlayer .trace, .cartesianlayer .contour").first
    ).to_be_attached()


def series(page, name, trace, axis="y"):
    wait_for_chart(page, name)
    script = "(chart, [trace, axis]) => chart.data.find(t => t.name === trace)[axis]"
    return chart(page, name).evaluate(script, [trace, axis])


def settle(page):
    """Wait until the script has run to its end and stayed there."""
    idle = page.locator('[data-testid="stApp"][data-test-script-state="notRunning"]')
    for _ in range(2):
        page.wait_for_timeout(250)
        expect(idle).to_be_attached()


def click(page, name):
    # While a script runs slowly, Streamlit's header has a Stop button of its own, which comes first.
    ours = page.locator(':not([data-testid="stStatusWidget"] *)')
    page.get_by_role("button", name=name).and_(ours).first.click()


def segment(page, name):
    page.get_by_test_id("stButtonGroup").get_by_text(name, exact=True).click()
    settle(page)


def toggle(page, label):
    page.get_by_test_id("stCheckbox").get_by_text(label).click()
    settle(page)


def fill(page, label, value):
    box = page.locator(f'input[aria-label="{label}"]')
    box.fill(str(value))
    box.press("Enter")
    settle(page)


def slide(page, label, key, times=1):
    for _ in range(times):
        page.get_by_role("slider", name=label).first.press(key)
    settle(page)


WATCH_REDRAWS = """() => {
  const chart = document.querySelector('.qsid-chart[data-name=response]');
  const seen = (window.seen = {redraws: 0, blank: 0});
  let last = JSON.stringify(chart.data);
  chart.on('plotly_react', () => {
    const now = JSON.stringify(chart.data);
    [seen.redraws, last] = [seen.redraws + (now !== last), now];
  });
  (function look() {
    const shown = chart.isConnected && chart.checkVisibility({opacityProperty: true, visibilityProperty:
    true}); seen.blank += !(shown && chart.querySelector('.trace')); requestAnimationFrame(look); })(); }"""


def drag(page, label, end, seconds):
    """Move a slider to this share of its length, and keep the button down. `window.seen` counts redraws."""
    slider = page.get_by_role("slider", name=label, exact=True)
    box, start = slider.bounding_box(), slider.evaluate("s => (s.value - s.min) / (s.max - s.min)")

    def to(share):
        page.mouse.move(box["x"] + 8 + (box["width"] - 16) * share, box["y"] + box["height"] / 2)

    page.evaluate(WATCH_REDRAWS)
    to(start)
    page.mouse.down()
    began = time.monotonic()
    while (done := (time.monotonic() - began) / seconds) < 1:
        to(start + (end - start) * done)
        time.sleep(0.015)
    to(end)


def choose(page, label, option):
    page.get_by_test_id("stSelectbox").filter(has=page.get_by_text(label, exact=True)).locator(
        "input"
    ).click()
    page.get_by_role("option", name=option).first.click()
    settle(page)


def go(page, title):
    section = next(name for name, pages in SECTIONS.items() if title.lower() in pages)
    if section:
        page.get_by_test_id("stTopNavSection").filter(has_text=section, visible=True).first.click()
    link, item = (page.get_by_role(role, name=title, exact=True) for role in ("link", "menuitem"))
    link.or_(item).filter(visible=True).first.click()
    settle(page)


def upload(page, path):
    segment(page, "Upload")
    page.get_by_test_id("stSidebar").locator("input[type=file]").first.set_input_files(path)
    settle(page)


def run(page):
    """Press Run, and wait for a current result."""
    page.get_by_role("button", name="Run", exact=False).first.click()
    settle(page)
    expect(page.get_by_text("Out of date")).to_have_count(0)
    expect(page.get_by_text("Done: ")).to_be_visible()
    settle(page)


def download(page, name, folder):
    with page.expect_download() as pending:
        click(page, name)
    path = folder / pending.value.suggested_filename
    pending.value.save_as(path)
    return path
