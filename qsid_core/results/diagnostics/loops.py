"""Does the first input react to the output, and does that spoil the fit?

Under feedback the input carries the noise, so a fit leans from the plant towards minus the controller's
inverse, by about the share of the output that the noise drives. A moving setpoint makes that share small.
"""

import numpy as np
from scipy.stats import rankdata

from qsid_core.base.checks import Array
from qsid_core.data.record import Record
from qsid_core.model.feedback import (
    FEWEST_ROWS,
    LATEST,
    MOST_ROWS,
    RESTLESS,
    knows_the_rounding,
    reacts,
    restlessness,
    wanders,
)
from qsid_core.model.relay import find_relay
from qsid_core.numerics.filters import shifted, standard, unexplained
from qsid_core.results.posterior import Posterior

from .findings import Finding, Subject
from .residuals import REACH

# Below this share of noise, simulated loops gave the gain to within about 7%, and nearly always in its band.
NOISE_SHARE = 0.05
FITFUL = 0.1  # behind a coarse sensor it may change only in this share, and a setpoint changes in fewer
COPIES = 0.4  # a correlation between the changes of u and of y
# Simulated autotuners' periods vary by up to a tenth, and those of thermostats that chase a disturbance by
# more.
FEWEST_CYCLES, UNEVEN = 3, 0.12
JUMP, RETURNS = 0.6, 0.35  # shares of the step response's largest size


def feedback(subject: Subject) -> Finding | None:
    fit, residuals = subject.fit, subject.residuals
    share = noise_share(fit)
    if cause := _loop_sign(fit, share > NOISE_SHARE):
        return Finding("autotune" if cause == "relay" and even_cycle(fit) else cause, share, NOISE_SHARE)
    if (lead := residuals.feedback) is None:
        return None
    # A controller opposes the output, and an input that acts at once goes with it.
    may_be_direct = lead == 0 < fit.model.first_lag
    if share < NOISE_SHARE and not (may_be_direct and residuals.with_input[0, REACH] * fit.gain > 0):
        return None
    return Finding("feedthrough" if may_be_direct else "residuals", share, NOISE_SHARE, {"lead": lead})


def noise_share(fit: Posterior) -> float:
    """The noise's variance over that of the output, or of the first input's effect if there are several."""
    problem = fit.problem
    z = fit.output.mean
    first = problem.U[:, problem.blocks[0]] @ problem.response.weights(fit.means)
    size = min(np.var(z), np.var(first)) if len(fit.inputs) > 1 else np.var(z)
    return float(np.var(z - problem.driven(fit.means)) / (size or 1.0))


def _loop_sign(fit: Posterior, noisy: bool) -> str | None:
    """What shows feedback that the log cannot see through, as a finding's cause; or None."""
    record = fit.record
    if len(record) < FEWEST_ROWS or record.observed[:MOST_ROWS].sum() < FEWEST_ROWS:
        return None
    u, *others = (standard(each[:MOST_ROWS]) for each in record.inputs.T)
    y = standard(record.y[:MOST_ROWS])
    relay = find_relay(u, y, LATEST, noisy)
    if noisy:
        relay = relay or next(
            filter(None, (find_relay(u, each, LATEST, noisy) for each in _errors(record))), None
        )
    # A relay's drive has no detail to tell the plant from the rule, unless the lags keep the two apart.
    if relay and (noisy or relay.fixed or relay.late >= fit.model.first_lag):
        return "relay"
    changing = restlessness(u)
    if (changing > RESTLESS and (knows_the_rounding(u, y) or (wanders(u) and _jumps_and_returns(fit)))) or (
        changing > FITFUL and noisy and wanders(u) and _opposes(fit, u, y)
    ):
        return "mirrors"
    if noisy and reacts(u, y, others):
        return "follows"
    return None


def even_cycle(fit: Posterior) -> float | None:
    """The period of an on/off input that keeps to one.

    The plant then sets a relay's cycle, and not the disturbance, so the cycle shows how the loop rings.
    """
    record = fit.record
    periods = np.diff(record.time[1:][np.diff(record.inputs[:, 0]) > 0])[1:]  # the first may be a warm-up
    even = len(periods) >= FEWEST_CYCLES and periods.std() < UNEVEN * periods.mean()
    on_off = len(np.unique(record.inputs[:, 0])) == 2
    return float(periods.mean()) if even and on_off and not fit.quantizer.has_two_levels else None


def _errors(record: Record) -> list[Array]:
    """The output less each unused column that could be its setpoint: one that is held, at its level."""
    y, errors = record.y[:MOST_ROWS], []
    for column in record.candidates.values():
        held = column[:MOST_ROWS]
        if 0 < np.mean(np.diff(held) != 0) < FITFUL and np.nanvar(y - held) < np.nanvar(y):
            errors.append(standard(y - held))
    return errors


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
