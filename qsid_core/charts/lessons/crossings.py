"""Why crossings carry the information: an exact posterior for a gain, through one threshold."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import log_ndtr, softmax

from qsid_core.base.checks import Array
from qsid_core.charts.style import COLOURS, axis, figure, level_lines, line

from . import Picture

ROWS, LAG, NOISE, THRESHOLD, GAIN = 400, 20.0, 0.03, 0.5, 1.0
GAINS = np.linspace(0.01, 3, 1500)  # an even prior


def posterior(level: float, pulses: int) -> tuple[Array, Array, Array]:
    """z; each row's Fisher information on the gain; and the posterior over GAINS. The lag is known."""
    pole, u = np.exp(-1 / LAG), level * (np.arange(ROWS) * 2 * pulses // ROWS % 2 == 0)
    unit = lfilter([0, 1 - pole], [1, -pole], u)
    z = GAIN * unit + NOISE * np.random.default_rng(0).standard_normal(ROWS)
    sides, away = np.where(z >= THRESHOLD, 1, -1), (GAIN * unit - THRESHOLD) / NOISE
    information = (unit / NOISE) ** 2 * np.exp(-(away**2) - log_ndtr(away) - log_ndtr(-away)) / (2 * np.pi)
    return z, information, softmax(log_ndtr(sides * (np.outer(GAINS, unit) - THRESHOLD) / NOISE).sum(axis=1))


def what_crossings_tell(level: float, pulses: int) -> Picture:
    (z, information, chances), time = posterior(level, pulses), np.arange(ROWS)
    signals = [
        line(time, z, "z", COLOURS["z"], 1.2),
        level_lines(time, [THRESHOLD], "Threshold", COLOURS["threshold"]),
        line(
            time,
            0.4 * information / max(information.max(), 1.0),
            "What each row tells",
            COLOURS["estimate"],
            fill="tozeroy",
        ),
    ]
    belief = [
        line(GAINS, chances / chances.max(), "Posterior", COLOURS["estimate"], fill="tozeroy"),
        line(np.array([GAIN, GAIN]), np.array([0, 1.05]), "True gain", COLOURS["truth"]),
    ]
    low, high = np.interp([0.025, 0.975], np.cumsum(chances), GAINS)
    finding = (
        f"z crosses the threshold {np.count_nonzero(np.diff(z >= THRESHOLD))} times. The gain lies "
        f"between {low:.2f} and {high:.2f}."
    )
    return Picture(
        figure(signals, axis("Time (samples)"), axis("z")),
        figure(belief, axis("Gain", range=[0.5, 1.5]), axis("Relative probability")),
        finding,
    )
