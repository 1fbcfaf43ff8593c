"""Does the first input react to the output, and does that spoil the fit?

Under feedback the input carries the noise, so a fit leans from the plant towards minus the controller's
inverse, by about the share of the output that the noise drives. A moving setpoint makes that share small.
"""

import numpy as np
from scipy.stats import chi2, rankdata

from qsid_core.base.checks import Array
from qsid_core.data.record import Record
from qsid_core.model.nuisances import Wander
from qsid_core.results.posterior import Posterior

from .filters import lagged, shifted, standard, time_constants, unexplained
from .relay import find_relay

MOST_ROWS, FEWEST_ROWS = 20_000, 60
MEMORY = 8  # rows of its past that a controller may use
LATEST = 12  # rows by which the output may be logged late
# Below this share of noise, simulated loops gave the gain to within about 7%, and nearly always in its band.
NOISE_SHARE = 0.05
CHANCE = 1e-5  # of finding a reaction where there is none
EXACT = 0.05  # of the rounding's variance, and of what the output's own past leaves
RESTLESS, MANY_VALUES = 0.3, 8  # a controller's drive changes in this share of the rows, among so many values
FITFUL = 0.1  # behind a coarse sensor it may change only in this share, and a setpoint changes in fewer
COPIES = 0.4  # a correlation between the changes of u and of y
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
    noisy = noise_share(fit) > NOISE_SHARE
    relay = find_relay(u, y, LATEST, noisy)
    if noisy:
        relay = relay or next(
            filter(None, (find_relay(u, each, LATEST, noisy) for each in _errors(record))), None
        )
    # A relay's drive has no detail to tell the plant from the rule, unless the lags keep the two apart.
    if relay and (noisy or relay.fixed or relay.late >= fit.model.first_lag):
        return "{input} switches whenever the output reaches a level, as under a thermostat"
    changing = np.mean(np.diff(u) != 0) * (len(np.unique(u)) > MANY_VALUES)
    if (changing > RESTLESS and (_knows_the_rounding(u, y) or (_wanders(u) and _jumps_and_returns(fit)))) or (
        changing > FITFUL and noisy and _wanders(u) and _opposes(fit, u, y)
    ):
        return "{input} mirrors the output from row to row, as a controller's drive does"
    if noisy and reacts(u, y, others):
        return "{input} follows the output's past, as a controller's drive does"
    return None


def _errors(record: Record) -> list[Array]:
    """The output less each unused column that could be its setpoint: one that is held, at its level."""
    y, errors = record.y[:MOST_ROWS], []
    for column in record.candidates.values():
        held = column[:MOST_ROWS]
        if 0 < np.mean(np.diff(held) != 0) < FITFUL and np.nanvar(y - held) < np.nanvar(y):
            errors.append(standard(y - held))
    return errors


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


def _knows_the_rounding(u: Array, y: Array) -> bool:
    """Whether u gives y to far better than the sensor's step. It can only have been computed from y."""
    start, step = LATEST + MEMORY, np.diff(np.unique(y)).min(initial=np.inf)
    own = shifted(y, range(1, MEMORY + 1))[start:]
    left = np.var(unexplained(y[start:], own, shifted(u, range(-2, start))[start:])[:-2])
    return bool(left < EXACT * min(step**2 / 12, np.var(unexplained(y[start:], own))))


def _wanders(u: Array) -> bool:
    """Whether u is like slow noise: neither white, as a test signal is, nor as regular as a sinusoid."""
    return bool(np.mean(u[1:] * u[:-1]) > 0.5 and np.var(unexplained(u, shifted(u, range(1, 3)))[2:]) > 1e-3)


def _jumps_and_returns(fit: Posterior) -> bool:
    """Whether the step response is a PI controller's inverse."""
    steps, at = np.cumsum(fit.g), np.argmax(np.abs(fit.g))
    largest = np.abs(steps).max()
    clear = np.abs(np.sign(fit.draws["g"][..., at]).mean()) > 0.99
    return bool(clear and abs(fit.g[at]) > JUMP * largest and abs(steps[-1]) < RETURNS * largest)


def _opposes(fit: Posterior, u: Array, y: Array) -> bool:
    """Whether u's small changes copy y's, in the same row or a later one, against the plant's direction."""
    # Ranks keep the setpoint's few large steps from hiding the rest.
    du, dy = (standard(rankdata(np.diff(each))) for each in (u, y))
    du, dy = (standard(unexplained(each, shifted(each, range(1, 3)))) for each in (du, dy))
    sizes = du @ shifted(dy, range(-LATEST, 1)) / len(du)
    size = sizes[np.argmax(np.abs(sizes))]
    along = np.mean(size * (fit.draws["g"].sum(axis=2) if fit.rates is None else fit.rates) > 0)
    return bool(abs(size) > max(COPIES, 5 / np.sqrt(len(du))) and along < 0.99)
