"""What other functions of one input would add to z through the response that was found, and their score."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from qsid_core.base.checks import Array
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.score_test import Scores
from qsid_core.model.drive import Blends
from qsid_core.model.problem import Problem


class Convolution:
    """One log's response to any function of its input. It works on the rows at which the input changes.

    The step response is straight between its kinks, so the output is a sum of the input's delayed integrals.
    """

    def __init__(self, log: Problem, input: int, weights: Array) -> None:
        self.log, self.term, clock = log, log.responses[input], log.record.clock
        u = log.record.inputs[:, input]
        rows = np.unique(np.r_[0, np.flatnonzero(np.diff(u)) + 1, len(u) - 1])
        self.u, self.times, self.now = u[rows], clock[rows], np.searchsorted(rows, log.samples, "right") - 1
        blends = Blends.of(u)
        self.blends, lags = blends._replace(rows=np.searchsorted(rows, blends.rows)), self.term.kinks
        steps = self.term.steps(np.append(lags, lags[-1] + 1)) @ weights
        bends = np.diff(np.diff(steps) / np.diff(lags, append=lags[-1] + 1), prepend=0.0)
        self.at_once, self.gain = steps[0], 0.0 if self.term.integrating else steps[-1]
        used = lags < clock[-1]
        places = np.interp(clock[log.samples, None] - lags[used], self.times, np.arange(len(rows)))
        below = np.minimum(places.astype(int), len(rows) - 2)
        shares = np.hstack([below + 1 - places, places - below]) * np.tile(bends[used], 2)
        starts = shares.shape[1] * np.arange(len(shares) + 1)
        self.of_integral = csr_array(
            (shares.ravel(), np.hstack([below, below + 1]).ravel(), starts), (len(shares), len(rows))
        )

    def __call__(self, signals: Array) -> Array:
        """From (signals, len(u)) to (samples, signals), less what the log's trends take."""
        before = signals[:, 0] * (self.term.start != "rest")
        moves = self.blends(signals).T - before
        integrals = np.cumsum(np.roll(moves, 1, axis=0) * np.diff(self.times, prepend=0.0)[:, None], axis=0)
        found = self.of_integral @ integrals + self.at_once * moves[self.now] + self.gain * before
        return found - self.log.free @ (self.log.free.T @ found)


@dataclass(frozen=True, eq=False)
class Linearised:
    """A mode with one input's response held at its mean, and free to change in all but its size."""

    solution: Solution
    input: int

    @cached_property
    def logs(self) -> list[Convolution]:
        return [Convolution(log, self.input, self._typical) for log in self.solution.model.problems]

    def columns(self, signals: Sequence[Array]) -> Array:
        """`signals` has the same number for each log."""
        return np.vstack([log(own) for log, own in zip(self.logs, signals, strict=True)])

    def scores(self, columns: Array) -> Scores:
        """With the response's own mean left out, so that the columns must take its place."""
        return Scores.beside(self.solution, columns, *self._rest)

    @cached_property
    def _typical(self) -> Array:
        return self.solution.mean[self.solution.model.blocks[self.input]]

    @cached_property
    def _rest(self) -> tuple[Array, Array]:
        """The mean and root of all the weights, given that the response has nothing along its own mean."""
        model, prior = self.solution.model, self.solution.prior
        along = (model.grams[self.input] @ self._typical) @ prior.L[model.blocks[self.input]]
        L = prior.L - np.outer(prior.L @ along, along / max(along @ along, 1e-300))
        weights = self.solution.quadratic.weights(L, prior.centre)
        return L @ weights.mean, L @ weights.root
