"""Which of the file's unused columns look like further inputs?

An input explains what is left through its past. A column that measures the output, or is computed from it,
explains it at least as well through its present and its future.
"""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.data.record import Record
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.score_test import Scores
from qsid_core.inference.ep.search import find_mode
from qsid_core.inference.selection.fitting import ROUGHLY, fit_from_prior
from qsid_core.inference.selection.score import misfit
from qsid_core.model.drive import LINEAR
from qsid_core.model.latent import LatentModel
from qsid_core.numerics.filters import lagged, shifted, standard, time_constants, unexplained
from qsid_core.results.at_median import solution_of
from qsid_core.results.posterior import Posterior

MOST_FITTED = 3000  # rows. A longer record is thinned, which keeps a column's test near ten milliseconds.
MOST_TESTED, MOST_OFFERED = 40, 4  # columns: a wide file then takes under a second
MOST_VALUES = 4_000_000  # of rows times columns tested, for the same reason
LEAST_KNOWN = 0.8  # of a column's rows
DELAYS = (0, 3, 10, 30)  # rows
# Chi-square for the best of a column's lags; irrelevant columns seldom pass it. One that does is fitted, and
# must gain so many nats. It must also leave only this share of the misfit, since on a real plant any slow
# column can mend the noise's model a little.
DOUBTFUL, TRIAL_MARGIN, MISFIT_LEFT = 9.0, 4.0, 0.7
AHEAD = np.array([1.0, 3.0, 10.0])  # time constants of the column's future, in rows
# A column is an effect if its present and future add this share of what its past explains.
MOST_AHEAD = 0.25
CHANCE_AHEAD = 15.0  # chi-square that those four columns pass once in 200 times
STRIDES, FEWEST_CHANGES = (1, 4, 16), 40  # rows over which changes are taken, and how many must be left
FOLLOWS = 0.5  # of the variance of a column's changes
SAME = 0.01  # of it is left by the input itself: a copy of the input, or the error that a P controller scales


def omitted_inputs(fit: Posterior) -> list[str]:
    """The names of the record's candidates that explain what is left, the clearest first."""
    record = fit.record
    usable = [
        name
        for name, values in record.candidates.items()
        if np.isfinite(values).mean() >= LEAST_KNOWN and _turns(values[np.isfinite(values)])
    ][: int(np.clip(MOST_VALUES // len(record), MOST_OFFERED, MOST_TESTED))]
    if not usable:
        return []
    solution, found = solution_of(fit, MOST_FITTED), {}
    for name in usable:
        values = standard(np.where(np.isfinite(record.candidates[name]), record.candidates[name], np.nan))
        strength = _as_a_cause(solution, values)
        if strength > DOUBTFUL and not _is_an_effect(fit, values):
            found[name] = strength, values
    ranked = sorted(found, key=lambda name: -found[name][0])[:MOST_OFFERED]
    return [name for name in ranked if _helps(solution, found[name][1])]


def _helps(solution: Solution, values: Array) -> bool:
    """Whether the fit is clearly better with this column as one more input."""
    problem = solution.model.problem
    record, count = problem.record, len(problem.responses)
    start = "steady" if problem.response.start == "rest" else problem.response.start  # its zero is lost
    added = replace(problem.response, input=count, start=start, drive=LINEAR)
    shaped = *problem.responses, added, *problem.shaped[count:]
    try:
        wider = Record(np.column_stack([record.inputs, values]), record.y, record.time)
        trial = replace(problem, log=replace(problem.log, record=wider), shaped=shaped)
        found, without = fit_from_prior(LatentModel.of(trial)), find_mode(solution, ROUGHLY)
    except (InputError, np.linalg.LinAlgError):  # too many inputs, or one that is constant where it matters
        return False
    return found.log_posterior > without.log_posterior + TRIAL_MARGIN and misfit(
        found
    ) < MISFIT_LEFT * misfit(without)


def _turns(values: Array) -> bool:
    """False for a constant, a counter or a clock, even one that rolls over or is slower than the rows."""
    steps = np.diff(values)
    moves = steps[steps != 0]
    return len(moves) > 0 and (len(moves) < 10 or 0.03 < np.mean(moves > 0) < 0.97)


def _as_a_cause(solution: Solution, values: Array) -> float:
    """Chi-square for the column's best lag and delay; or 0 if its present and future explain much more."""
    lags = lagged(values, time_constants(len(values)))
    past = np.hstack([shifted(lags, range(delay, delay + 1))[:, 0] for delay in DELAYS])
    ahead = np.column_stack([values, lagged(values[::-1], AHEAD)[::-1]])
    columns = np.hstack([past, ahead])[solution.model.problem.samples]
    scores, count = Scores.of(solution, columns), past.shape[1]
    best = int(np.argmax(scores.each[:count]))
    causal = np.union1d(np.arange(lags.shape[1]), [best])
    explained = scores.chi_square(causal)
    more = scores.chi_square(np.append(causal, count + np.arange(ahead.shape[1]))) - explained
    return 0.0 if more > max(CHANCE_AHEAD, MOST_AHEAD * explained) else float(scores.each[best])


def _is_an_effect(fit: Posterior, values: Array) -> bool:
    """Whether the column changes with the output, or in the wake of the fitted inputs, as a sensor does."""
    inputs, y = [standard(u) for u in fit.record.inputs.T], standard(fit.record.y)
    constants = time_constants(len(y))
    # Inputs that move together do so at once, which is no response.
    together = np.hstack([shifted(u, range(-1, 2)) for u in inputs])
    wake = np.hstack([lagged(u, constants[1:]) for u in inputs]) if len(constants) > 1 else together
    copies = np.column_stack([y, lagged(y, constants)])
    for stride in STRIDES:
        every = max(stride, len(y) // 5000)
        own, now, *others = ((x[stride:] - x[:-stride])[::every] for x in (values, together, wake, copies))
        for other in others:
            if len(own) >= max(FEWEST_CHANGES, 4 * (now.shape[1] + other.shape[1])):
                left = np.var(unexplained(own, now))
                if np.var(unexplained(own, now, other)) < (1 - FOLLOWS) * left or left < SAME * own.var():
                    return True
    return False
