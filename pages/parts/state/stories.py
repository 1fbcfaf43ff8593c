"""The gallery's scenarios as slides. Nothing here calls Streamlit."""

from functools import cache
from typing import NamedTuple

from plotly.io.json import to_json_plotly

from qsid_core import Fit
from qsid_core.charts.lessons.margins import controllers, share_kept
from qsid_core.charts.slides import margins_slide, slide_charts
from qsid_core.results.comparison import Comparison

from .examples import finished
from .scenarios import SCENARIOS, misses
from .settings import simulated_setup

# Links rely on these names. The other scenarios have no usual answer to show, or no story.
STORIES = dict(zip(("thermostat", "converter", "tank", "encoder", "step-test"), SCENARIOS, strict=False))
STORY_NAMES = {scenario: name for name, scenario in STORIES.items()}
TITLES = ("The problem", "What the sensor sees", "The usual answer", "QSID's answer")
TUNED_STORY, TUNED_TITLE = "step-test", "From the answer to a controller"
SLIDE_COUNTS = dict.fromkeys(STORIES, len(TITLES)) | {TUNED_STORY: len(TITLES) + 1}


class Slide(NamedTuple):
    title: str
    sentence: str
    chart: str  # as JSON


@cache
def slides_of(story: str) -> list[Slide]:
    scenario = STORIES[story]
    result = finished(simulated_setup(scenario.settings)).comparison
    levels = len(set(result.dataset.record.y.tolist()))
    sentences = (
        f"{scenario.story} How does the system respond?",
        f"Only {levels} levels. All the rest is hidden.",
        *_verdicts(result),
    )
    titles = (f"{TITLES[0]}: {scenario.title[0].lower()}{scenario.title[1:]}", *TITLES[1:])
    slides = list(map(Slide, titles, sentences, map(to_json_plotly, slide_charts(result))))
    if story == TUNED_STORY:
        slides.append(_tuned_slide(result.fit))
    return slides


def _tuned_slide(fit: Fit) -> Slide:
    found = controllers(fit.plants)
    sentence = (
        "Tuned on the mean response, a PI breaks its limit on about half of the plants that fit: "
        f"here {1 - share_kept(found['mean']):.0%}. Tuned on the band, on "
        f"{1 - share_kept(found['band']):.0%}."
    )
    return Slide(TUNED_TITLE, sentence, to_json_plotly(margins_slide(found)))


def _verdicts(result: Comparison) -> tuple[str, str]:
    found, fit, truth = misses(result), result.fit, result.truth
    assert found and truth is not None
    usual = "Take those levels for the signal, and the"
    if fit.model.noise != "slow":
        return (
            f"{usual} response is {found[0]:.0%} off.",
            f"Model the sensor, and it is {found[1]:.0%} off. The shaded band says how sure QSID is.",
        )
    gain, (low, high) = truth.sum(), fit.gain_band()
    return (
        f"{usual} gain comes out as {result.baselines['SS-ML'].sum():.2f}, with no error bar. It is "
        f"{gain:.2f}.",
        f"Model the sensor and the disturbance, and the gain is {fit.gain:.2f}, between {low:.2f} and "
        f"{high:.2f}.",
    )
