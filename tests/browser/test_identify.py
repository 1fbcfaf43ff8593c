import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from pages.parts.state.examples import finished
from pages.parts.state.opening import OPENING, opening_result
from pages.parts.state.settings import simulated_setup
from qsid_core import Sampling, identify
from qsid_core.data.simulation import paper_run
from qsid_core.studies.monte_carlo import PAPER_MODEL
from tests.browser import driving as d
from tests.browser.tab import Tab
from tests.support import qsid_json

CHARTS = ("response", "chains", "output")
WATCH = """async () => {
  const charts = [...document.querySelectorAll('.qsid-chart')], seen = {blank: 0, updates: 0};
  charts[0].on('plotly_react', () => seen.updates++);
  while (seen.updates < 12) {
    await new Promise(requestAnimationFrame);
    if (!charts.every(c => c.isConnected && c.checkVisibility() && c.querySelector('.trace'))) seen.blank++;
    if (document.body.innerText.includes('Done: sweep')) break;
  }
  return seen;
}"""


def test_the_first_screen_makes_its_case_and_one_click_runs_the_papers_chains(visit):
    page = visit("/?utm_source=mail")
    expect(page.get_by_test_id("stMain").get_by_role("heading", name="QSID")).to_be_visible()
    for label in "Quantizer", "Sweeps (M)", "Burn-in (M₀)", "Kernel decay (β)":
        expect(page.get_by_test_id("stSidebar").get_by_text(label, exact=True)).to_be_in_viewport()
    d.settle(page)
    for name in CHARTS:
        expect(d.chart(page, name)).to_be_in_viewport(ratio=0.99)
    assert d.chart(page, "response").evaluate("chart => chart.data.length") == 4
    assert len(d.series(page, "response", "Ignoring the quantizer (SS-ML)")) == 40
    expect(page.get_by_test_id("stAlert")).to_have_count(0)

    d.segment(page, "Slow")
    d.click(page, "Run the paper's Gibbs chains")
    expect(page.get_by_text("Burn-in: sweep")).to_be_visible()
    expect(page.get_by_text("FIT: B-Q-GS")).to_be_visible()
    d.click(page, "Pause")
    expect(page.get_by_text("Paused: sweep")).to_be_visible()
    d.settle(page)
    held = d.series(page, "chains", "Chain 1", "x")[-1]
    d.toggle(page, "Baselines")
    assert d.series(page, "chains", "Chain 1", "x")[-1] == held
    assert len(d.series(page, "response", "Least squares on y (LS)")) == 40
    d.click(page, "Resume")
    page.wait_for_function(
        "held => document.querySelector('[data-name=chains]').data[0].x.at(-1) > held", arg=held
    )
    d.click(page, "Stop")
    expect(page.get_by_text("Stopped: sweep")).to_be_visible()
    expect(
        page.get_by_role("button", name="Stop", exact=True).first
    ).to_be_disabled()  # nothing takes its place
    assert held < d.series(page, "chains", "Chain 1", "x")[-1] < 3000


def test_a_live_run_never_blinks_keeps_the_zoom_and_equals_identify(visit, tmp_path):
    page = visit("/?seed=0")  # the first release's opening address
    expect(page.get_by_text("random system, white input, seed 0")).to_be_attached()
    d.fill(page, "Seed", 3)
    expect(page.get_by_text("Out of date")).to_be_visible()
    d.segment(page, "Slow")
    d.click(page, "Run")
    expect(page.get_by_text("Burn-in: sweep")).to_be_visible()
    response = d.chart(page, "response")
    box = response.bounding_box()
    page.mouse.move(box["x"] + 150, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 350, box["y"] + 200, steps=4)
    page.mouse.up()
    assert page.evaluate(WATCH) == {"blank": 0, "updates": 12}

    d.segment(page, "Instant")
    expect(page.get_by_text("Done: sweep")).to_be_visible()
    d.settle(page)
    low, high = response.evaluate("chart => chart.layout.xaxis.range")
    assert 3 < low < high < 35
    data, quantizer = paper_run("binary", 3)
    fit = identify(data.record, quantizer, PAPER_MODEL, Sampling(method="paper", seed=3))
    assert np.array_equal(d.series(page, "response", "Estimate"), fit.g)
    saved = pd.read_csv(d.download(page, "Download the estimate", tmp_path))
    assert saved["g_high"].to_numpy() == pytest.approx(fit.band()[1])


def test_bad_input_and_a_change_of_page_lose_nothing(page, tmp_path):
    d.fill(page, "Burn-in (M₀)", 5000)
    d.click(page, "Run")
    expect(page.get_by_text("Lower the burn-in")).to_be_visible()
    d.go(page, "Data")
    expect(page.locator('input[aria-label="Burn-in (M₀)"]')).to_have_value("5000")
    d.fill(page, "Burn-in (M₀)", 500)
    d.fill(page, "Samples (N)", 300)
    record = d.download(page, "Download the record", tmp_path)
    assert len(pd.read_csv(record)) == 300
    d.go(page, "Identify")
    expect(page.locator('input[aria-label="Burn-in (M₀)"]')).to_have_value("500")
    d.upload(page, record)
    expect(page.get_by_text("has only two levels")).to_be_visible()
    expect(page.locator(".qsid-chart")).to_have_count(1)
    (tmp_path / "picture.csv").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    d.upload(page, tmp_path / "picture.csv")
    expect(page.get_by_text("not a table")).to_be_visible()
    expect(page.get_by_text("Using record.csv")).to_be_visible()
    d.segment(page, "Simulate")
    expect(page.locator('input[aria-label="Burn-in (M₀)"]')).to_have_value("500")
    assert d.series(page, "response", "Estimate") == opening_result().comparison.fit.g.tolist()


@pytest.mark.slow
def test_an_upload_gives_the_command_lines_gain(page, records):
    d.upload(page, records / "buck_id.csv")
    d.choose(page, "Quantizer", "Uniform")
    page.get_by_text("Method, sweeps and lags").click()
    d.fill(page, "Step", 0.2)
    d.fill(page, "Lags (n)", 100)
    d.choose(page, "Method", "Paper (Gibbs)")
    d.segment(page, "Instant")
    d.run(page)
    options = "--input input --output y --quantizer uniform:0.2 --lags 100 --method paper"
    gain = qsid_json("fit", records / "buck_id.csv", *options.split())["gain"]
    assert sum(d.series(page, "response", "Estimate")) == pytest.approx(gain, rel=1e-12)
    assert -8.5 < gain < -7.5


def test_the_band_follows_a_drag_and_the_keys_and_ends_on_a_fresh_fit(page):
    def width():
        upper, lower = np.split(np.array(d.series(page, "response", "95% band")), 2)
        return np.mean(upper - lower[::-1])

    def ends_fresh(**settings):
        fit = finished(simulated_setup(replace(OPENING, method="direct", **settings))).comparison.fit
        page.wait_for_function(
            "g => `${document.querySelector('[data-name=response]').data.find(t => t.name == 'Estimate').y}` "
            "== g",
            arg=fit.g.tolist(),
        )

    d.toggle(page, "Update as I drag")
    ends_fresh()
    before, slider = width(), page.get_by_role("slider", name="Threshold", exact=True)
    d.drag(page, "Threshold", 0.97, seconds=1)
    page.wait_for_function("seen.redraws >= 2")
    assert "threshold=1.5" in page.url and "method=direct" in page.url  # the button is still down
    page.wait_for_function(  # held still, the other chart catches up
        "at => document.querySelector('[data-name=output]').data.find(t => t.name == 'Threshold').y[0] == at",
        arg=float(slider.input_value()),
    )
    page.mouse.up()
    ends_fresh(threshold=(threshold := float(slider.input_value())))
    assert threshold > 4 and width() > 1.2 * before and page.evaluate("seen.blank") == 0
    assert d.chart(page, "response").evaluate("chart => chart.layout.xaxis.range") == [1, 40]
    d.slide(page, "Samples (N)", "ArrowLeft", 3)
    ends_fresh(threshold=threshold, samples=570)
    expect(page.get_by_text("FIT: Direct")).to_be_visible()
    d.slide(page, "Kernel decay (β)", "ArrowLeft")
    d.click(page, "β from the data")
    ends_fresh(threshold=threshold, samples=570)
    d.toggle(page, "Update as I drag")
    expect(page.get_by_text("FIT: Full")).to_be_visible()


@pytest.mark.slow
def test_the_papers_chains_run_on_until_their_verdict_turns(page):
    d.click(page, "Run the paper's Gibbs chains")
    expect(page.get_by_text("So they run on.")).to_be_visible()
    d.segment(page, "Instant")
    expect(page.get_by_text("The chains have converged")).to_be_visible()
    d.settle(page)
    expect(page.get_by_test_id("stAlert")).to_have_text([re.compile("have converged")])


@pytest.mark.slow
def test_the_verdicts_button_continues_the_same_chains(visit):
    page = visit("/diagnostics?seed=0")
    expect(page.get_by_text("The chains have not converged")).to_be_visible()
    for name in ("trace", "autocorrelation", "beta", "sigma", "levels"):
        d.wait_for_chart(page, name)
    start = d.series(page, "trace", "Chain 1")[0]
    d.click(page, "Continue to")
    expect(page.get_by_text("The chains have converged")).to_be_visible()
    d.settle(page)
    assert d.series(page, "trace", "Chain 1", "x")[-1] > 6000
    assert d.series(page, "trace", "Chain 1")[0] == start
    expect(page.get_by_text("Out of date")).to_have_count(0)


def test_a_click_that_crosses_a_redraw_does_not_undo_a_setting(address):
    """No browser can be made to be late, so this one speaks the protocol."""
    tab = Tab(address)
    tab.run()
    tab.run()
    late = tab.widget("number_input", "Sweeps (M)", double_value=3000)
    tab.run(late, tab.widget("button_group", "Pace", string_array_value={"data": ["Instant"]}))
    tab.run(late, tab.widget("button", "Run the paper's Gibbs chains", trigger_value=True))
    tab.watch()
    tab.run(late)
    tab.close()
    assert [alert.body.partition(":")[0] for alert in tab.all("alert")] == ["The chains have converged"]
