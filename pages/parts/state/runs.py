"""A run's steps, and the result that each gives. Nothing here calls Streamlit."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from qsid_core import Fit, sample
from qsid_core.base.caching import cached_property
from qsid_core.inference.chains import Chains, OutputSummary
from qsid_core.results.comparison import Comparison
from qsid_core.results.headline import Headline
from qsid_core.results.identification import memory_needed, resume
from qsid_core.results.posterior import NEXT_RUN_DRAWS
from qsid_core.workflow import FileOrigin, Setup

from .memory import MEMORY

# Seconds of work between two results that a worker sends. Most runs end within the first, and free it.
FIRST_LEG, LEG = 1.5, 0.25
BYTES_PER_SECOND = 30e6  # a large result is sent less often, so that sending takes a tenth of the time
# Rounded from the benchmarks' times: for one input's search, and for one row in one sweep of one chain.
FIXED_SECONDS, SECONDS_PER_ROW = 1.0, 1e-3
PLAIN_SWEEP, LATENT_SWEEP = 1.2e-7, 8e-6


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
    """About how long its run takes."""
    rows, sampling = [int(record.observed.sum()) for record in setup.records], setup.sampling
    search = sum(FIXED_SECONDS + SECONDS_PER_ROW * each for each in rows)
    search *= setup.dataset.record.inputs.shape[1] ** 1.5
    if sampling.method not in ("full", "paper"):
        return search
    plain = sampling.method == "paper" or bool(setup.model.n and setup.model.noise in ("white", "ar1"))
    values = sum(rows) * sampling.chains * sampling.sweeps
    return PLAIN_SWEEP * values if plain else search + LATENT_SWEEP * values


@dataclass(frozen=True)
class Leg:
    """Some steps of a run: the last one's result, and for each the sweeps done and what it knew of z."""

    result: Result
    stages: list[tuple[int, OutputSummary]]

    def results(self) -> Iterator[Result]:
        """Chains are cut back to each stage, so that they can be watched at any pace."""
        comparison = self.result.comparison
        for sweeps, output in self.stages[:-1] if self.result.has_chains else ():
            chains = Chains(
                {name: values[:, :sweeps] for name, values in comparison.fit.chains.trace.items()}, output
            )
            yield replace(self.result, comparison=comparison.updated(replace(comparison.fit, chains=chains)))
        yield self.result


def legs_of(setup: Setup, comparison: Comparison | None = None) -> Iterator[tuple[float, Leg]]:
    """A new run, or a longer one of `comparison`'s problem, which starts again from the seed."""
    if comparison:
        steps = resume(comparison.fit, setup.sampling.sweeps)
    else:
        steps = sample(setup.records, setup.quantizer, setup.model, setup.sampling)
    stages, due = [], time.thread_time() + FIRST_LEG
    for progress in steps:
        fit, last = progress.fit, progress.done == progress.total
        stages.append((progress.done, fit.chains.output))
        if not last and time.thread_time() < due:
            continue
        fit = replace(fit, chains=replace(fit.chains, checkpoint=None))  # a sampler outweighs its draws
        comparison = comparison.updated(fit) if comparison else Comparison.of(setup.dataset, fit)
        if last:  # worked out here, where no page waits for them
            _ = fit.warnings, fit.notes, isinstance(setup.origin, FileOrigin) and fit.simple_model()
        yield progress.done / progress.total, Leg(Result(setup, comparison), stages)
        stages, due = [], time.thread_time() + max(LEG, _size_of(fit) / BYTES_PER_SECOND)


def _size_of(fit: Fit) -> float:
    draws = sum(values.nbytes for values in fit.chains.trace.values())
    return draws + 2 * sum(problem.U.nbytes for problem in fit.problems)


def count_memory(fit: Fit) -> None:
    """Its draws and columns count against the server's limit while any stage of its run is kept.

    So do the draws of one log's next run, which the pages make.
    """
    one_draw = sum(values[0, 0].nbytes for values in fit.chains.trace.values())
    next_run = 0 if fit.is_next_run else one_draw * min(2 * NEXT_RUN_DRAWS, fit.draws["g"][..., 0].size)
    MEMORY.hold(fit.problem, _size_of(fit) + next_run)
