"""What the model leaves unexplained, and whether it looks like noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Record
from qsid_core.inference.ep.sites import Cavity, tilted_moments
from qsid_core.model.wild import wild_samples
from qsid_core.numerics.correlation import correlation
from qsid_core.numerics.granger import DOMINANCE, granger_strengths
from qsid_core.results.posterior import Posterior

from .omitted import omitted_inputs

REACH = 25  # lags of the correlations, either way
CLEAR = 4.5  # standard errors: many lags are looked at
CORRELATED = 0.2  # between neighbouring rows, it widens a band by about a fifth
MEMORY = 8  # past inputs that predict the next


@dataclass(frozen=True, eq=False)
class Residuals:
    """`own` is the autocorrelation from lag 1. `with_input` runs over the input's lags -REACH to REACH.

    Both have a row of correlations and a row of their sizes in standard errors.
    """

    count: int
    own: Array
    with_inputs: tuple[Array, ...]  # a `with_input` for each input
    wild_rows: list[int]
    omitted: list[str]  # the record's candidates that look like further inputs, the clearest first
    record: Record

    @classmethod
    def of(cls, fit: Posterior) -> "Residuals":
        problem, record = fit.problem, fit.record
        if problem.noise.correlated:
            # The mean of z is smoother than z, so this takes one draw of z with its own g.
            draw = {name: values[0, -1] for name, values in fit.chains.trace.items()}
            values = problem.noise.whiten(fit.output.last - problem.signal(draw), draw)
        else:
            tau = float(np.median(fit.draws["sigma2"]) ** -0.5)
            values = tilted_moments(
                problem.bounds.scaled(tau), Cavity(tau * fit.signal, np.zeros(1)), 1.0
            ).first
        values = values / (np.abs(values).max() or 1.0)
        values -= values.mean()
        reach = min(REACH, len(values) // 3)
        own = [correlation(values[lag:], values[:-lag]) for lag in range(1, reach + 1)]
        return cls(
            len(values),
            np.transpose(own),
            tuple(_with_input(values, term.felt(record), problem.samples) for term in problem.responses),
            _wild_rows(fit),
            omitted_inputs(fit) if is_telling(record) else [],
            record,
        )

    def for_input(self, at: int) -> "Residuals":
        """With that input's correlations first."""
        return replace(self, with_inputs=self.with_inputs[at:] + self.with_inputs[:at]) if at else self

    @property
    def with_input(self) -> Array:
        return self.with_inputs[0]

    @cached_property
    def responding(self) -> list[str]:
        """The record's candidates that respond to the input far more clearly than its output does."""
        record, names = self.record, list(self.record.candidates)
        strengths = granger_strengths([record.inputs[:, 0], record.y, *record.candidates.values()])
        (own, *forwards), backwards = strengths[0, 1:], strengths[2:, 0]
        clear = np.flatnonzero(forwards > DOMINANCE * np.maximum(backwards, max(own, 0)))
        return [names[at] for at in sorted(clear, key=lambda at: -forwards[at])]

    @property
    def correlation(self) -> float | None:
        """The largest clear autocorrelation at short lags, if it is large enough to matter."""
        sizes, errors = self.own[:, :5]
        clear = sizes[(np.abs(errors) > CLEAR) & (np.abs(sizes) > CORRELATED)]
        return float(clear[np.argmax(np.abs(clear))]) if len(clear) else None

    def late_response(self, reach: float) -> int | None:
        """A lag beyond `reach` rows at which the residuals clearly follow the input."""
        sizes, errors = np.abs(self.with_input[:, REACH:])
        clear = (errors > CLEAR) & (sizes > 0.1) & (np.arange(REACH + 1) > reach)
        return int(np.argmax(clear)) if clear.any() else None

    @property
    def feedback(self) -> int | None:
        """By how many rows the residuals clearly lead the input, if they do."""
        sizes, errors = np.abs(self.with_input[:, REACH::-1])
        clear = (errors > CLEAR) & (sizes > 0.1)
        return int(np.argmax(errors * clear)) if clear.any() else None


def is_telling(record: Record) -> bool:
    """Whether every input and the output change, so that the log can be judged by itself."""
    return bool(np.ptp(record.inputs, axis=0).all() and np.ptp(record.y[record.observed]))


def _with_input(values: Array, u: Array, samples: Array) -> Array:
    innovations = np.pad(_innovations(u), REACH)
    lags = range(-REACH, REACH + 1)
    return np.transpose([correlation(values, innovations[samples + REACH - lag]) for lag in lags])


def _innovations(u: Array) -> Array:
    """The part of each input that its own past does not predict."""
    u, memory = (u - u.mean()) / (u.std() or 1.0), min(MEMORY, len(u) // 4)
    pasts = np.lib.stride_tricks.sliding_window_view(u[:-1], memory)
    every = 1 + len(u) // 50_000
    weights = np.linalg.lstsq(pasts[::every], u[memory::every])[0]
    innovations = np.pad(u[memory:] - np.correlate(u[:-1], weights), (memory, 0))
    return np.where(np.abs(innovations) > 1e-9, innovations, 0.0)


def _wild_rows(fit: Posterior) -> list[int]:
    """Those that the fit left out, and any others."""
    problem = fit.problem
    spread = float(np.median(problem.noise.variance(fit.draws)) ** 0.5)
    found = problem.samples[wild_samples(problem.bounds, fit.signal, spread)]
    return fit.record.rows[np.union1d(found, problem.log.left_out).astype(int)].tolist()
