"""The answer: posterior draws, and what is read from them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.signal import dlti

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice, FitWarning
from qsid_core.base.threads import one_thread
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.inference.driver import Chains
from qsid_core.inference.settings import Sampling
from qsid_core.model.problem import Problem
from qsid_core.model.settings import Model

from . import prediction, responses
from .diagnostics.convergence import Diagnostics
from .diagnostics.residuals import Residuals
from .diagnostics.warnings import find_warnings
from .responses import Curve, interval


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `identify`. g is the response to a unit pulse one lag step long, and sums to the gain."""

    problem: Problem = field(repr=False)
    sampling: Sampling
    chains: Chains = field(repr=False)

    @property
    def record(self) -> Record:
        return self.problem.record

    @property
    def quantizer(self) -> Quantizer:
        return self.problem.quantizer

    @property
    def model(self) -> Model:
        """The model, with the choices made from the data filled in."""
        return self.problem.model

    @property
    def choices(self) -> tuple[Choice, ...]:
        """What was chosen from the data, each with `.name`, `.value` and `.reason`."""
        return self.problem.choices

    @property
    def burn_in(self) -> int:
        """The sweeps left out. A run that has not passed its burn-in keeps its later half."""
        done = self.chains.sweeps
        return self.sampling.burn_in if done > self.sampling.burn_in else done // 2

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Draws after the burn-in: "g" is (chains, draws, n), and the rest are (chains, draws)."""
        return {name: values[:, self.burn_in :] for name, values in self.chains.trace.items()}

    @property
    def lags(self) -> Array:
        """The lag of each g, in the record's time units."""
        return self.problem.lags.numbers * self.problem.lags.stride * self.record.sample_time

    @property
    def g(self) -> Array:
        """The posterior mean, shape (n,)."""
        return self.means["g"]

    def band(self, level: float = 0.95) -> tuple[Array, Array]:
        """The central credible interval (low, high) of each g."""
        return interval(self.draws["g"].reshape(-1, len(self.g)), level)

    @property
    def gain(self) -> float:
        """The posterior mean of the static gain, the sum of g."""
        return float(self.g.sum())

    def gain_band(self, level: float = 0.95) -> tuple[float, float]:
        low, high = interval(self.draws["g"].sum(axis=2).ravel(), level)
        return float(low), float(high)

    @cached_property
    def warnings(self) -> list[FitWarning]:
        """What the data or the chains cannot support, each with `.code` and `.message`."""
        with one_thread():
            return find_warnings(self)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample sizes, Monte Carlo errors, run lengths and a verdict."""
        return Diagnostics(self.draws, self.sampling, self.chains.sweeps)

    def step_response(self, level: float = 0.95) -> Curve:
        """The output after a unit step at time 0, as (x, mean, low, high)."""
        return responses.step_curve(self, level)

    def frequency_response(self, level: float = 0.95) -> tuple[Curve, Curve]:
        """The magnitude, and the phase in degrees, against radians per time unit."""
        return responses.bode_curves(self, level)

    def predict(self, record: Record) -> Array:
        """z without its noise, at every row of `record`. Before that record, the input is as in the fit's
        `start`, or steady if that is unknown."""
        return prediction.predict(self, record)

    def to_scipy(self) -> dlti:
        """The posterior mean as a discrete-time transfer function, whose sample time is the lag step."""
        return responses.transfer_function(self)

    # The rest is for QSID's own use.

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self)

    @cached_property
    def means(self) -> dict[str, Array]:
        return {name: values.mean(axis=(0, 1)) for name, values in self.draws.items()}

    @cached_property
    def signal(self) -> Array:
        return self.problem.signal(self.means)

    def some_draws(self, count: int) -> list[dict[str, Array]]:
        chains, kept = self.draws["sigma2"].shape
        places = zip(np.arange(count) % chains, np.linspace(0, kept - 1, count).astype(int), strict=True)
        return [{name: values[place] for name, values in self.draws.items()} for place in places]
