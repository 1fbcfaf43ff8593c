"""Why slow noise widens the bands: least squares for one gain, where everything has a closed form."""

import numpy as np
from scipy.linalg import solve, toeplitz
from scipy.signal import lfilter

from qsid_core.base.checks import Array
from qsid_core.charts.style import COLOURS, axis, dots, figure, level_lines, line, whiskers

from . import Picture

SAMPLES, HOLD, POLE, REPEATS = 400, 100, 0.9, 20
GAIN, NOISE = 1.0, 0.2  # the noise's standard deviation, however long it lasts
WHITE_SHARE = 0.1  # of its variance is always white


def _design() -> Array:
    """A first-order lag's response to a few steps, and an offset."""
    u = (np.arange(SAMPLES) + HOLD // 2) // HOLD % 2
    return np.column_stack([lfilter([0, 1 - POLE], [1, -POLE], u), np.ones(SAMPLES)])


def _covariance(lasts: float) -> Array:
    correlation = (1 - WHITE_SHARE) * np.exp(-np.arange(SAMPLES) / lasts)
    correlation[0] = 1.0
    return NOISE**2 * toeplitz(correlation)


def repeats(lasts: float, count: int = REPEATS) -> tuple[Array, dict[str, tuple[Array, float]]]:
    """Records, (count, SAMPLES); and under each assumption, their gains and its 95% interval's half-width."""
    X, covariance = _design(), _covariance(lasts)
    white = np.random.default_rng(6).standard_normal((count, SAMPLES))
    records = GAIN * X[:, 0] + white @ np.linalg.cholesky(covariance).T
    found = {}
    for name, assumed in ("white", NOISE**2 * np.eye(SAMPLES)), ("slow", covariance):
        weighted = solve(assumed, X, assume_a="pos")
        spread = np.linalg.inv(X.T @ weighted)
        found[name] = records @ weighted @ spread[0], 1.96 * float(spread[0, 0]) ** 0.5
    return records, found


def wider_bands(lasts: float) -> Picture:
    (records, found), time, numbers = repeats(lasts), np.arange(SAMPLES), np.arange(1, REPEATS + 1)
    record = [
        line(time, records[0], "With the noise", COLOURS["z"], 1.2),
        line(time, GAIN * _design()[:, 0], "The plant's response", COLOURS["truth"], 3),
    ]
    intervals = [level_lines([0, REPEATS + 1], [GAIN], "True gain", COLOURS["truth"], "solid")]
    for shift, name, label, colour in (
        (-0.15, "white", "Assuming white noise", COLOURS["threshold"]),
        (0.15, "slow", "Allowing for slow noise", COLOURS["estimate"]),
    ):
        gains, reach = found[name]
        intervals.append(
            dots(numbers + shift, gains, label, colour, error_y=whiskers(gains, gains - reach, gains + reach))
        )
    held = {name: int(np.sum(np.abs(gains - GAIN) <= reach)) for name, (gains, reach) in found.items()}
    finding = (
        f"In {REPEATS} repeats of this test, intervals that assume white noise hold the gain {held['white']} "
        f"times. Those that allow for slow noise are {found['slow'][1] / found['white'][1]:.1f} times as "
        f"wide, and hold it {held['slow']} times."
    )
    return Picture(
        figure(record, axis("Time (samples)"), axis("Output", range=[-0.7, 1.7])),
        figure(intervals, axis("Repeat of the test"), axis("Gain, with its 95% interval", range=[0.5, 1.5])),
        finding,
    )
