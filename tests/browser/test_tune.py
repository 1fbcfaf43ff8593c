"""From a log to gains."""

from playwright.sync_api import expect

from tests.browser import driving as d
from tests.pages.test_several_logs import run


def test_gains_are_one_click_from_a_dropped_log(page, tmp_path):
    (path := tmp_path / "run.csv").write_bytes(run(0)[0])
    d.upload(page, path)
    d.click(page, "Tune a controller")
    expect(page.get_by_test_id("stCode")).to_contain_text("kp = ")
    expect(page.get_by_text("PI: kp")).to_be_in_viewport()
    expect(page.get_by_text("PI: kp")).to_have_css("font-weight", "600")
    assert len(d.series(page, "loop", "Tuned PI")) > 10
