"""What every method returns: draws laid out as chains, and a summary of z."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qsid_core.base.checks import Array


@dataclass(frozen=True, eq=False)
class OutputSummary:
    """Running moments of z less the centre, from one draw per chain and block. The rest are not kept.

    With several logs, their fitted rows follow one another.
    """

    count: int
    mean: Array
    variance: Array
    last: Array  # the first chain's latest draw

    @classmethod
    def of(cls, z: Array) -> "OutputSummary":
        """From draws of z, shape (chains, N)."""
        return cls(len(z), z.mean(axis=0), z.var(axis=0), z[0])

    def rows(self, rows: slice) -> "OutputSummary":
        return OutputSummary(self.count, self.mean[rows], self.variance[rows], self.last[rows])

    def plus(self, other: "OutputSummary") -> "OutputSummary":
        """The moments of both sets of draws, with the later one's last draw."""
        share, gap = other.count / (self.count + other.count), other.mean - self.mean
        variance = (1 - share) * (self.variance + share * gap**2) + share * other.variance
        return OutputSummary(self.count + other.count, self.mean + share * gap, variance, other.last)


@dataclass(frozen=True)
class SelfCheck:
    """How well the direct method's integral over the settings went."""

    nodes: int  # settings of the noise at which EP ran
    effective_nodes: float
    effective_components: float  # Gaussians in the mixture
    unconverged_share: float  # of the posterior, from nodes where EP did not settle
    rival_share: float  # of the posterior, in a second mode that disagrees on the gain


@dataclass(frozen=True, eq=False)
class Chains:
    """Every sweep so far, burn-in included, laid out (chain, sweep, ...)."""

    trace: dict[str, Array]
    output: OutputSummary
    checkpoint: tuple[Any, Mapping[str, Any]] | None = None  # the sampler, and its generator's state
    check: SelfCheck | None = None  # of the direct method

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A sampler's caches cannot be pickled. Without them, continuing runs the chains from the seed."""
        return Chains, (self.trace, self.output, None, self.check)

    @property
    def sweeps(self) -> int:
        return int(self.trace["g"].shape[1])
