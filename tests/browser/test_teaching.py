"""A teacher's and a presenter's ways through the dashboard."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from pages.parts.panels.lessons import LESSONS
from pages.parts.shell import PAGES
from pages.parts.state.scenarios import SCENARIOS
from tests.browser import driving as d

LANDMARKS = {
    "data": "The record: 500 rows",
    "results": "Residuals against the input",
    "diagnostics": "Raftery and Lewis",
    "learn": "Try it",
    "study": "seven estimators",
    "gallery": "The paper's ceil test",
    "share": "import qsid_core",
}


def test_each_lesson_responds_to_its_controls_and_hides_its_answer(visit):
    page = visit("/learn")
    finding = page.get_by_test_id("stMain").locator("p > strong").first
    sliders = [
        "Thresholds",
        "Kernel decay (β)",
        "Sample (t)",
        "Sweeps shown",
        "Multiply the system by",
        "Random systems",
    ]
    for number, (lesson, slider) in enumerate(zip(LESSONS.values(), sliders, strict=True), 1):
        d.segment(page, f"{number}. {lesson.title}")
        d.wait_for_chart(page, "lesson-right")
        drawn = d.chart(page, "lesson-left").evaluate("chart => chart.drawn")
        d.slide(page, slider, "ArrowRight" if number == 1 else "ArrowLeft")
        page.wait_for_function("old => document.querySelector('.qsid-chart').drawn !== old", arg=drawn)
        expect(page.locator(".katex-display")).to_be_visible()
        expect(page.get_by_text(lesson.answer)).to_be_hidden()
        page.get_by_text("Try it").click()
        expect(page.get_by_text(lesson.answer)).to_be_visible()
    d.segment(page, "3. One sweep")
    for step in ("1, step λ", "1, step σ²", "1, step g", "2, step z"):
        d.click(page, "Next: draw")
        expect(finding).to_contain_text(f"Sweep {step}")
    d.segment(page, "Glossary")
    expect(page.get_by_text("Effective sample size")).to_be_visible()


@pytest.mark.slow
def test_each_scenario_loads_in_one_click_and_counts_the_cost(page):
    d.segment(page, "Instant")
    for scenario in SCENARIOS:
        d.go(page, "Gallery")
        d.click(page, scenario.title)
        if scenario.settings.system in ("two inputs", "integrator"):  # these have no baselines
            expect(page.get_by_text(scenario.story).and_(page.locator("p:has(strong)"))).to_be_visible()
            continue
        if scenario.settings.system in ("two inputs", "integrator"):  # these have no baselines
            expect(page.get_by_text(scenario.story).and_(page.locator("p:has(strong)"))).to_be_visible()
            continue
        if scenario.settings.system in ("two inputs", "integrator"):  # these have no baselines
            expect(page.get_by_text(scenario.story).and_(page.locator("p:has(strong)"))).to_be_visible()
            continue
        if scenario.settings.system in ("two inputs", "integrator"):  # these have no baselines
            expect(page.get_by_text(scenario.story).and_(page.locator("p:has(strong)"))).to_be_visible()
            continue
        sentence = page.get_by_text(f"{scenario.title}. Ignoring the quantizer")
        expect(sentence).to_be_visible()
        naive, ours = map(int, re.findall(r"(\d+)%", sentence.inner_text()))
        assert ours <= naive and ours < 30, scenario.title


def test_a_link_and_its_script_repeat_a_run(page, visit):
    d.choose(page, "System", "Resonance")
    d.choose(page, "Method", "Full")
    d.fill(page, "Seed", 11)
    d.segment(page, "Instant")
    d.run(page)
    estimate, other = d.series(page, "response", "Estimate"), visit(page.url)
    expect(other.get_by_text("resonance system, white input, seed 11")).to_be_attached()
    d.settle(other)
    assert d.series(other, "response", "Estimate") == estimate
    d.go(other, "Share")
    expect(other.get_by_test_id("stCode")).to_have_count(2)
    link, script = other.get_by_test_id("stCode").locator("code").all_inner_texts()
    exec(script, names := {})
    assert names["fit"].g.tolist() == estimate and link.strip() == page.url

    broken = visit("/?sweeps=many")
    expect(broken.get_by_text("sweeps must be a whole number")).to_be_visible()
    assert d.series(broken, "response", "Estimate") != estimate


def test_a_study_fills_in_stops_downloads_and_opens_a_run(visit, tmp_path):
    page = visit("/study")
    d.click(page, "Ceil: step 1")
    expect(page.get_by_text(re.compile(r"^([3-9]|\d\d) of 100 runs"))).to_be_visible()
    d.click(page, "Stop")
    expect(page.get_by_text("Stopped:")).to_be_visible()
    d.settle(page)
    saved = pd.read_csv(d.download(page, "Download the results", tmp_path))
    assert sorted(d.series(page, "study", "LS runs")) == pytest.approx(sorted(saved["LS"]))
    box = d.chart(page, "study").locator(".scatterlayer .point").first.bounding_box()
    page.mouse.move(box["x"] + 3, box["y"] + 3, steps=3)
    page.wait_for_timeout(300)
    page.mouse.click(box["x"] + 3, box["y"] + 3)
    expect(page.get_by_text("ceil with step 1", exact=True)).to_be_attached()
    expect(page.locator('input[aria-label="Chains"]')).to_have_value("1")
    expect(page.locator('input[aria-label="Lags (n)"]')).to_have_value("50")
    seed = int(page.locator('input[aria-label="Seed"]').input_value())
    expect(page.get_by_text(f"B-Q-GS {saved.set_index('run_seed')['B-Q-GS'][seed]:.2f}")).to_be_visible()


@pytest.mark.slow
def test_which_sensor_is_enough(visit):
    page = visit("/study")
    d.segment(page, "Which sensor is enough?")
    d.segment(page, "Threshold")
    d.click(page, "Compare sensors")
    expect(page.get_by_text("The best single threshold is near")).to_be_visible()
    assert (
        max(d.series(page, "sensors", "With the quantizer"))
        < d.series(page, "sensors", "Unquantized limit")[0]
    )


def test_deep_links_work_on_a_fresh_server_and_a_waiting_visitor_sees_their_place(visit):
    with d.dashboard(QSID_JOBS="1") as (address, _):
        for name in reversed(PAGES[1:]):
            page = visit(f"{address}/{name}")
            expect(page.get_by_test_id("stTopNavLink").first).to_be_attached()
            d.settle(page)
            expect(page.get_by_test_id("stMain")).to_contain_text(LANDMARKS[name])
            expect(page.get_by_test_id("stException")).to_have_count(0)
            page.close()
        first = visit(f"{address}/?sweeps=900000&n=5&chains=1&samples=20000")
        expect(first.get_by_text("min left")).to_be_visible()
        second = visit(f"{address}/?seed=2")
        expect(second.get_by_text("number 1 in line")).to_be_visible()
        first.close()  # ends its run
        expect(second.get_by_text("white input, seed 2")).to_be_attached()
