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
    "data": "The record: 600 rows",
    "results": "Residuals against the input",
    "tune": "PID does not apply",
    "plan": "Can I stop?",
    "diagnostics": "Raftery and Lewis",
    "learn": "Try it",
    "challenge": "hidden system",
    "present": "The problem",
    "gallery": "The paper's ceil test",
    "share": "import qsid_core",
}


@pytest.mark.slow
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
        "The noise lasts",
        "Step test",
        "The first dip",
        "The drive's level",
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


def test_a_story_from_the_gallery_live_and_then_as_slides(page):
    d.segment(page, "Instant")
    d.go(page, "Gallery")
    d.click(page, SCENARIOS[1].title)
    expect(page.get_by_text("amplifier system, white input")).to_be_attached()
    assert d.chart(page, "response").evaluate("chart => chart.data.length") == 4
    d.go(page, "Gallery")
    page.get_by_text("Present it").nth(1).click()
    expect(page.get_by_role("heading", name="The problem: a 3-bit converter")).to_be_visible()
    expect(page.get_by_test_id("stSidebar")).to_have_count(0)
    d.settle(page)
    for _ in range(3):
        page.keyboard.press("ArrowRight")
    expect(page.get_by_role("heading", name="QSID's answer")).to_be_visible()
    expect(d.chart(page, "slide")).to_be_in_viewport(ratio=0.99)
    page.keyboard.press("ArrowLeft")
    expect(page).to_have_url(re.compile("story=converter&slide=3"))
    page.reload()
    expect(page.get_by_role("heading", name="The usual answer")).to_be_visible()


@pytest.mark.slow
def test_a_challenge_hides_its_truth_until_the_answer_is_committed(visit):
    page = visit("/challenge?seed=1&thresholds=1")
    d.slide(page, "Threshold 1", "PageDown", 3)
    for _ in range(2):
        d.click(page, "Take 60 samples")
        d.settle(page)
    expect(page.get_by_text("120 of 300 samples")).to_be_visible()
    assert "True" not in page.evaluate(
        "[...document.querySelectorAll('.qsid-chart')].map(c => c.drawn).join()"
    )
    d.fill(page, "Your answer: the gain", -2.67)
    d.click(page, "Commit to my answer")
    expect(page.get_by_text("The gain: 50 of 50")).to_be_visible()
    page.reload()
    assert sum(d.series(page, "estimate", "True g")) == pytest.approx(-2.67, abs=0.005)


@pytest.mark.slow
def test_a_link_and_its_script_repeat_a_run(page, visit):
    d.choose(page, "System", "Inverse response")
    d.fill(page, "Seed", 11)
    d.segment(page, "Instant")
    d.run(page)
    estimate, other = d.series(page, "response", "Estimate"), visit(page.url)
    expect(other.get_by_text("inverse response system, white input, seed 11")).to_be_attached()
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


@pytest.mark.slow
def test_a_study_fills_in_stops_downloads_and_opens_a_run(visit, tmp_path):
    page = visit("/study")
    expect(page.get_by_text(re.compile(r"^\d of 6 runs"))).to_be_visible()
    d.click(page, "Ceil: step 1")
    expect(page.get_by_text(re.compile(r"^([3-9]|\d\d) of 100 runs"))).to_be_visible()
    d.click(page, "Stop")
    expect(page.get_by_text("Stopped:")).to_be_visible()
    d.settle(page)
    saved = pd.read_csv(d.download(page, "Download the results", tmp_path))
    assert sorted(d.series(page, "study", "LS runs")) == pytest.approx(sorted(saved["LS"]))
    box = d.chart(page, "study").locator(".scatterlayer .point").first.bounding_box()
    page.mouse.move(box["x"] + 3, box["y"] + 3, steps=3)
    expect(d.chart(page, "study").locator(".hovertext").first).to_be_attached()
    page.mouse.click(box["x"] + 3, box["y"] + 3)
    expect(page.get_by_text("ceil with step 1", exact=True)).to_be_attached()
    expect(page.locator('input[aria-label="Chains"]')).to_have_value("1")
    expect(page.locator('input[aria-label="Lags (n)"]')).to_have_value("50")
    seed = int(page.locator('input[aria-label="Seed"]').input_value())
    expect(page.get_by_text(f"B-Q-GS {saved.set_index('run_seed')['B-Q-GS'][seed]:.2f}")).to_be_visible()


def test_every_page_opens_on_a_fresh_server_and_a_long_job_takes_turns(visit):
    with d.dashboard(QSID_JOBS="1") as (address, _):
        page = visit(f"{address}/share")
        for name in sorted(set(PAGES[1:]) - {"study"}, reverse=True):  # its own test opens that one
            d.go(page, name.capitalize())
            expect(page.get_by_test_id("stMain")).to_contain_text(LANDMARKS[name])
            expect(page.get_by_test_id("stException")).to_have_count(0)
        page.goto(f"{address}/?sweeps=900000&n=5&chains=1&samples=20000")
        expect(page.get_by_text("min left")).to_be_visible()
        expect(
            visit(f"{address}/?seed=2&n=10").get_by_text("random system, white input, seed 2")
        ).to_be_attached()
        d.click(page, "Stop")
        expect(page.get_by_text("Stopped: sweep")).to_be_visible()
