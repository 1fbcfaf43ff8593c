"""A run's steps, and the result that each gives. Nothing here calls Streamlit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from qsid_core import sample
from qsid_core.results.comparison import Comparison
from qsid_core.results.headline import Headline
from qsid_core.results.identification import resume
from qsid_core.workflow import Setup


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


def run_steps(
    setup: Setup, comparison: Comparison | None, until: int | None
) -> Iterator[tuple[float, Result]]:
    """A new run, or the continuation of `comparison`'s."""
    if comparison:
        steps = resume(comparison.fit, setup.sampling.sweeps)
    else:
        steps = sample(setup.dataset.record, setup.quantizer, setup.model, setup.sampling)
    for progress in steps:
        fit = progress.fit
        comparison = comparison.updated(fit) if comparison else Comparison.of(setup.dataset, fit)
        if progress.done == progress.total:
            _ = fit.warnings  # worked out here, where no page waits for them
        yield progress.done / progress.total, Result(setup, comparison)
        if until and progress.done >= until:
            return
