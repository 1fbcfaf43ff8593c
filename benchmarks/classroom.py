"""20 visitors at once in Chromium, each running their own seed, three times over."""

import time
from collections.abc import Iterator

import numpy as np
from playwright.sync_api import Browser, expect

from pages.parts.state.session import GRACE
from qsid_core import Sampling, identify
from qsid_core.data.simulation import paper_run
from qsid_core.studies.monte_carlo import PAPER_MODEL
from tests.browser import driving

from .browser import served
from .measure import Measure

VISITORS, PATIENCE = 20, 600_000


def _round(browser: Browser, address: str, seeds: range) -> tuple[float, int]:
    """The seconds from the first Run to the last result, and how many results are right."""
    pages = [browser.new_context(viewport={"width": 1100, "height": 700}).new_page() for _ in seeds]
    for page, seed in zip(pages, seeds, strict=True):
        page.set_default_timeout(PATIENCE)
        page.goto(address)
        driving.wait_for_chart(page, "output")
        driving.segment(page, "Full" if seed % 2 else "Paper (Gibbs)")
        driving.fill(page, "Seed", seed)
    # Every browser presses Run at the same moment.
    moment = time.time() + 5
    for page in pages:
        button = page.get_by_role("button", name="Run").first
        button.evaluate(
            "(button, at) => { setTimeout(() => button.click(), at - Date.now()); }", 1000 * moment
        )
    for page, seed in zip(pages, seeds, strict=True):
        expect(page.get_by_text(f"white input, seed {seed}")).to_be_attached(timeout=PATIENCE)
    seconds, right = time.time() - moment, 0
    for page, seed in zip(pages, seeds, strict=True):
        data, quantizer = paper_run("binary", seed)
        sampling = Sampling(method="full" if seed % 2 else "paper", seed=seed)
        expected = identify(data.record, quantizer, PAPER_MODEL, sampling).g
        right += np.array_equal(driving.series(page, "response", "Estimate"), expected)
        page.context.close()
    return seconds, right


def run() -> Iterator[Measure]:
    with served() as (browser, address, server):
        memory = []
        for number in range(1, 4):
            seconds, right = _round(browser, address, range(100 * number, 100 * number + VISITORS))
            time.sleep(GRACE + 3)
            memory.append(server.memory_info().rss / 1e6)
            yield Measure(f"round {number}: seconds until all are done", seconds)
            yield Measure(f"round {number}: visitors with their own right result", right, low=VISITORS)
            yield Measure(f"round {number}: MB that the server holds afterwards", memory[-1])
        yield Measure(
            "memory after the later rounds over that after the first", max(memory[1:]) / memory[0], high=1.1
        )
