"""The usual analysis of a step test: a first-order lag with dead time, by least squares on the levels."""

from dataclasses import replace

import numpy as np

from qsid_core import Record
from qsid_core.results.rivals.fitting import FIRST_ORDER, fit_rivals
from qsid_core.results.rivals.parts import Lag

from .trials import Estimate

NUDGE = 1e-5  # of the time constant, for the derivatives


def first_order_fit(record: Record) -> Estimate:
    """The offset and the starting value are fitted too. The interval is from the usual σ² (J'J)⁻¹."""
    rival, rows = fit_rivals(record, highest=FIRST_ORDER)[FIRST_ORDER], np.flatnonzero(record.observed)
    (lag,) = rival.parts
    assert isinstance(lag, Lag)
    fitted, nudge = rival.predict(record, rows), NUDGE * lag.time_constant
    nudged = Lag(lag.time_constant + nudge, lag.delay), Lag(lag.time_constant, lag.delay + nudge)
    slopes = [(replace(rival, parts=[each]).predict(record, rows) - fitted) / NUDGE for each in nudged]
    J = np.column_stack([rival.columns(record, rows), *slopes])
    noise_variance = np.sum((record.y[rows] - fitted) ** 2) / (len(rows) - J.shape[1])
    gain, margin = rival.weights[0], 1.96 * np.sqrt(noise_variance * np.linalg.pinv(J.T @ J)[0, 0])
    return Estimate(gain, gain - margin, gain + margin)
