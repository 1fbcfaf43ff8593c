"""An engineer's way through the dashboard."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from qsid_core import Ceil, Experiment, load_project
from qsid_core.results.responses import time_curves
from tests.browser import driving as d
from tests.files.device_logs import heater
from tests.pages.test_several_logs import run

NASTY = ("=1+1 **b** <img src=//example.invalid/x>", "![a](http://example.invalid/y) $x$ :red[z] </script>")


def write_log(path, names=("u", "y"), seed=0, wild=None):
    record = Experiment(system="resonance", samples=300, snr=100, seed=seed).run(Ceil()).record
    y = record.y + 40 * (np.arange(300) == wild)
    np.savetxt(path, np.column_stack([record.u, y]), delimiter=";", header=";".join(names), comments="")
    return path


def fit_on_results(page, name):
    d.go(page, "Results")
    expect(page.get_by_test_id("stMain").locator("strong", has_text=name)).to_be_visible()
    d.settle(page)


def test_the_heaters_log_gives_its_gain_with_no_click(page, records):
    d.upload(page, records / "heater_steps.csv")
    assert 0.22 < d.series(page, "step", "Estimate")[-1] < 0.28
    page.set_viewport_size({"width": 1024, "height": 768})
    for name in "compare", "step":
        expect(d.chart(page, name)).to_be_in_viewport(ratio=0.99)
    expect(page.get_by_text("Next:")).to_be_in_viewport()
    measured, model = (np.array(d.series(page, "compare", name)) for name in ("Measured", "Model"))
    assert np.std(measured - model) < 0.15 * np.std(measured)


@pytest.mark.slow
def test_buttons_choose_another_output_and_read_the_file_another_way(page, tmp_path):
    rows = [
        f"{int(t) // 60}:{int(t) % 60:02},{u},{20 + k * 7 % 11},{y}"
        for k, (t, u, y) in enumerate(heater(1, 300))
    ]
    (path := tmp_path / "log.csv").write_text("\n".join(["time,u,y,probe", *rows]))
    d.upload(page, path)
    expect(page.get_by_text("From u to probe")).to_be_attached()  # y is not taken for its name
    d.go(page, "Data")
    d.choose(page, "Output (y)", re.compile("^y$"))
    d.click(page, "Identify this record")
    expect(page.get_by_text("The column 'probe' responds clearly")).to_be_visible()
    assert "--" not in page.get_by_test_id("stMain").inner_text()
    d.click(page, "Fit probe instead")
    expect(page.get_by_text("From u to probe")).to_be_attached()
    d.settle(page)
    d.click(page, "They are hours and minutes")
    expect(page.get_by_text("The model follows the data")).to_be_visible()
    expect(page.get_by_role("row", name="Time constant")).to_contain_text(re.compile(r"2[34](\.\d+)? min"))


def test_the_tutorial_and_that_only_its_own_tab_gets_a_log_back(page, visit):
    d.segment(page, "Upload")
    expect(page.locator(".qsid-chart")).to_have_count(0)
    d.click(page, "Try an example log")
    expect(page.get_by_text("the output -127 in rows 502-507")).to_be_visible()
    d.click(page, "Add Fan (%) as an input")
    expect(page.get_by_text("Gain from Fan").first).to_be_attached()
    d.settle(page)
    step = d.series(page, "step", "Estimate")
    assert step[-1] == pytest.approx(0.8, rel=0.05)

    page.reload()
    assert d.series(page, "step", "Estimate") == step
    other = visit(page.url)
    expect(other.get_by_text("resonance system")).to_be_attached()
    assert "oven" not in other.content() and "Heater" not in other.content()
    other.close()

    d.choose(page, "Input to show", "Fan")
    expect(page.get_by_text("From Fan to Temperature")).to_be_visible()
    d.settle(page)
    d.click(page, "Start: steady")
    d.settle(page)
    page.get_by_test_id("stPopoverBody").get_by_text("Unknown", exact=True).click()
    expect(page.get_by_role("button", name="Start: unknown")).to_be_visible()


@pytest.mark.slow
def test_a_direct_fit_checks_itself_and_is_checked_by_live_chains(visit):
    page = visit(
        "/diagnostics?system=first-order+lag&samples=200&quantizer=ceil&n=20&method=direct&noise=white"
    )
    expect(page.get_by_text("The direct method has settled")).to_be_visible()
    expect(page.get_by_text("Second mode")).to_be_visible()
    d.click(page, "Check with exact chains")
    expect(page.get_by_text("standard deviations apart")).to_be_visible()
    d.wait_for_chart(page, "chains")


@pytest.mark.slow
def test_wild_samples_pins_and_validation(page, tmp_path):
    d.upload(page, write_log(tmp_path / "log.csv", wild=98))
    fit_on_results(page, "log.csv")
    d.wait_for_chart(page, "validation")
    d.click(page, "Pin this run")
    expect(page.get_by_role("button", name="Clear pins").first).to_be_enabled()
    d.go(page, "Identify")
    expect(page.get_by_text("in row 100.")).to_be_visible()
    d.click(page, "Treat as missing")
    expect(page.get_by_text("Treated as missing: the output in row 100")).to_be_attached()
    fit_on_results(page, "log.csv")
    d.wait_for_chart(page, "validation")
    names = d.chart(page, "step").evaluate("chart => chart.data.map(trace => trace.name)")
    assert "Estimate" in names and any(name.startswith("1: uniform") for name in names)
    expect(page.get_by_text("The last 90 rows")).to_be_attached()
    d.settle(page)
    assert d.series(page, "validation", "QSID", "x")[0] == 210
    page.get_by_test_id("stMain").locator("input[type=file]").set_input_files(
        write_log(tmp_path / "b.csv", seed=1)
    )
    expect(page.get_by_text("rows of b.csv")).to_be_attached()
    expect(page.get_by_text("FIT is 0.8")).to_be_attached()
    expect(page.locator(".qsid-scores")).to_contain_text("Worst error")


@pytest.mark.slow
def test_several_logs_are_dropped_added_and_left_out(page, tmp_path):
    files = [run(0), run(1), run(2), run(3, gain=4, name="**odd**.csv"), run(4, header="t,a,b")]
    for data, name in files:
        (tmp_path / name).write_bytes(data)
    paths = [tmp_path / name for _, name in files]
    d.upload(page, paths[:3])
    assert len(d.series(page, "gains", "Each log")) == 3
    sidebar = page.get_by_test_id("stSidebar")
    sidebar.get_by_text("Add logs").click()
    sidebar.locator("input[type=file]").last.set_input_files(paths[3:])
    expect(page.get_by_text("run4.csv was left out")).to_be_visible()
    d.settle(page)
    d.click(page, "Leave out **odd**.csv")
    expect(page.get_by_text("Using 3 logs")).to_be_visible()
    d.settle(page)
    d.choose(page, "Log to show", "run1.csv")
    expect(page.get_by_text("what it hid (z) in run1.csv")).to_be_attached()


def test_a_two_level_log_asks_for_its_threshold(page, tmp_path):
    data = Experiment().run(Ceil())
    (path := tmp_path / "log.txt").write_text(
        "".join(f"{u} {'on' if z > 1 else 'off'}\n" for u, z in zip(data.record.u, data.z, strict=True))
    )
    d.upload(page, path)
    expect(page.get_by_text("has only two levels")).to_be_visible()
    d.choose(page, "Quantizer", "Binary")
    expect(page.get_by_text("has only two levels")).to_be_visible()
    d.fill(page, "Threshold (C)", 1)
    expect(page.get_by_text("The offset was taken as 0")).to_be_attached()


def test_text_stays_text_in_pages_reports_scripts_and_projects(page, visit, tmp_path, monkeypatch):
    name = "[a](b) **log**.csv"
    d.upload(page, write_log(tmp_path / name, NASTY))
    fit_on_results(page, name)
    expect(d.chart(page, "validation").locator(".ytitle")).to_have_text(NASTY[1])
    estimate = d.series(page, "impulse", "Estimate")
    d.go(page, "Data")
    expect(page.get_by_text(f"input: {NASTY[0]}")).to_be_visible()
    d.go(page, "Share")

    monkeypatch.chdir(tmp_path)
    exec(page.get_by_test_id("stCode").last.locator("code").inner_text(), names := {})
    assert time_curves(names["fit"])[0].mean == pytest.approx(estimate, abs=1e-12)

    report = visit(d.download(page, "Download the report", tmp_path).as_uri())
    assert report.evaluate("performance.getEntriesByType('resource').length") == 0  # it needs no network
    expect(report.locator(".js-plotly-plot")).to_have_count(8)
    expect(report.get_by_text(f"{NASTY[0]} to {NASTY[1]}")).to_have_count(2)  # the record, and the model
    expect(
        report.get_by_text(re.compile("The chains have converged|The direct method has settled"))
    ).to_be_visible()
    assert report.locator("img").count() == 0

    saved, other = d.download(page, "Save the project", tmp_path), visit("/share")
    assert time_curves(load_project(saved))[0].mean.tolist() == estimate
    other.get_by_test_id("stMain").locator("input[type=file]").set_input_files(saved)
    expect(other.get_by_text("Using project.qsid")).to_be_visible()
    d.go(other, "Results")
    assert d.series(other, "impulse", "Estimate") == estimate
    expect(other.get_by_text("Out of date")).to_have_count(0)


@pytest.mark.slow
def test_other_columns_of_the_file_are_validated_on(page, tmp_path):
    first, second = (Experiment(system="resonance", snr=100, seed=seed).run(Ceil()).record for seed in (0, 1))
    table = np.column_stack([first.u, first.y, second.u, second.y])
    np.savetxt(path := tmp_path / "both.csv", table, delimiter=",", header="u,y,a,b", comments="")
    d.upload(page, path)
    fit_on_results(page, "both.csv")
    d.wait_for_chart(page, "validation")  # the redraw that brings it would close the list
    page.get_by_text("How it was tested").click()
    d.settle(page)
    box = page.get_by_test_id("stMultiSelect").filter(has_text="Test on the input").locator("input")
    box.scroll_into_view_if_needed()  # and so would scrolling
    d.settle(page)
    box.press_sequentially("a")
    page.get_by_role("option", name="a", exact=True).click()
    d.settle(page)
    page.keyboard.press("Escape")
    d.choose(page, "Test on the output", "b")
    expect(page.get_by_text("rows of both.csv (a, b)")).to_be_attached()
    d.settle(page)
    assert d.series(page, "validation", "Measured y") == second.y.tolist()
