"""The gallery's scenarios as slides. Nothing here calls Streamlit."""

from functools import cache
from typing import NamedTuple

import numpy as np
from plotly.io.json import to_json_plotly

from qsid_core import Fit
from qsid_core.base.spoken import amount
from qsid_core.charts.data import glimpse
from qsid_core.charts.lessons.margins import controllers, share_kept
from qsid_core.charts.planning import cheaper_log_chart, cheaper_loops_chart, cheaper_models_chart
from qsid_core.charts.slides import in_large_type, margins_slide, recovered_slide, slide_charts, thickened
from qsid_core.charts.style import Figure
from qsid_core.files.outputs.plan_summary import loops_sentence, models_sentence
from qsid_core.results.comparison import Comparison
from qsid_core.studies.sensors import Cheaper

from .examples import finished
from .scenarios import SCENARIOS, misses, step_misses
from .settings import simulated_setup

# Links rely on these names. The other scenarios have no usual answer to show, or no story.
STORIES = dict(zip(("thermostat", "converter", "tank", "encoder", "step-test"), SCENARIOS, strict=False))
STORY_NAMES = {scenario: name for name, scenario in STORIES.items()}
TITLES = ("The problem", "What the sensor sees", "The usual answer", "QSID's answer")
TUNED_STORY, TUNED_TITLE = "step-test", "From the answer to a controller"
RECOVERED_STORY, RECOVERED_TITLE = "thermostat", "The temperature that nobody measured"
SLIDE_COUNTS = {name: len(TITLES) + (name in (TUNED_STORY, RECOVERED_STORY)) for name in STORIES}
OF_THE_LOG, LOG_SLIDES = "log", 5  # the story of the visitor's own log


class Slide(NamedTuple):
    title: str
    sentence: str
    chart: str  # as JSON


@cache
def slides_of(story: str) -> list[Slide]:
    scenario = STORIES[story]
    result = finished(simulated_setup(scenario.settings)).comparison
    levels = len(set(result.dataset.record.y[glimpse(result.dataset.record)].tolist()))
    sentences = (
        f"{scenario.story} How does the system respond?",
        f"Only {levels} levels. All the rest is hidden.",
        *_verdicts(result),
    )
    titles = (f"{TITLES[0]}: {scenario.title[0].lower()}{scenario.title[1:]}", *TITLES[1:])
    slides = list(map(Slide, titles, sentences, map(to_json_plotly, slide_charts(result))))
    if story == TUNED_STORY:
        slides.append(_tuned_slide(result.fit))
    if story == RECOVERED_STORY:
        slides.append(_recovered_slide(result))
    return slides


def _recovered_slide(result: Comparison) -> Slide:
    problem, z = result.fit.problem, result.dataset.z
    assert z is not None
    error = np.sqrt(np.mean((problem.centre + result.fit.output.mean - z[problem.samples]) ** 2))
    sentence = (
        f"From the heater and the contact alone, QSID gives the room's temperature to about {error:.1f} °C."
    )
    return Slide(RECOVERED_TITLE, sentence, to_json_plotly(recovered_slide(result)))


def slides_of_a_log(found: Cheaper, verdict: tuple[str, Figure]) -> list[Slide]:
    """Is the cheap sensor enough for our plant? The sentences hold the user's text."""
    labels, (fine, cheap) = found.labels, (len(np.unique(each.y[each.observed])) for each in found.records)
    step = amount(found.sensor.step, labels.output_unit)
    slides = [
        (
            "Our plant",
            f"We stepped {labels.input}, and logged {labels.output} at {fine:,} levels.",
            cheaper_log_chart(found, False),
        ),
        (
            "A cheaper sensor",
            f"In steps of {step}, it would have seen only {cheap}.",
            cheaper_log_chart(found),
        ),
        ("Both models", models_sentence(found), cheaper_models_chart(found)),
        (
            "Both tuned loops",
            loops_sentence(found),
            cheaper_loops_chart(found) if found.loops else cheaper_models_chart(found),
        ),
        ("How many levels are enough?", *verdict),
    ]
    return [
        Slide(title, sentence, to_json_plotly(in_large_type(thickened(chart))))
        for title, sentence, chart in slides
    ]


def _tuned_slide(fit: Fit) -> Slide:
    found = controllers(fit.plants)
    sentence = (
        "Tuned on the mean response, a PI breaks its limit on about half of the plants that fit: "
        f"here {1 - share_kept(found['mean']):.0%}. Tuned on the band, on "
        f"{1 - share_kept(found['band']):.0%}."
    )
    return Slide(TUNED_TITLE, sentence, to_json_plotly(margins_slide(found)))


def _verdicts(result: Comparison) -> tuple[str, str]:
    found, fit = misses(result), result.fit
    assert found
    usual = "Take those levels for the signal, and the"
    if fit.model.noise != "slow":
        return (
            f"{usual} response is {found[0]:.0%} off.",
            f"Model the sensor, and it is {found[1]:.0%} off. The shaded band says how sure QSID is.",
        )
    naive, ours = step_misses(result)
    return (
        f"{usual} step response is up to {naive:.0%} of the gain off, with no error bar.",
        f"Model the sensor and the disturbance, and it is at most {ours:.0%} off. The band says how sure "
        f"QSID is.",
    )
