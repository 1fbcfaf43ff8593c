"""Which of two columns drives the other? Names can mislead: a PID sketch calls its measurement "Input"."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.numerics.filters import shifted, standard, unexplained

MEMORY = 6  # rows of the past
FEWEST_ROWS, MOST_ROWS = 100, 20_000
# One column leads if its past cuts the other's prediction error by this log ratio of variances, and by so
# many times what the reverse does. In a loop each predicts the other, and neither leads.
CLEAR_LEAD, DOMINANCE = 0.3, 5.0
CLOSER = 3.0  # times as near to the setpoint as the drive, which is in other units


def leads(first: Array, second: Array) -> bool:
    """Whether the past of `first` clearly predicts `second`, and not the reverse."""
    first, second = first[:MOST_ROWS], second[:MOST_ROWS]
    if min(np.isfinite(first).sum(), np.isfinite(second).sum()) < max(FEWEST_ROWS, 0.9 * len(first)):
        return False
    first, second = standard(first), standard(second)
    forwards = _lead(first, second)
    return forwards > max(CLEAR_LEAD, DOMINANCE * _lead(second, first))


def _lead(cause: Array, effect: Array) -> float:
    own, other = (shifted(each, range(1, MEMORY + 1))[MEMORY:] for each in (effect, cause))
    alone, helped = (np.var(unexplained(effect[MEMORY:], *each)) + 1e-12 for each in ([own], [own, other]))
    return float(np.log(alone / helped))


def tracks(setpoint: Array, first: Array, second: Array) -> bool:
    """Whether `first` stays far nearer to the setpoint than `second` does, as a loop's measurement would."""
    known = np.isfinite(setpoint) & np.isfinite(first) & np.isfinite(second)
    if not known.any():
        return False
    near, far = (np.median(np.abs(each[known] - setpoint[known])) for each in (first, second))
    return bool(CLOSER * near < far)
