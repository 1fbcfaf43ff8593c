"""Run a sampler in blocks, and keep its draws."""

from collections.abc import Iterator
from copy import copy
from typing import Protocol

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.base.threads import one_thread

from .chains import Chains, OutputSummary
from .kernel_alone.sampler import FullSampler
from .latent_chains.sampler import LatentSampler
from .paper import PaperSampler
from .selected import Selected
from .settings import Sampling

# A block's most values of z and most sweeps: small enough that progress is smooth and a stop is prompt.
BLOCK_VALUES, BLOCK_SWEEPS = 10_000_000, 50


class Sampler(Protocol):
    """A method's chains. `advance` rebinds its state and never changes it: a shallow copy is a snapshot.

    The draws must not depend on how the sweeps are split into calls.
    """

    def advance(self, sweeps: int, rng: Generator) -> dict[str, Array]:
        """The next draws, laid out (chain, sweep, ...)."""

    def output(self, rng: Generator) -> Array:
        """A draw of z less the centre, for each chain's current state."""


def sampler_for(selected: Selected, sampling: Sampling, rng: Generator) -> Sampler:
    """The full method has a quicker sampler for the kernel alone."""
    settings = sampling.chains, sampling.burn_in, rng
    if sampling.method == "paper":
        return PaperSampler(selected.problems[0], *settings)
    if selected.structure.is_plain:
        return FullSampler(selected.problems[0], *settings)
    return LatentSampler(selected, *settings)


def run_chains(
    selected: Selected, sampling: Sampling, earlier: Chains | None = None
) -> Iterator[tuple[Selected, Chains]]:
    """Yield the set-up, with the method's own choices, and the chains
    after each block of sweeps, going on from `earlier`."""
    rng, output_rng = np.random.default_rng(sampling.seed), np.random.default_rng([sampling.seed, 2])
    store: dict[str, Array] = {}

    def keep(draws: dict[str, Array], start: int) -> None:
        for name, values in draws.items():
            if name not in store:
                store[name] = np.empty((sampling.chains, sampling.sweeps, *values.shape[2:]))
            store[name][:, start : start + values.shape[1]] = values

    if earlier and earlier.checkpoint:
        sampler, rng.bit_generator.state = copy(earlier.checkpoint[0]), earlier.checkpoint[1]
        done, output = earlier.sweeps, earlier.output
        keep(earlier.trace, 0)
    else:
        with one_thread():
            sampler = sampler_for(selected, sampling, rng)
        done, output = 0, None
    if isinstance(sampler, PaperSampler):
        selected = selected.with_choices(*sampler.choices)
    block = int(
        np.clip(
            BLOCK_VALUES // (sum(log.rows for log in selected.problems) * sampling.chains), 1, BLOCK_SWEEPS
        )
    )
    for start in range(done, sampling.sweeps, block):
        end = min(start + block, sampling.sweeps)
        with one_thread():
            keep(sampler.advance(end - start, rng), start)
            latest = OutputSummary.of(sampler.output(output_rng))
        output = output.plus(latest) if output and start > sampling.burn_in else latest
        trace = {name: values[:, :end] for name, values in store.items()}
        yield selected, Chains(trace, output, (copy(sampler), rng.bit_generator.state))
