"""The quick fit that follows a slider, the challenge, the lesson on slow noise, and the stories."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from plotly.offline import get_plotlyjs

from examples.make_oven import oven_log
from examples.make_thermostat import thermostat_log
from pages.parts.panels.running import EXAMPLE_LOG
from pages.parts.server.plotly_bundle import trimmed
from pages.parts.state.challenge import MODEL, ROUNDS, SAMPLING, Challenge, estimate
from pages.parts.state.drag import follow
from pages.parts.state.examples import finished
from pages.parts.state.opening import OPENING
from pages.parts.state.scenarios import SCENARIOS
from pages.parts.state.settings import moved, simulated_setup
from pages.parts.state.stories import SLIDE_COUNTS, STORIES, slides_of
from pages.parts.state.visitor import Visitor
from qsid_core import InputError, Record, Thresholds, identify
from qsid_core.charts.lessons import poles
from qsid_core.charts.lessons.margins import mean_or_band
from qsid_core.charts.lessons.slow_noise import GAIN, repeats
from tests.pages.claims import claim


@pytest.mark.parametrize(
    ("name", "path"), [("threshold", [0.4, -2, 4]), ("snr", [2]), ("samples", [250]), ("beta", [0.6])]
)
def test_the_quick_fit_is_near_a_fresh_one(name, path):
    visitor = Visitor(simulation=(settings := replace(OPENING, method="direct")))
    quick = [follow(visitor, name, value) for value in path][-1].comparison.fit
    fresh = finished(simulated_setup(moved(settings, name, path[-1]))).comparison.fit
    widths = [np.ptp(fit.band(), axis=0).mean() for fit in (quick, fresh)]
    assert np.abs(quick.g - fresh.g).mean() < 0.3 * widths[1] / 3.92  # standard deviations
    assert widths[0] == pytest.approx(widths[1], rel=0.25) and visitor.settings == settings


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("threshold", 99, "never changes"),
        ("samples", 1e6, "too large"),
        ("seed", 1, "no slider"),
        ("snr", np.nan, "finite"),
    ],
)
def test_a_move_that_cannot_be_followed_says_why(name, value, cause):
    with pytest.raises(InputError, match=cause):
        follow(Visitor(), name, value)


def test_thresholds_that_stay_put_give_the_librarys_fit():
    challenge, sensor = Challenge(seed=3), Thresholds((-1.0, 0.5))
    _, u, z = challenge.truth
    plain = identify(Record(u, sensor.quantize(z)), sensor, MODEL, SAMPLING)
    found = estimate(challenge, ((0.5, -1.0),) * ROUNDS)
    assert abs(found.gain - plain.gain) < 0.3 * np.ptp(plain.gain_band()) / 3.92


def test_good_placing_scores_above_poor_and_none():
    challenge = Challenge.linked(Challenge(seed=4).link)
    g, _, z = challenge.truth
    size = round(z.std(), 1)
    good, poor = (estimate(challenge, ((a, b),) * ROUNDS) for a, b in [(-size, size), (2.2 * size, 9.9)])
    assert challenge.score(good, g.sum()).gain == 50 and challenge.score(good, 0).gain == 0
    assert challenge.score(good, 0).response > max(challenge.score(poor, 0).response, 40)
    assert estimate(challenge, ((50.0, 60.0),)) is None and estimate(challenge, ()) is None


def test_a_challenges_link_keeps_its_system():
    assert Challenge.linked({"seed": "1"}).truth[0].sum() == pytest.approx(-2.67, abs=0.005)
    for query, cause in (
        ({"seed": "x"}, "whole number"),
        ({"samples": "5"}, "budget"),
        ({"n": "5"}, "no setting"),
    ):
        with pytest.raises(InputError, match=cause):
            Challenge.linked(query)


def test_only_the_lessons_wide_intervals_keep_their_promise():
    count = 2000
    held = {
        name: np.mean(np.abs(gains - GAIN) <= reach) for name, (gains, reach) in repeats(30, count)[1].items()
    }
    assert held["slow"] == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / count) ** 0.5) and held["white"] < 0.5


@pytest.mark.parametrize("test", [1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 11))])
def test_only_gains_tuned_on_the_band_keep_their_margin(test):
    peaks = {trace["name"]: trace["y"] for trace in mean_or_band(3, test).right["data"]}
    assert np.mean(peaks["Tuned on the mean"] <= 1.6) < 0.7
    assert np.mean(peaks["Tuned on the band"] <= 1.6) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.title)
def test_each_scenarios_claim_holds_on_most_seeds(scenario):
    runs = [replace(scenario.settings, seed=seed) for seed in range(10_000, 10_010)]
    assert sum(claim(each, finished(simulated_setup(each)).comparison)[0] for each in runs) >= 8


@pytest.mark.parametrize("story", STORIES)
def test_a_storys_slides_quote_its_own_fit(story):
    result, slides = finished(simulated_setup(STORIES[story].settings)).comparison, slides_of(story)
    assert [len(json.loads(slide.chart)["data"]) for slide in slides[:4]] == [2, 2, 2, 4]
    assert len(slides) == SLIDE_COUNTS[story]
    assert not result.fit.warnings
    error = np.linalg.norm(result.fit.g - result.truth) / np.linalg.norm(result.truth)
    if story == "step-test":
        error = np.abs(np.cumsum(result.fit.g - result.truth)).max() / result.truth.sum()
    usual, ours = (int(re.search(r"(\d+)%", slide.sentence)[1]) for slide in slides[2:4])
    assert round(100 * error) == ours < usual
    drawn = json.loads(slides[1].chart)["data"][1]["y"]
    assert f"Only {len(set(drawn))} levels" in slides[1].sentence
    assert (story == "thermostat") == ("Recovered by QSID" in slides[-1].chart)


def test_the_kernel_takes_the_dip_that_poles_cannot_make():
    found, truth = poles.step_responses(0.6, 10_000), poles.true_step(0.6)[: poles.SHOWN]
    assert np.abs(found["both"][0] - truth).max() < -truth.min() / 3 < np.abs(found["poles"][0] - truth).max()


def test_plotly_is_trimmed_unless_its_layout_is_unknown():
    whole = get_plotlyjs()
    cut = trimmed(whole)
    assert len(cut) < len(whole) / 3 and 'name:"contour"' in cut and 'name:"scattergl"' not in cut
    assert trimmed(other := whole.replace('name:"box"', 'name:"crate"')) == other


def test_the_example_log_is_what_its_script_writes():
    assert EXAMPLE_LOG.read_text(encoding="utf-8") == oven_log()
    assert EXAMPLE_LOG.with_name("oven_2.csv").read_text(encoding="utf-8") == oven_log(1)
    assert EXAMPLE_LOG.with_name("thermostat.csv").read_text(encoding="utf-8") == thermostat_log()
