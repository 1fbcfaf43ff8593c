"""The simple model as a plain value."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array

from .forms import OSCILLATION, Structure


class Parameter(NamedTuple):
    """The best value, and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class SimpleModel:
    """numerator exp(-dead_time s) / denominator(s), for an input that is held between rows.

    parameters: by name, in the record's time unit.
    fits: False if its `deviation` is over 10%, or over 5% and the data reject it.
    deviation: the largest gap between the two step responses, as a share of the fit's largest value.
    verdict: the same in words.
    """

    structure: Structure = field(repr=False)
    parameters: dict[str, Parameter]
    fits: bool
    deviation: float
    verdict: str

    @property
    def form(self) -> str:
        """One of "first-order", "second-order" and "integrator"."""
        return self.structure.form

    @property
    def numerator(self) -> list[float]:
        return [float(self._values[0])]

    @property
    def denominator(self) -> list[float]:
        """In falling powers of s."""
        shape = self._values[1:-1].tolist()
        if self.structure == OSCILLATION:
            return [shape[0] ** -2, 2 * shape[1] / shape[0], 1.0]
        lags = [shape[0], 1.0] if len(shape) == 1 else [shape[0] * shape[1], sum(shape), 1.0]
        return lags + [0.0] * self.structure.integrating

    def step_response(self, time: Array) -> Array:
        """The output at each `time` after a unit step at time 0."""
        return self.structure.step(self._values, np.asarray(time, float))

    @property
    def _values(self) -> Array:
        return np.array([each.value for each in self.parameters.values()])
