"""how often the posterior redraws in Chromium, in three seconds of dragging the threshold."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from playwright.sync_api import expect

from pages.parts.state.examples import finished
from pages.parts.state.opening import OPENING
from pages.parts.state.settings import simulated_setup
from tests.browser import driving

from .browser import served
from .measure import Measure

ENDS = (0.1, 0.9, 0.15, 0.85, 0.2)  # shares of the slider's length


def run() -> Iterator[Measure]:
    redraws, blank, equal = [], 0, 0
    with served() as (browser, address, _):
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(address)
        driving.toggle(page, "Update as I drag")
        for end in ENDS:
            expect(page.get_by_text("Done: direct")).to_be_visible()
            driving.settle(page)
            driving.drag(page, "Threshold", end, seconds=3)
            redraws.append(page.evaluate("seen.redraws"))
            page.mouse.up()
            threshold = float(page.get_by_role("slider", name="Threshold").input_value())
            expect(page.get_by_text(f"binary at {threshold:g},")).to_be_attached()
            driving.settle(page)
            fresh = finished(simulated_setup(replace(OPENING, method="direct", threshold=threshold)))
            equal += np.array_equal(driving.series(page, "response", "Estimate"), fresh.comparison.fit.g)
            blank += page.evaluate("seen.blank")
    yield Measure("redraws, median", float(np.median(redraws)))
    yield Measure("redraws, fewest", min(redraws), low=7)
    yield Measure("frames without the chart", blank, high=0)
    yield Measure("drags that end exactly on a fresh fit", equal, low=len(ENDS))
