"""Does the first input react to the output, and does that spoil the fit?

Under feedback the input carries the noise, so a fit leans from the plant towards minus the controller's
inverse, by about the share of the output that the noise drives. A moving setpoint makes that share small.
"""

import numpy as np
from scipy.stats import chi2

from qsid_core.base.checks import Array
from qsid_core.model.nuisances import Wander
from qsid_core.results.posterior import Posterior

from .filters import lagged, shifted, standard, time_constants, unexplained

MOST_ROWS, FEWEST_ROWS = 20_000, 60
MEMORY = 8  # rows of its past that a controller may use
LATEST = 12  # rows by which the output may be logged late
# Below this share of noise, simulated loops gave the gain to within about 7%, and nearly always in its band.
NOISE_SHARE = 0.05
CHANCE = 1e-5  # of finding a reaction where there is none
EXACT = 0.05  # of the rounding's variance, and of what the output's own past leaves
RESTLESS, MANY_VALUES = 0.3, 8  # a controller's drive changes in this share of the rows, among so many values
FEWEST_SWITCHES, USUALLY = 4, 0.8  # of a relay in each direction, and the share that must obey its rule
JUMP, RETURNS = 0.6, 0.35  # shares of the step response's largest size


def noise_share(fit: Posterior) -> float:
    """The noise's variance over that of the output, or of the first input's effect if there are several."""
    problem = fit.problem
    z = fit.chains.output.mean
    parts = [
        problem.U[:, block] @ term.weights(fit.means)
        for term, block in zip(problem.shaped, problem.blocks, strict=True)
    ]
    wander = sum(part for part, term in zip(parts, problem.shaped, strict=True) if isinstance(term, Wander))
    size = min(np.var(z), np.var(parts[0])) if len(fit.inputs) > 1 else np.var(z)
    return float(np.var(z - fit.signal + wander) / (size or 1.0))


def loop_sign(fit: Posterior) -> str | None:
    """What shows feedback that the log cannot see through, with {input} for the input; or None."""
    record = fit.record
    if len(record) < FEWEST_ROWS or record.observed[:MOST_ROWS].sum() < FEWEST_ROWS:
        return None
    u, *others = (standard(each[:MOST_ROWS]) for each in record.inputs.T)
    y = standard(record.y[:MOST_ROWS])
    if is_relay(u, y):
        return "{input} switches whenever the output reaches the same levels, as under a thermostat"
    if np.mean(np.diff(u) != 0) > RESTLESS and len(np.unique(u)) > MANY_VALUES:
        if _knows_the_rounding(u, y) or _jumps_and_returns(fit, u):
            return "{input} mirrors the output from row to row, as a controller's drive does"
    if noise_share(fit) > NOISE_SHARE and reacts(u, y, others):
        return "{input} follows the output's past, as a controller's drive does"
    return None


def reacts(u: Array, y: Array, others: list[Array]) -> bool:
    """Whether y's past predicts u beyond the inputs' own past: Granger's test, robust to unequal spread."""
    constants = time_constants(len(u))
    known = np.hstack(
        [shifted(u, range(1, MEMORY + 1)), lagged(u, constants)]
        + [np.column_stack([shifted(each, range(2)), lagged(each, constants)]) for each in others]
    )[MEMORY:]
    past = np.column_stack([shifted(y, range(1, 3)), lagged(y, constants[1:3])])[MEMORY:]
    news = unexplained(u[MEMORY:], known)
    if np.var(news) < 1e-12:  # a sinusoid or a ramp
        return False
    products = unexplained(past, known) * news[:, None]
    total = products.sum(axis=0)
    return bool(chi2.sf(total @ np.linalg.pinv(products.T @ products) @ total, len(total)) < CHANCE)


def is_relay(u: Array, y: Array) -> bool:
    """Whether an on/off u switches at uneven times, each when y has just reached one of two levels."""
    switches = np.flatnonzero(np.diff(u)) + 1
    switches = switches[switches < len(u) - LATEST]
    if len(np.unique(u)) > 2 or len(switches) <= 2 * FEWEST_SWITCHES:
        return False
    dwells = np.diff(switches)
    if max(np.ptp(dwells[::2]), np.ptp(dwells[1::2])) <= 1:  # a square wave meets the same levels too
        return False
    # The side to which y goes while u is held, after the even switches. A relay then turns it back.
    totals = np.append(0.0, np.cumsum(y))
    turns = (-1.0) ** np.arange(len(switches))
    for late in range(-2, LATEST):
        at = np.maximum(switches + late, 1)
        levels, arrivals = y[at], np.sign(y[at] - y[at - 1]) * turns
        side = np.sign(arrivals.sum())
        usual = np.where(turns > 0, np.median(levels[::2]), np.median(levels[1::2]))
        # A fine sensor passes the level by up to one row's change.
        near = np.abs(levels - usual) <= min(np.median(np.abs(y[at] - y[at - 1])), 0.5) * 0.999
        # A quick plant in open loop also moves at each switch, but then stays or goes on.
        means = np.diff(totals[at]) / np.maximum(dwells, 1)
        ends = y[at[1:] - 1]
        back = (side * turns[:-1] * (levels[:-1] - (means + ends) / 2) > 0).mean()
        if side and np.mean(near & (arrivals == side)) >= USUALLY and back >= USUALLY:
            return True
    return False


def _knows_the_rounding(u: Array, y: Array) -> bool:
    """Whether u gives y to far better than the sensor's step. It can only have been computed from y."""
    start, step = LATEST + MEMORY, np.diff(np.unique(y)).min(initial=np.inf)
    own = shifted(y, range(1, MEMORY + 1))[start:]
    left = np.var(unexplained(y[start:], own, shifted(u, range(-2, start))[start:])[:-2])
    return bool(left < EXACT * min(step**2 / 12, np.var(unexplained(y[start:], own))))


def _jumps_and_returns(fit: Posterior, u: Array) -> bool:
    """Whether the step response is a PI controller's inverse, under an input that wanders like noise."""
    steps = np.cumsum(fit.g)
    largest = np.abs(steps).max()
    wanders = np.mean(u[1:] * u[:-1]) > 0.5 and np.var(unexplained(u, shifted(u, range(1, 3)))[2:]) > 1e-3
    clear = np.abs(np.sign(fit.draws["g"][..., np.argmax(np.abs(fit.g))]).mean()) > 0.99
    return bool(
        wanders and clear and np.abs(fit.g).max() > JUMP * largest and abs(steps[-1]) < RETURNS * largest
    )
