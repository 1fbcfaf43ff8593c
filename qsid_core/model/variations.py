"""Small changes of the response, which are linear about a typical one: a slow tail, and each run's own.

Each adds a few shapes to the responses' weights. Their factors are Gaussian, with a size that is learned.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from qsid_core.base.checks import Array

from .cells import PoleResponse
from .kernels import Family
from .noise import Draw
from .poles import Poles
from .runs import RUN_SPREADS, SPREAD_DOUBTS
from .terms import Response

# A heater also warms its housing. The tail is the response through lags of so many times its own time scale.
# Each one's share of the gain has a standard deviation that is log-normal, as (median, spread of the log).
TAIL_LAGS, TAIL_SIZE = (2.5, 5.0, 10.0, 20.0), (0.015, 0.6)
# Where the data ask for a size above this, the tail is only mending the noise's model or a plant that is not
# linear. Its size is then held.
LARGEST_TAIL, HELD_TAIL = 0.1, (0.025, 0.1)
NUDGE = 0.2  # in the log of a time: about as far as runs differ


@dataclass(frozen=True, eq=False)
class Variation:
    """The logs share a factor for each of its `shapes`; or each of so many `runs` has one, on one shape."""

    name: str
    shapes: Array  # (shapes, the responses' weights)
    size_prior: tuple[float, float]
    runs: int = 0

    @property
    def count(self) -> int:
        return self.runs or len(self.shapes)

    @property
    def prior(self) -> Family:
        """The runs' factors sum to 0, so that the shared response is their mean."""
        return Fixed(np.eye(self.count) - (1 / self.runs if self.runs else 0.0))

    @property
    def gram(self) -> Array:
        """Such that its size is each factor's standard deviation."""
        return np.eye(self.count) / (self.count - bool(self.runs))

    def places(self, log: int) -> Array:
        """Of the factors that act in this log."""
        return np.array([log]) if self.runs else np.arange(self.count)

    def setting_name(self, setting: str) -> str:
        return f"_{self.name}_{setting}"

    def pole_weights(self, poles: Poles) -> None:
        return None


@dataclass(frozen=True, eq=False)
class Fixed(Family):
    """One covariance, root @ root.T."""

    root: Array

    @property
    def grid(self) -> tuple[int, int]:
        return 1, 1

    def factor(self, index: int) -> Array:
        return self.root

    @property
    def settings(self) -> dict[str, Array]:
        return {}


def slow_tail(responses: Sequence[Response], typical: Draw) -> list[Variation]:
    """None without poles, or for an integrator, whose drift serves instead."""
    shapes = []
    for term in responses:
        if not isinstance(term, PoleResponse) or term.integrating:
            return []
        rises = term.weights(typical)
        scale = _time_scale(rises, term.edges)
        shapes.append([_through_a_lag(rises, term.edges, multiple * scale) for multiple in TAIL_LAGS])
    return [Variation("tail", block_diag(*shapes), TAIL_SIZE)]


def _time_scale(rises: Array, edges: Array) -> float:
    """The time in which the step response goes from 10% to 67% of its largest size: a lone lag's own."""
    reached = np.maximum.accumulate(np.abs(np.cumsum(np.append(0.0, rises))))
    return max(float(np.ptp(np.interp(reached[-1] * np.array([0.1, 0.67]), reached, edges))), 1.0)


def _through_a_lag(rises: Array, edges: Array, lag: float) -> Array:
    """Each cell's rise, after a first-order lag. The last cell takes all that comes later."""
    widths, ages = np.diff(edges), edges[:, None] - edges[1:]
    # What is still to come at each edge, of a straight rise within each cell.
    left = np.where(
        ages >= 0, -np.expm1(-widths / lag) * lag / widths * np.exp(-np.maximum(ages, 0) / lag), 1
    )
    left[-1] = 0.0
    return -np.diff(left @ rises)


def between_runs(responses: Sequence[Response], typical: Draw, runs: int) -> list[Variation]:
    """Of the gain; and if there are poles, of the time scale and the dead time. None for one log."""

    def weights(factors: Array) -> Array:
        poles = [term for term in responses if isinstance(term, PoleResponse)]
        return np.concatenate([term.weights(term.varied(typical, factors, False)) for term in poles])

    if runs == 1:
        return []
    shapes = {"gain": np.concatenate([term.weights(typical) for term in responses])}
    if responses[0].span:
        for name, step in zip(("time", "delay"), NUDGE * np.eye(3)[1:], strict=True):
            shapes[name] = (weights(np.exp(step)) - weights(np.exp(-step))) / (2 * NUDGE)
    priors = zip(RUN_SPREADS.tolist(), SPREAD_DOUBTS.tolist(), strict=True)
    return [
        Variation(name, shapes[name][None], prior, runs) for name, prior in zip(shapes, priors, strict=False)
    ]
