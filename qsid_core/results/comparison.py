"""A fit beside its baselines and, where it is known, the truth."""

from dataclasses import dataclass, replace

import numpy as np

from qsid_core.base.caching import cached_property
from qsid_core.base.checks import Array
from qsid_core.data.record import Dataset
from qsid_core.model.regressors import Lags

from .baselines import baselines, fit_score
from .fit import Fit

METHOD_NAMES = {"paper": "B-Q-GS", "full": "Full", "direct": "Direct"}


@dataclass(frozen=True, eq=False)
class Comparison:
    """`baselines` maps each other estimator's name to its g, on the fit's lags. It may be empty."""

    dataset: Dataset
    fit: Fit
    baselines: dict[str, Array]

    @classmethod
    def of(cls, dataset: Dataset, fit: Fit) -> "Comparison":
        return cls(dataset, fit, {} if why_no_baselines(fit) else baselines(fit.problem, dataset.z))

    def for_input(self, at: int) -> "Comparison":
        """With the input at this position first. Only the first input's truth is ever known."""
        if at and at not in self._other_inputs:
            self._other_inputs[at] = Comparison(
                replace(self.dataset, response=None), self.fit.for_input(at), {}
            )
        return self._other_inputs[at] if at else self

    @cached_property
    def _other_inputs(self) -> dict[int, "Comparison"]:
        return {}

    def updated(self, fit: Fit) -> "Comparison":
        """With a later fit of the same problem."""
        return replace(self, fit=fit)

    @property
    def method(self) -> str:
        return METHOD_NAMES[str(self.fit.sampling.method)]

    @property
    def truth(self) -> Array | None:
        """The true response on the fit's lags, where it is known."""
        response = self.dataset.response
        return None if response is None else on_lags(response, self.fit.problem.lags)

    @property
    def scores(self) -> dict[str, float]:
        """Each one's FIT; empty where the truth is unknown, or is an integrator's nearly constant g."""
        truth, estimates = self.truth, {self.method: self.fit.g} | self.baselines
        return (
            {}
            if truth is None or self.fit.rates is not None
            else {name: fit_score(truth, g) for name, g in estimates.items()}
        )

    @property
    def coverage(self) -> float:
        """The share of the true g that lies within the 95% band; NaN where the truth is unknown."""
        truth, (low, high) = self.truth, self.fit.band()
        return np.nan if truth is None else float(np.mean((low <= truth) & (truth <= high)))


def why_no_baselines(fit: Fit) -> str:
    """Empty where the baselines can describe the same system as the fit."""
    if len(fit.records) > 1:
        return "The baselines take one log, so they are left out."
    if len(fit.inputs) > 1:
        return "The baselines take one input, so they are left out."
    return "" if fit.rates is None else "The baselines' responses must die away, so they are left out."


def on_lags(response: Array, lags: Lags) -> Array:
    """A response given at every sample from lag 0, summed over each of `lags`."""
    ends = np.arange(lags.first - 1, lags.first + lags.n) * lags.stride
    return np.diff(np.interp(ends, np.arange(len(response)), np.cumsum(response), left=0.0))
