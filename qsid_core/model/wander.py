"""A smooth part of the noise, which projects of format 2 hold draws of."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Record

from .terms import Nuisance

PADDING, SINES = 1.5, 30  # the sines span this many times the record


@dataclass(frozen=True)
class Wander(Nuisance):
    """A sum of sines over the times from `first` to `last`. It is never predicted.

    Those fits' residuals and noise are only right with it. It has no prior and comes last among the terms, so
    a new fit leaves its weights at 0.
    """

    name, is_noise = "wander", True
    first: float
    last: float

    @property
    def count(self) -> int:
        return SINES

    def curves(self, clock: Array) -> Array:
        places = (clock - self.first) / (self.last - self.first) + (PADDING - 1) / 2
        return np.sin(np.outer(places, np.pi * np.arange(1, SINES + 1) / PADDING))

    def carried(self, fitted: Record, other: Record) -> Self:
        return replace(self, present=False)
