"""Two logs, and two pinned runs, side by side."""

import pytest
from playwright.sync_api import expect

from tests.browser import driving as d
from tests.files.several_logs import written
from tests.files.test_units import bath, columns


@pytest.mark.slow
def test_two_logs_show_their_ratios_and_step_responses(page, tmp_path):
    hot = bath(2, "°F", 1.0)
    logs = {"a.csv": bath(1), "b.csv": hot.with_output(2 * hot.y)}
    d.upload(page, [written(tmp_path, name, columns(record)) for name, record in logs.items()])
    d.go(page, "Results")
    expect(page.get_by_text("the second's gain is")).to_be_attached()
    first, second = (d.series(page, "same-logs", name)[-1] for name in logs)
    assert 1.8 < second / first < 2.2
    for _ in range(2):
        d.click(page, "Pin this run")
        d.settle(page)
    d.wait_for_chart(page, "same-pins")
    expect(page.locator(".qsid-numbers").get_by_text("Second / first", exact=True)).to_have_count(2)
