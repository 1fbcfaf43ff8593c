"""Poles plus a kernel, against each alone, on a plant that is nearly a first-order lag."""

import numpy as np
from scipy.signal import lfilter

from qsid_core.base.checks import Array
from qsid_core.charts.style import COLOURS, axis, band, figure, line
from qsid_core.data.quantizers import Uniform
from qsid_core.data.record import Record
from qsid_core.inference.settings import Sampling
from qsid_core.model.settings import Model
from qsid_core.results.identification import identify

from . import Picture

ROWS, HOLD, SHOWN = 600, 60, 150
SLOW, QUICK = 25.0, 3.0  # the time constants of the plant, and of its first dip
NOISE, SENSOR = 0.02, Uniform(0.05)
SAMPLING = Sampling(method="direct", sweeps=500, burn_in=0)


def true_step(dip: float) -> Array:
    """With a gain of 1. The dip is a zero, which no pair of poles can make."""
    time = np.arange(ROWS)
    return 1 - (1 + dip) * np.exp(-time / SLOW) + dip * np.exp(-time / QUICK)


def step_responses(dip: float, seed: int) -> dict[str, tuple[Array, Array, Array]]:
    """Each model's mean and 95% band at the first SHOWN samples. The poles alone have no band."""
    rng, time = np.random.default_rng(seed), np.arange(SHOWN)
    u = np.repeat(np.append(0.0, rng.uniform(-1, 1, ROWS // HOLD - 1)), HOLD)
    z = lfilter(np.diff(true_step(dip), prepend=0.0), 1, u) + NOISE * rng.standard_normal(ROWS)
    record, found = Record(u, SENSOR.quantize(z)), {}
    for name, n in ("kernel", SHOWN), ("both", None):
        fit = identify(record, SENSOR, Model(n=n, start="rest", noise="white"), SAMPLING)
        x, mean, low, high = fit.step_response()
        found[name] = np.interp(time, x, mean), np.interp(time, x, low), np.interp(time, x, high)
    poles = fit.simple_model("second-order").step_response(time)
    return found | {"poles": (poles, poles, poles)}


def poles_and_kernel(dip: float, test: int) -> Picture:
    found, truth, time = step_responses(dip, test), true_step(dip)[:SHOWN], np.arange(SHOWN)
    (both, low, high), poles = found["both"], found["poles"][0]
    steps = [
        line(time, truth, "Truth", COLOURS["truth"], 4),
        line(time, poles, "Poles alone", COLOURS["threshold"], dash="dash"),
        line(time, both, "Poles plus a kernel", COLOURS["estimate"]),
    ]
    rest = [
        band(time, low - poles, high - poles, "95% band", COLOURS["estimate"]),
        line(time, truth - poles, "Truth", COLOURS["truth"], 4),
        line(time, both - poles, "The kernel's part", COLOURS["estimate"]),
    ]
    worst = {name: np.abs(each[0] - truth).max() for name, each in found.items()}
    finding = (
        f"At its worst, the step response is off by {worst['poles']:.1%} of the gain with poles alone, "
        f"{worst['kernel']:.1%} with the kernel alone, and {worst['both']:.1%} with both."
    )
    return Picture(
        figure(steps, axis("Time (samples)"), axis("Step response")),
        figure(rest, axis("Time (samples)"), axis("What the poles miss")),
        finding,
    )
