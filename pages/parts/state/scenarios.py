"""The gallery's simulated scenarios. Nothing here calls Streamlit."""

from dataclasses import dataclass, replace

import numpy as np

from qsid_core.results.comparison import Comparison

from .settings import SimulationSettings


@dataclass(frozen=True)
class Scenario:
    title: str
    story: str
    settings: SimulationSettings


FULL = SimulationSettings(method="full", n=40, snr=30.0, noise="white")
STEP_TEST = SimulationSettings(
    system="slow plant",
    signal="steps",
    samples=1200,
    snr=2500.0,
    slow=0.1,
    quantizer="uniform",
    seed=1,
    step=1.0,
    origin=20.0,
    method="auto",
    n=None,
    offset=None,
    start="auto",
)
# Where a scenario names its seed, that has the median error of the seeds 0 to 10.
SCENARIOS = (
    Scenario(
        "A thermostat's contact",
        "A heater warms a room from 15 °C. The contact only says cold (logged as 19) or warm (21).",
        replace(
            FULL,
            system="room",
            signal="prbs",
            samples=800,
            offset=15.0,
            snr=15.0,
            quantizer="thresholds",
            thresholds=(20.0,),
            levels="19, 21",
        ),
    ),
    Scenario(
        "A 3-bit converter",
        "An amplifier rings, and swings past the eight levels of a converter that spans ±0.875 V.",
        replace(
            FULL, system="amplifier", quantizer="uniform", step=0.25, origin=0.125, low=-0.875, high=0.875
        ),
    ),
    Scenario(
        "A tank with level switches",
        "A pump fills a draining tank. Two floats, at 0.9 and 1.2 m, say low, middle or high.",
        replace(
            FULL,
            system="tank",
            signal="prbs",
            samples=600,
            quantizer="thresholds",
            thresholds=(0.9, 1.2),
            levels="0.75, 1.05, 1.35",
        ),
    ),
    Scenario(
        "A coarse encoder",
        "A springy arm sways by a few degrees, and its encoder counts in steps of 20°.",
        replace(FULL, system="arm", snr=10.0, samples=800, quantizer="uniform", step=20.0, origin=5.0),
    ),
    Scenario(
        "A step test",
        "A slow plant is stepped while a disturbance wanders, and its sensor has only a few levels.",
        replace(STEP_TEST, step=2.0, origin=19.0, seed=6),
    ),
    Scenario(
        "Two inputs",
        "Two inputs tend to move together, and pull the output opposite ways: by 3 and by −1.5.",
        replace(STEP_TEST, system="two inputs", step=0.5, seed=5),
    ),
    Scenario(
        "A level that integrates",
        "The output keeps moving while the input is held, by 0.05 in each sample.",
        replace(STEP_TEST, system="integrator", slow=0.05, seed=4),
    ),
    Scenario(
        "A plant in a loop",
        "A PI controller follows a stepped setpoint. The log holds its drive and the measurement.",
        replace(STEP_TEST, system="loop", step=0.5, seed=10),
    ),
    Scenario(
        "The paper's binary test",
        "A random system, seen 500 times through one threshold at 1.",
        SimulationSettings(),
    ),
    Scenario(
        "The paper's ceil test",
        "A random system, seen 200 times and rounded up to whole numbers.",
        SimulationSettings(quantizer="ceil", samples=200, seed=6),
    ),
)


def misses(result: Comparison) -> tuple[float, float] | None:
    """SS-ML's and the fit's distances from the true response, as shares of its size; if there are both."""
    if "SS-ML" not in result.baselines or (truth := result.truth) is None or not truth.any():
        return None
    naive, ours = (np.linalg.norm(g - truth) for g in (result.baselines["SS-ML"], result.fit.g))
    return float(naive / np.linalg.norm(truth)), float(ours / np.linalg.norm(truth))


def step_misses(result: Comparison) -> tuple[float, float]:
    """The same two at the worst point of the step response, as shares of the gain."""
    truth = result.truth
    assert truth is not None
    naive, ours = (np.abs(np.cumsum(g - truth)).max() for g in (result.baselines["SS-ML"], result.fit.g))
    return float(naive / abs(truth.sum())), float(ours / abs(truth.sum()))


def cost_of_ignoring(result: Comparison) -> str:
    """A sentence on those, or nothing."""
    if not (found := misses(result)):
        return ""
    return "Ignoring the quantizer misses the true response by {:.0%}; modelling it, by {:.0%}.".format(
        *found
    )
