"""Run a sampler in blocks, and keep its draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator

from ..checks import Array
from ..errors import Choice
from ..problem import Problem
from ..threads import one_thread
from .paper import PaperSampler
from .settings import Sampling


class Sampler(Protocol):
    """A method's chains. `advance` rebinds its state and never changes it: a shallow copy is a snapshot."""

    choices: tuple[Choice, ...]

    def advance(self, sweeps: int, rng: Generator) -> tuple[dict[str, Array], Array]:
        """The next draws, laid out (chain, sweep, ...), and each chain's latest z less the centre."""


SAMPLERS: dict[str, Callable[[Problem, int, int, Generator], Sampler]] = {"paper": PaperSampler}


@dataclass(frozen=True, eq=False)
class OutputSummary:
    """Running moments of z less the centre, from one draw per chain and block. The draws are not kept."""

    count: int
    mean: Array
    variance: Array

    @classmethod
    def of(cls, z: Array) -> "OutputSummary":
        return cls(len(z), z.mean(axis=0), z.var(axis=0))

    def plus(self, other: "OutputSummary") -> "OutputSummary":
        share, gap = other.count / (self.count + other.count), other.mean - self.mean
        variance = (1 - share) * (self.variance + share * gap**2) + share * other.variance
        return OutputSummary(self.count + other.count, self.mean + share * gap, variance)


@dataclass(frozen=True, eq=False)
class Chains:
    """Every sweep so far, burn-in included, laid out (chain, sweep, ...)."""

    trace: dict[str, Array]
    output: OutputSummary
    choices: tuple[Choice, ...]

    @property
    def sweeps(self) -> int:
        return int(self.trace["g"].shape[1])


def run_chains(problem: Problem, sampling: Sampling) -> Iterator[Chains]:
    """Yield the chains after each block of sweeps."""
    rng = np.random.default_rng(sampling.seed)
    with one_thread():
        sampler = SAMPLERS[sampling.method](problem, sampling.chains, sampling.burn_in, rng)
    block = int(np.clip(2_000_000 // (len(problem.samples) * sampling.chains), 1, 25))
    store: dict[str, Array] = {}
    output = None
    for done in range(0, sampling.sweeps, block):
        end = min(done + block, sampling.sweeps)
        with one_thread():
            draws, z = sampler.advance(end - done, rng)
        for name, values in draws.items():
            if name not in store:
                store[name] = np.empty((sampling.chains, sampling.sweeps, *values.shape[2:]))
            store[name][:, done:end] = values
        latest = OutputSummary.of(z)
        output = output.plus(latest) if output and done > sampling.burn_in else latest
        yield Chains({name: values[:, :end] for name, values in store.items()}, output, sampler.choices)
