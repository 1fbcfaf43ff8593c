"""Signs, in the record alone, that an input is computed from the output."""

import numpy as np
from scipy.stats import chi2

from qsid_core.base.checks import Array
from qsid_core.data.record import Record
from qsid_core.numerics.filters import lagged, shifted, standard, time_constants, unexplained

from .relay import find_relay

MOST_ROWS, FEWEST_ROWS = 20_000, 60
MEMORY = 8  # rows of its past that a controller may use
LATEST = 12  # rows by which the output may be logged late
CHANCE = 1e-5  # of finding a reaction where there is none
EXACT = 0.05  # of the rounding's variance, and of what the output's own past leaves
RESTLESS, MANY_VALUES = 0.3, 8  # a controller's drive changes in this share of the rows, among so many values
SAME = 0.9  # a correlation, and a share of the rows: a contact may be logged a row late, or with gaps
SMALL_MOVES, TOGETHER = 0.9, 0.3  # a quantile, and a correlation


def follows_the_output(record: Record) -> bool:
    """Whether some input may be a controller's drive."""
    if record.observed[:MOST_ROWS].sum() < FEWEST_ROWS:
        return False
    y, inputs = standard(record.y[:MOST_ROWS]), [standard(u[:MOST_ROWS]) for u in record.inputs.T]
    return any(
        copies_the_contact(u, y)
        or only_small_moves_agree(u, y)
        or find_relay(u, y, LATEST, noisy=True)
        or (restlessness(u) > RESTLESS and knows_the_rounding(u, y))
        or reacts(u, y, inputs[:at] + inputs[at + 1 :])
        for at, u in enumerate(inputs)
    )


def copies_the_contact(u: Array, y: Array) -> bool:
    """Whether an on/off input is a two-level output, or its opposite, as a thermostat's is."""
    on_off = len(np.unique(u)) == 2 and np.mean((y == y.min()) | (y == y.max())) > SAME
    return bool(on_off and abs(np.mean(u * y)) > SAME)


def thermostats_cycle(record: Record) -> float | None:
    """Its median length in the record's time, if the output is a contact that switches an input."""
    y = standard(record.y)
    for u in map(standard, record.inputs.T):
        pairs = (u, y), (u[1:], y[:-1]), (u[:-1], y[1:])  # the last is a quick plant in open loop
        closest = int(np.argmax([abs(np.mean(one * other)) for one, other in pairs]))
        cycles = np.diff(record.clock[1:][np.diff(u) > 0]) * record.sample_time
        if closest < 2 and len(cycles) and copies_the_contact(*pairs[closest]):
            return float(np.median(cycles))
    return None


def only_small_moves_agree(u: Array, y: Array) -> bool:
    """Whether u's small changes go with y's in the same row, and its large ones do not.

    A plant that acts at once passes on both. A controller's large ones come from its setpoint.
    """
    du, dy = np.diff(u), np.diff(y)
    small = np.abs(du) <= np.quantile(np.abs(du), SMALL_MOVES)
    uu, uy, yy = du[small] @ du[small], du[small] @ dy[small], dy[small] @ dy[small]
    return bool(uy**2 > TOGETHER**2 * uu * yy and (du @ dy) / (du @ du) / (uy / uu) < 0.5)


def restlessness(u: Array) -> float:
    """The share of the rows in which u changes; or 0 if it takes only a few values."""
    return float(np.mean(np.diff(u) != 0)) if len(np.unique(u)) > MANY_VALUES else 0.0


def reacts(u: Array, y: Array, others: list[Array]) -> bool:
    """Whether y's past predicts u beyond the inputs' own past: Granger's test, robust to unequal spread."""
    constants = time_constants(len(u))
    known = np.hstack(
        [shifted(u, range(1, MEMORY + 1)), lagged(u, constants)]
        + [np.column_stack([shifted(each, range(2)), lagged(each, constants)]) for each in others]
    )[MEMORY:]
    past = np.column_stack([shifted(y, range(1, 3)), lagged(y, constants[1:3])])[MEMORY:]
    innovations = unexplained(u[MEMORY:], known)
    if np.var(innovations) < 1e-12:  # a sinusoid or a ramp
        return False
    products = unexplained(past, known) * innovations[:, None]
    total = products.sum(axis=0)
    return bool(chi2.sf(total @ np.linalg.pinv(products.T @ products) @ total, len(total)) < CHANCE)


def knows_the_rounding(u: Array, y: Array) -> bool:
    """Whether u gives y to far better than the sensor's step. It can only have been computed from y."""
    start, step = LATEST + MEMORY, np.diff(np.unique(y)).min(initial=np.inf)
    own = shifted(y, range(1, MEMORY + 1))[start:]
    left = np.var(unexplained(y[start:], own, shifted(u, range(-2, start))[start:])[:-2])
    return bool(left < EXACT * min(step**2 / 12, np.var(unexplained(y[start:], own))))


def wanders(u: Array) -> bool:
    """Whether u is like slow noise: neither white, as a test signal is, nor as regular as a sinusoid."""
    return bool(np.mean(u[1:] * u[:-1]) > 0.5 and np.var(unexplained(u, shifted(u, range(1, 3)))[2:]) > 1e-3)
