import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from qsid_core import Sampling, identify
from qsid_core.data.simulation import paper_run
from qsid_core.studies.monte_carlo import PAPER_MODEL
from tests.browser import driving as d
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


def test_a_live_run_never_blinks_keeps_the_zoom_and_equals_identify(page, tmp_path):
    for name in CHARTS:
        d.wait_for_chart(page, name)
        expect(d.chart(page, name)).to_be_in_viewport(ratio=0.99)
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


def test_pause_resume_and_stop(page):
    d.segment(page, "Slow")
    d.click(page, "Run")
    expect(page.get_by_text("Burn-in: sweep")).to_be_visible()
    d.click(page, "Pause")
    expect(page.get_by_text("Paused: sweep")).to_be_visible()
    d.settle(page)
    held = d.series(page, "chains", "Chain 1", "x")[-1]
    d.toggle(page, "Baselines")
    assert d.series(page, "chains", "Chain 1", "x")[-1] == held
    assert len(d.series(page, "response", "SS-ML")) == 50
    d.click(page, "Resume")
    expect(page.get_by_text("Sampling: sweep")).to_be_visible()
    d.click(page, "Stop")
    expect(page.get_by_text("Stopped: sweep")).to_be_visible()
    assert held < d.series(page, "chains", "Chain 1", "x")[-1] < 3000


def test_bad_input_and_a_change_of_page_lose_nothing(page, tmp_path):
    before = d.series(page, "response", "Estimate")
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
    (tmp_path / "picture.csv").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    d.upload(page, tmp_path / "picture.csv")
    expect(page.get_by_text("not a table")).to_be_visible()
    expect(page.get_by_text("Using record.csv")).to_be_visible()
    assert d.series(page, "response", "Estimate") == before


def test_an_upload_gives_the_command_lines_gain(page, records):
    d.upload(page, records / "buck_id.csv")
    d.choose(page, "Quantizer", "Uniform")
    d.fill(page, "Step", 0.2)
    d.fill(page, "Lags (n)", 100)
    d.choose(page, "Method", "Paper (Gibbs)")
    d.segment(page, "Instant")
    d.run(page)
    options = "--input input --output y --quantizer uniform:0.2 --lags 100 --method paper"
    gain = qsid_json("fit", records / "buck_id.csv", *options.split())["gain"]
    assert sum(d.series(page, "response", "Estimate")) == pytest.approx(gain, rel=1e-12)
    assert -8.5 < gain < -7.5


def test_dragging_the_threshold_refits_and_widens_the_band(page):
    def width():
        upper, lower = np.split(np.array(d.series(page, "response", "95% band")), 2)
        return np.mean(upper - lower[::-1])

    d.toggle(page, "Update as I drag")
    expect(page.get_by_text("FIT: Full")).to_be_visible()
    d.settle(page)
    before = width()
    d.slide(page, "Threshold (C)", "ArrowLeft", 9)
    expect(page.get_by_text("binary at 0.1,")).to_be_visible()
    d.settle(page)
    assert width() > 1.5 * before


def test_the_verdicts_button_continues_the_same_chains(page):
    d.go(page, "Diagnostics")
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
