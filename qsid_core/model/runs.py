"""Several logs share one response. Each run has a factor of its own on it, whose spread is learned."""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Record

from .kernels import Family
from .terms import Term

# The spread of a plant's gain from run to run is log-normal, as (median, spread of the log). Repeats of one
# heater differ by about 5%, and an oven's gain at two operating points by 15%. A few runs say little of it,
# so a narrower prior makes the band too narrow for plants that vary much.
RUN_SPREAD = (0.08, 1.2)
FACTOR = "_factor"  # in a log's own draws: its response over the fit's, which is the next run's


def of_log(at: int, name: str = "") -> str:
    """The name in a fit's draws of one log's own quantity."""
    return f"_log{at}_{name}"


@dataclass(frozen=True)
class Independent(Family):
    count: int

    @property
    def grid(self) -> tuple[int, int]:
        return 1, 1

    def factor(self, index: int) -> Array:
        return np.eye(self.count)

    @property
    def settings(self) -> dict[str, Array]:
        return {}


@dataclass(frozen=True)
class RunGains(Term):
    """One weight for each log, on the output that the typical response gives there.

    That is a factor on the log's gain, to first order in what the data leave open of the response's shape.
    """

    name = "runs"
    count: int

    def columns(self, record: Record, samples: Array) -> Array:
        raise NotImplementedError("Its columns depend on the typical response, which the problem holds.")

    @property
    def prior(self) -> Family:
        return Independent(self.count)

    @property
    def size_prior(self) -> tuple[float, float]:
        return RUN_SPREAD
