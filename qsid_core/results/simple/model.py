"""The simple model as a plain value."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsid_core.base.caching import cached_property
from qsid_core.base.checks import Array
from qsid_core.base.presentable import Presentable
from qsid_core.base.threads import one_thread
from qsid_core.results.headline import headline_draws
from qsid_core.results.posterior import Posterior

from .candidate import Candidate
from .forms import OSCILLATION, Structure


class Parameter(NamedTuple):
    """The best value, and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class SimpleModel(Presentable):
    """G(s) = numerator exp(-dead_time s) / denominator(s), for an input that is held between rows.

    So y[t] = a y[t-1] + b u[t-1] has no dead time. An interval that starts at 0 means that the data do not
    need that lag or dead time.

    Attributes:
        parameters: by name, each with `.value` and a 95% interval from `.low` to `.high`, in the record's
            units. First order has `gain` and `time_constant`. Second order adds the shorter
            `time_constant_2`, or has `natural_frequency` (radians per time unit) and `damping` in place of
            both. An integrator has `rate` and `time_constant`. All have `dead_time`.
        fits: False if its `deviation` is over 10%, or over 5% and the draws agree on what it misses. Its
            intervals are then too narrow.
        deviation: the largest gap between its step response and the fit's, over the fit's largest value.
        verdict: the same in words.

    Examples:
        >>> list(fit.simple_model().parameters)
        ['gain', 'time_constant', 'dead_time']
    """

    structure: Structure
    parameters: dict[str, Parameter]
    fits: bool
    deviation: float
    verdict: str
    posterior: Posterior

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Each parameter's value for every draw of the fit, as (chains, draws), in the record's units."""
        fit, structure = self.posterior, self.structure
        shape = fit.draws["g"].shape[:2]
        with one_thread():
            found = Candidate.about(fit, structure, self._values, shape[0] * shape[1]).draws
        values = (found * structure.units(fit.record.sample_time)).T.reshape(-1, *shape)
        draws = dict(zip(structure.names, values, strict=True))
        if structure.integrating == (fit.rates is not None):
            draws[structure.names[0]] = headline_draws(fit)
        return draws | {"dead_time": np.maximum(draws["dead_time"], 0)}

    @property
    def form(self) -> str:
        """One of "first-order", "second-order" and "integrator"."""
        return self.structure.form

    @property
    def numerator(self) -> list[float]:
        """The gain or the rate, as a list of one."""
        return [float(self._values[0])]

    @property
    def denominator(self) -> list[float]:
        """In falling powers of s, without the dead time."""
        shape = self._values[1:-1].tolist()
        if self.structure == OSCILLATION:
            return [shape[0] ** -2, 2 * shape[1] / shape[0], 1.0]
        lags = [shape[0], 1.0] if len(shape) == 1 else [shape[0] * shape[1], sum(shape), 1.0]
        return lags + [0.0] * self.structure.integrating

    def step_response(self, time: Array) -> Array:
        """The response to a unit step at time 0.

        Args:
            time: in the record's unit.

        Returns:
            The output's change at each time, in its own unit.

        Examples:
            >>> fit.simple_model().step_response([0, 1000]).round(1)
            array([0. , 0.8])
        """
        return self.structure.step(self._values, np.asarray(time, float))

    @property
    def _values(self) -> Array:
        return np.array([each.value for each in self.parameters.values()])
