"""Faults that depend on the order of redraws, and a walk at random."""

import random
import re
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect

from pages.parts.panels.running import EXAMPLE_LOG
from tests.browser import driving as d
from tests.pages.test_several_logs import run

TYPED = {"Sweeps (M)": "sweeps", "Seed": "seed", "Threshold (C)": "threshold", "Kernel decay (β)": "beta"}
VALUES = {"sweeps": (1400, 1600), "seed": (1, 2, 3), "threshold": (0.5, 1.25), "beta": (0.7, 0.85)}
STEPS = 24


def box(page, label):
    return page.locator(f'input[aria-label^="{label}"]')


def button(page, name):
    ours = page.get_by_test_id("stMain").get_by_role("button", name=re.compile(f"^(play_arrow )?{name}$"))
    return ours.filter(visible=True).first


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_a_walk_at_random_loses_nothing_and_shows_nothing_stale(visit, tmp_path, seed):
    page, rng = visit("/?n=10&samples=150&sweeps=1200&seed=0"), random.Random(seed)
    typed, logs = {"sweeps": 1200, "seed": 0, "threshold": 1}, []
    started = dict(typed)  # the values of the run that is shown

    def type_one():
        label, name = rng.choice(list(TYPED.items()))
        typed[name] = rng.choice(VALUES[name])
        d.fill(page, label, typed[name])

    def press(name):
        if button(page, name).count() and button(page, name).is_enabled():
            button(page, name).click(timeout=2000, force=True)
            started.update(typed if name == "Run" else {})

    def add_a_log():
        data, name = run(len(logs))
        (path := tmp_path / name).write_bytes(data)
        d.segment(page, "Upload")
        page.get_by_test_id("stSidebar").locator("input[type=file]").last.set_input_files(path)
        logs.append(name)
        expect(page.get_by_text(f"Using {len(logs)} logs" if logs[1:] else f"Using {name}")).to_be_visible()
        d.segment(page, "Simulate")

    def stop():
        if page.get_by_text(re.compile("(Burn-in|Sampling|Paused): sweep")).count():
            press("Stop")

    expect(page.get_by_text("Done: sweep")).to_be_visible()
    d.segment(page, "Slow")
    moves = [
        *[type_one] * 4,
        *[lambda: press("Run")] * 2,
        lambda: press("Pause"),
        stop,
        lambda: d.go(page, rng.choice(["Identify", "Results", "Diagnostics"])),
        lambda: d.go(page, "Identify"),
        add_a_log,
        page.reload,
    ]
    for move in (move for _ in range(STEPS // len(moves)) for move in rng.sample(moves, len(moves))):
        move()
        for label, name in TYPED.items():
            expect(box(page, label)).to_have_value(str(typed.get(name, "")))
        d.settle(page)
        address = {"threshold": 1} | dict(parse_qsl(urlsplit(page.url).query))
        assert {name: float(address[name]) for name in typed} == typed
        expect(page.get_by_text("Out of date")).to_have_count(int(started != typed))


def test_tunes_folded_values_outlive_a_run(page, tmp_path):
    (path := tmp_path / "run.csv").write_bytes(run(0, header="time (s),u,y")[0])
    d.upload(page, path)
    d.click(page, "Tune a controller")
    d.choose(page, "Gains to paste, for", "Arduino")
    d.fill(page, "Full scale", 100)
    for fold, values in (
        ("Your present gains", {"Proportional (kp)": "0,5", "Integral (ki)": 0.1}),
        ("More", {"Highest drive": 60}),
    ):
        d.click(page, fold)
        for label, value in values.items():
            d.fill(page, label, value)
        page.keyboard.press("Escape")
    d.click(page, "Run")
    d.settle(page)
    expect(page.get_by_test_id("stCode")).to_contain_text("SetOutputLimits(0, 153)")
    d.click(page, "Your present gains")
    expect(box(page, "Integral (ki)")).to_have_value("0.1")
    d.fill(page, "Derivative (kd)", 0.01)
    expect(box(page, "Proportional (kp)")).to_have_value("0,5")
    expect(page.get_by_test_id("stCode")).to_contain_text("SetOutputLimits(0, 153)")
    expect(page.get_by_test_id("stCode")).to_be_in_viewport(ratio=0.99)


def test_the_address_has_each_edit_of_the_thresholds(visit):
    page = visit("/?quantizer=thresholds&thresholds=-1,1&n=10&samples=150&sweeps=1200")
    expect(page.get_by_text("Done: sweep")).to_be_visible()
    for value, errors in ("-3", 1), ("2", 0):
        d.settle(page)
        table, editor = (
            page.get_by_test_id("stDataFrame").locator(".dvn-scroller"),
            page.locator(".gdg-input"),
        )
        for _ in range(20):  # a click on the selected cell opens it, and the table loads late
            if editor.count():
                break
            table.click(position={"x": 120, "y": 88}, delay=80)
            page.wait_for_timeout(400)
        editor.fill(value)
        page.keyboard.press("Enter")
        expect(page).to_have_url(re.compile(f"thresholds=-1.0%2C{value}.0"))
        d.click(page, "Run")
        expect(page.get_by_text("must increase")).to_have_count(errors)


def test_a_thermostats_log_goes_to_its_answer_with_three_values_and_no_error(page):
    d.upload(page, EXAMPLE_LOG.with_name("thermostat.csv"))
    d.wait_for_chart(page, "record")
    for label, value in ("It switches at", 21), ("Its hysteresis", 1), ("The output rests at", 12):
        expect(page.get_by_test_id("stAlert")).to_have_count(0)
        d.fill(page, label, value)
    d.click(page, "Find the response")
    assert d.series(page, "step", "Estimate")[-1] == pytest.approx(0.2, rel=0.1)
    assert {20.5, 21.5} <= set(d.series(page, "compare", "Threshold"))
    assert max(d.series(page, "compare", "Recovered z")) > 25 > max(d.series(page, "compare", "Measured"))
    expect(page.get_by_test_id("stAlertContentError")).to_have_count(0)
    d.go(page, "Results")
    d.wait_for_chart(page, "validation")
    d.wait_for_chart(page, "cross")
    assert len(re.findall(r"\S*[A-Za-z]\S*", page.get_by_test_id("stMain").inner_text())) < 400


def test_a_studys_error_goes_with_its_cause_and_the_space_bar_steps_from_the_menu(visit):
    page = visit("/challenge")
    d.click(page, "Take 60 samples")
    d.fill(page, "Your answer: the gain", "2,5")
    d.click(page, "Commit to my answer")
    expect(page.get_by_text("You said 2.5,")).to_be_visible()
    d.go(page, "Study")
    d.segment(page, "A custom study")
    for quantizer, errors in ("nonsense", 1), ("ceil:1", 0), ("nonsense", 1):
        d.fill(page, "Quantizer", quantizer)
        expect(page.get_by_test_id("stAlertContentError")).to_have_count(errors)
    d.go(page, "Present")
    expect(page.get_by_role("heading", name="The problem")).to_be_visible()
    for title in "What the sensor sees", "The usual answer":
        page.keyboard.press("Space")
        expect(page.get_by_role("heading", name=title)).to_be_visible()
    d.go(page, "Identify")
    d.wait_for_chart(page, "response")
    expect(page.get_by_test_id("stAlert")).to_have_count(0)
