"""A run's steps, and the result that each gives. Nothing here calls Streamlit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from qsid_core import Fit, sample
from qsid_core.base.caching import cached_property
from qsid_core.results.comparison import Comparison
from qsid_core.results.headline import Headline
from qsid_core.results.identification import memory_needed, resume
from qsid_core.workflow import FileOrigin, Setup

from .memory import MEMORY

SAMPLER_BYTES = 30e6  # of a typical one's caches
FIXED_SECONDS, SECONDS_PER_ROW = 1.5, 1e-3  # for one input: rounded from the benchmarks' times


@dataclass(frozen=True)
class Result:
    """A fit and its baselines, with the set-up that gave them."""

    setup: Setup
    comparison: Comparison
    reopened: bool = False  # its draws came from a project, so a run might not give them again

    @property
    def key(self) -> object:
        return self.setup.key

    @property
    def has_chains(self) -> bool:
        return self.comparison.fit.sampling.method != "direct"

    @property
    def name(self) -> str:
        """Of its data."""
        return f"{len(self.setup.datasets)} logs" if self.setup.others else self.comparison.dataset.name

    def of_log(self, at: int) -> Comparison:
        """The log at this position, with its own gain, z and residuals."""
        if not self.setup.others:
            return self.comparison
        if at not in self._logs:
            self._logs[at] = Comparison(self.setup.datasets[at], self.comparison.fit.for_record(at), {})
        return self._logs[at]

    @cached_property
    def _logs(self) -> dict[int, Comparison]:
        return {}


@dataclass(frozen=True)
class DirectAnswer:
    """Each input's gain or rate by the direct method, kept while the run of `setup` checks them."""

    setup: Setup
    headlines: tuple[Headline, ...]

    def is_checked_by(self, result: Result) -> bool:
        """However far those chains have been continued."""
        return (
            replace(result.setup, sampling=self.setup.sampling).key == self.setup.key
            and result.comparison.fit.sampling.method == "full"
        )


def memory_for(setup: Setup) -> float:
    """The bytes that its run needs at most."""
    return memory_needed(setup.records, setup.model, setup.sampling)


def seconds_for(setup: Setup) -> float:
    """About how long its set-up and a direct fit take."""
    seconds = sum(FIXED_SECONDS + SECONDS_PER_ROW * int(record.observed.sum()) for record in setup.records)
    return seconds * setup.dataset.record.inputs.shape[1] ** 1.5


def run_steps(
    setup: Setup, comparison: Comparison | None = None, brief: bool = False
) -> Iterator[tuple[float, Result]]:
    """A new run, or the continuation of `comparison`'s.

    A `brief` one keeps no sampler, whose caches are larger than its draws. Continuing it starts from the
    seed.
    """
    if comparison:
        steps = resume(comparison.fit, setup.sampling.sweeps)
    else:
        steps = sample(setup.records, setup.quantizer, setup.model, setup.sampling)
    for progress in steps:
        fit = progress.fit
        if brief:
            fit = replace(fit, chains=replace(fit.chains, checkpoint=None))
        comparison = comparison.updated(fit) if comparison else Comparison.of(setup.dataset, fit)
        count_memory(fit)
        if progress.done == progress.total:  # worked out here, where no page waits for them
            _ = fit.warnings, isinstance(setup.origin, FileOrigin) and fit.simple_model()
        yield progress.done / progress.total, Result(setup, comparison)


def count_memory(fit: Fit) -> None:
    """Its draws and columns count against the server's limit while any stage of its run is kept."""
    draws = (
        sum(values.nbytes for values in fit.chains.trace.values()) * fit.sampling.sweeps / fit.chains.sweeps
    )
    columns = sum(problem.U.nbytes for problem in fit.problems)
    MEMORY.hold(fit.problem, draws + 2 * columns + SAMPLER_BYTES * bool(fit.chains.checkpoint))
