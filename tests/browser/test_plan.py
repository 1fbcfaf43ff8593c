"""From a log or a simulation to its next test, and to a cheaper sensor."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser import driving as d
from tests.pages.test_several_logs import run


def test_a_simulation_runs_its_planned_test_and_its_band_shrinks(visit, tmp_path):
    page = visit(
        "/plan?system=slow+plant&signal=steps&samples=200&snr=900&quantizer=uniform&n=auto&offset=auto&method=direct&seed=1"
    )
    d.fill(page, "Time available (samples)", 600)
    d.wait_for_chart(page, "length")
    assert pd.read_csv(d.download(page, "Download the test", tmp_path)).iloc[-1, 0] == 600
    d.click(page, "Run the planned test")
    d.wait_for_chart(page, "tried")
    before, _, after = (
        float(cell.strip("±%"))
        for cell in page.get_by_role("row", name="Gain").locator("td").all_inner_texts()
    )
    assert after < before


@pytest.mark.slow
def test_the_old_place_leads_to_the_sensors_and_present_tells_the_logs_story(page, tmp_path):
    (path := tmp_path / "run.csv").write_bytes(run(0, gain=3)[0])
    d.upload(page, path)
    d.wait_for_chart(page, "compare")
    d.go(page, "Study")
    d.segment(page, "Which sensor is enough?")
    for name in "cheaper-models", "cheaper-loops", "sensors":
        d.wait_for_chart(page, name)
    page.get_by_text("Present it").click()
    d.wait_for_chart(page, "slide")
    d.settle(page)  # the keys' script loads with the first slide
    for title in "Our plant", "A cheaper sensor", "Both models", "Both tuned loops", "How many levels":
        expect(page.get_by_role("heading", name=title)).to_be_visible()
        page.keyboard.press("ArrowRight")
