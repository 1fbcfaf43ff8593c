"""The noise that is added to the signal before the quantizer. Each kind is one object."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.numerics.autoregression import Spacing

Draw = Mapping[str, Array]  # one value of each quantity, or many along leading axes


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """Stationary Gaussian noise at the times `clock`, which are in sample times."""

    clock: Array

    label: ClassVar[str]
    names: ClassVar[tuple[str, ...]]  # of its settings in a fit's draws
    correlated: ClassVar[bool] = True  # if not, the likelihood is a product over the samples

    @abstractmethod
    def variance(self, draw: Draw) -> Array:
        """The variance of one sample."""

    @abstractmethod
    def simulate(self, draw: Draw, rng: Generator) -> Array:
        """One path, shape (len(clock),)."""

    @abstractmethod
    def whiten(self, values: Array, draw: Draw) -> Array:
        """The innovations of a path: what each sample adds to those before it, all of one variance."""

    @abstractmethod
    def describe(self, draws: Draw) -> str:
        """Its kind and median settings, for a reader."""

    def allows(self, draws: Draw) -> bool:
        """Whether these settings are possible."""
        return bool(np.min(draws["sigma2"]) > 0)


class White(Noise):
    """Independent samples of variance sigma^2."""

    label, names, correlated = "white", ("sigma2",), False

    def variance(self, draw: Draw) -> Array:
        return draw["sigma2"]

    def simulate(self, draw: Draw, rng: Generator) -> Array:
        return np.sqrt(draw["sigma2"]) * rng.standard_normal(len(self.clock))

    def whiten(self, values: Array, draw: Draw) -> Array:
        return values

    def describe(self, draws: Draw) -> str:
        return f"white, σ = {np.median(np.sqrt(draws['sigma2'])):.3g}"


class Autoregressive(Noise):
    """AR(1): v[t] = phi v[t-1] + e[t], with e white of variance sigma^2."""

    label, names = "AR(1)", ("sigma2", "phi")

    @cached_property
    def spacing(self) -> Spacing:
        return Spacing.of(self.clock)

    def variance(self, draw: Draw) -> Array:
        return draw["sigma2"] / (1 - draw["phi"] ** 2)

    def simulate(self, draw: Draw, rng: Generator) -> Array:
        return np.sqrt(draw["sigma2"]) * self.spacing.simulate(float(draw["phi"]), rng)

    def whiten(self, values: Array, draw: Draw) -> Array:
        return self.spacing.whiten(values, float(draw["phi"]))

    def describe(self, draws: Draw) -> str:
        return f"AR(1), φ = {np.median(draws['phi']):.4g}, σ = {np.median(np.sqrt(draws['sigma2'])):.3g}"

    def allows(self, draws: Draw) -> bool:
        return super().allows(draws) and bool(np.max(np.abs(draws["phi"])) < 1)


NOISES: dict[str, type[Noise]] = {"white": White, "ar1": Autoregressive}
