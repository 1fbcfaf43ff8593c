"""The noise that is added to the signal before the quantizer. Each kind is one object.

Every kind is a Markov path, which may be absent, plus white noise. Its settings also have coordinates theta
that are free of units and of limits, in which the direct method integrates over them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.base.spoken import amount
from qsid_core.numerics.autoregression import Spacing
from qsid_core.numerics.markov import MarkovPath, Tridiagonal

Draw = Mapping[str, Array]  # one value of each quantity, or many along leading axes

# Log-normal priors under slow noise, as (median, standard deviation of the log). Sizes are shares of the
# output's spread. The time constant's median is this power of the record's length: a coarse output hides the
# slowest part of a disturbance best, and with the square root, 95% bands held too few gains.
WHITE_SIZE, SLOW_SIZE, TIME_CONSTANT = (0.05, 1.5), (0.15, 0.9), (0.85, 1.3)
# The white part is at least this share of the disturbance. With less, a fine sensor has the fit follow the
# changes from row to row, where a real plant is least like its model, and neglect the slow rise.
FLOOR = 0.1
# Sample times, added to the time constant. A quicker disturbance would be a second copy of the white noise.
SHORTEST = 2.0
ONLY_SIZE = (np.exp(-1), 2.0)  # of white or AR(1) noise
# Where the only threshold equals the offset, no output says anything of the noise's size. It is then kept
# near 1, in the record's units.
ARBITRARY_SIZE = (1.0, 1.0)
ATANH_PHI = (0.0, 1.6)  # the mean and standard deviation under the density 1 / sqrt(1 - phi^2)
# EP needs some white noise. Under AR(1) it gets this share of the innovations' variance.
NUGGET = 1e-3


class Parts(NamedTuple):
    """In units of the output's spread."""

    path: MarkovPath | None
    white_variance: float


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """Stationary Gaussian noise at the times `clock`, which are in sample times."""

    clock: Array
    has_scale: bool = True
    longest: float | None = None  # of several logs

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

    @property
    @abstractmethod
    def prior(self) -> tuple[Array, Array]:
        """The means and standard deviations of theta, whose parts are independent and Gaussian."""

    @abstractmethod
    def parts(self, theta: Array) -> Parts:
        """The noise at one theta."""

    @abstractmethod
    def report(self, theta: Array, spread: float) -> dict[str, Array]:
        """The settings by their `names`, in z's units. theta's parts run along its last axis."""

    @abstractmethod
    def coordinates(self, draw: Draw, spread: float) -> Array:
        """theta: the inverse of `report`."""

    def slow_size(self, theta: Array) -> Array:
        """How far a slow disturbance moves within the record, over the output's spread."""
        return np.zeros(theta.shape[:-1])

    @cached_property
    def span(self) -> float:
        return self.longest or float(np.ptp(self.clock))

    @property
    def _only_size(self) -> tuple[float, float]:
        return ONLY_SIZE if self.has_scale else ARBITRARY_SIZE

    def opposite(self, theta: Array) -> Array | None:
        """Where to look for a second mode, if this noise can take the place of the response."""
        return None

    def without_floor(self) -> "Noise":
        """The same noise in the coordinates `unfloored`, where the likelihood has no corner."""
        return self

    def unfloored(self, theta: Array) -> Array:
        return theta

    def along_floor(self, theta: Array, step: float) -> Array:
        """A theta that the data can hardly tell from this one. The map keeps volume, and -step undoes it."""
        return theta

    def allows(self, draws: Draw) -> bool:
        """Whether these settings are possible."""
        return bool(np.min(draws["sigma2"]) > 0)


class White(Noise):
    """Independent samples of variance sigma^2. theta is (log sigma)."""

    label, names, correlated = "white", ("sigma2",), False

    def variance(self, draw: Draw) -> Array:
        return draw["sigma2"]

    def simulate(self, draw: Draw, rng: Generator) -> Array:
        return np.sqrt(draw["sigma2"]) * rng.standard_normal(len(self.clock))

    def whiten(self, values: Array, draw: Draw) -> Array:
        return values

    def describe(self, draws: Draw) -> str:
        return f"white, σ = {np.median(np.sqrt(draws['sigma2'])):.3g}"

    @property
    def prior(self) -> tuple[Array, Array]:
        return np.log(self._only_size[:1]), np.array(self._only_size[1:])

    def parts(self, theta: Array) -> Parts:
        return Parts(None, np.exp(2 * theta[0]))

    def report(self, theta: Array, spread: float) -> dict[str, Array]:
        return {"sigma2": spread**2 * np.exp(2 * theta[..., 0])}

    def coordinates(self, draw: Draw, spread: float) -> Array:
        return np.stack([np.log(draw["sigma2"] / spread**2) / 2], axis=-1)


class Autoregressive(Noise):
    """AR(1): v[t] = phi v[t-1] + e[t], with e white of variance sigma^2. theta is (log sigma, atanh phi)."""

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

    @property
    def prior(self) -> tuple[Array, Array]:
        median, sd = self._only_size
        return np.array([np.log(median), ATANH_PHI[0]]), np.array([sd, ATANH_PHI[1]])

    def parts(self, theta: Array) -> Parts:
        variance = np.exp(2 * theta[0])
        transition, precision = (
            part[0, self.spacing.group] for part in self.spacing.links(np.tanh(theta[1:]))
        )
        return Parts(MarkovPath(transition, precision / variance), NUGGET * variance)

    def report(self, theta: Array, spread: float) -> dict[str, Array]:
        return {"sigma2": spread**2 * np.exp(2 * theta[..., 0]), "phi": np.tanh(theta[..., 1])}

    def coordinates(self, draw: Draw, spread: float) -> Array:
        return np.stack([np.log(draw["sigma2"] / spread**2) / 2, np.arctanh(draw["phi"])], axis=-1)


@dataclass(frozen=True, eq=False)
class Slow(Noise):
    """White noise of variance sigma^2, plus a stationary first-order disturbance in continuous time.

    The disturbance has the variance "slow_variance", and the correlation phi^d across d sample times. theta
    is the log of sigma above its floor, of the disturbance's standard deviation, and of its time constant
    -1 / log(phi) less SHORTEST.
    """

    floor: float = FLOOR

    label, names = "slow", ("sigma2", "phi", "slow_variance")

    @cached_property
    def gaps(self) -> Array:
        return np.diff(self.clock)

    def _path(self, draw: Draw) -> MarkovPath:
        return MarkovPath.stationary(self.gaps, float(-1 / np.log(draw["phi"])), float(draw["slow_variance"]))

    def variance(self, draw: Draw) -> Array:
        return draw["sigma2"] + draw["slow_variance"]

    def simulate(self, draw: Draw, rng: Generator) -> Array:
        return self._path(draw).simulate(rng) + np.sqrt(draw["sigma2"]) * rng.standard_normal(len(self.clock))

    def whiten(self, values: Array, draw: Draw) -> Array:
        # The disturbance's own filter leaves a moving average, whose covariance is tridiagonal.
        path, white = self._path(draw), draw["sigma2"]
        covariance = Tridiagonal(
            1 / path.precision + white * (1 + path.transition**2), -white * path.transition[1:]
        )
        return covariance.whiten(path.innovations(values))

    def describe(self, draws: Draw) -> str:
        white, slow = (np.median(np.sqrt(draws[name])) for name in ("sigma2", "slow_variance"))
        rows = np.median(-1 / np.log(draws["phi"]))
        lasts = amount(rows, "samples")
        return f"white, σ = {white:.3g}, plus a slow disturbance of {slow:.3g} that lasts {lasts}"

    def allows(self, draws: Draw) -> bool:
        least = min(np.min(draws[name]) for name in self.names)
        return bool(least > 0 and np.max(draws["phi"]) < 1)

    @property
    def prior(self) -> tuple[Array, Array]:
        medians = WHITE_SIZE[0], SLOW_SIZE[0], self.span ** TIME_CONSTANT[0]
        return np.log(medians), np.array([WHITE_SIZE[1], SLOW_SIZE[1], TIME_CONSTANT[1]])

    def slow_size(self, theta: Array) -> Array:
        # A path that outlasts the record strays from its own mean as a random walk does.
        seen = np.minimum(self.span / (3 * np.exp(theta[..., 2])), 1)
        return np.exp(theta[..., 1]) * np.sqrt(seen)

    def opposite(self, theta: Array) -> Array:
        mean, sd = self.prior
        return np.append(theta[0], mean[1:] + sd[1:] * (1 if theta[1] < mean[1] + sd[1] / 2 else -1))

    def without_floor(self) -> "Slow":
        return replace(self, floor=0.0)

    def unfloored(self, theta: Array) -> Array:
        whole = theta.copy()
        whole[..., 0] = np.log(np.hypot(np.exp(theta[..., 0]), self.floor * np.exp(theta[..., 1])))
        return whole

    def along_floor(self, theta: Array, step: float) -> Array:
        # sigma's share from the floor changes. sigma stays, and so does the path's variance over one row.
        shift = self.unfloored(theta)[0] - self.unfloored(theta + np.array([step, 0, 0]))[0]
        return theta + np.array([step + shift, shift, 2 * shift])

    def parts(self, theta: Array) -> Parts:
        white, slow, time_constant = np.exp(theta)
        return Parts(
            MarkovPath.stationary(self.gaps, SHORTEST + time_constant, slow**2),
            white**2 + (self.floor * slow) ** 2,
        )

    def report(self, theta: Array, spread: float) -> dict[str, Array]:
        white, slow, time_constant = np.moveaxis(np.exp(theta), -1, 0)
        phi = np.exp(-1 / (SHORTEST + time_constant))
        return {
            "sigma2": spread**2 * (white**2 + (self.floor * slow) ** 2),
            "phi": phi,
            "slow_variance": (spread * slow) ** 2,
        }

    def coordinates(self, draw: Draw, spread: float) -> Array:
        white = np.maximum(draw["sigma2"] - self.floor**2 * draw["slow_variance"], 1e-6 * draw["sigma2"])
        sizes = (np.sqrt(each) / spread for each in (white, draw["slow_variance"]))
        return np.log(np.stack([*sizes, -1 / np.log(draw["phi"]) - SHORTEST], axis=-1))


NOISES: dict[str, type[Noise]] = {"white": White, "ar1": Autoregressive, "slow": Slow}
