"""Monte Carlo studies: many random systems, each identified by every estimator."""

from dataclasses import dataclass, field, replace

import numpy as np

from qsid_core.base.checks import assign, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_RUNS, check_fit
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.simulation import PAPER_EXPERIMENTS, Experiment
from qsid_core.inference.settings import Sampling
from qsid_core.model.settings import Model
from qsid_core.results.comparison import Comparison
from qsid_core.results.identification import identify

ESTIMATORS = ("B-Q-GS", "SS-ML", "LS", "SS-ML-NQ", "LS-NQ", "Full", "MAP")
PAPER_MODEL = Model(n=50, offset=0.0, start="rest")
# The paper's estimators all take the noise for white, so the full method is told the same.
WHITE_MODEL = replace(PAPER_MODEL, noise="white")


@dataclass(frozen=True)
class Outcome:
    """One run's FIT for each estimator, or why it failed."""

    run: int
    fits: dict[str, float] = field(default_factory=dict)
    error: str = ""


@dataclass(frozen=True)
class Study:
    """`runs` random systems, each driven by `samples` of white noise and seen through `quantizer`."""

    quantizer: Quantizer
    samples: int
    snr: float = 10.0
    runs: int = 100
    seed: int = 0

    def __post_init__(self) -> None:
        Experiment(samples=self.samples, snr=self.snr, seed=self.seed)
        whole(self.samples, "The number of samples (N), for 50 lags,", 53)
        assign(self, runs=whole(self.runs, "The number of runs", 1, MOST_RUNS))
        check_fit(self.samples, 50, Sampling.chains, Sampling.sweeps)

    @classmethod
    def of_the_paper(cls, name: str) -> "Study":
        return cls(*PAPER_EXPERIMENTS[name])

    def sampling(self, run: int) -> Sampling:
        """The paper's: one chain. Its seed, which also makes the run's data, depends on nothing but these."""
        seed = np.random.SeedSequence([self.seed, run]).generate_state(1)[0]
        return Sampling(method="paper", chains=1, seed=int(seed))

    def outcome(self, run: int) -> Outcome:
        """Runs are counted from 1."""
        sampling = self.sampling(run)
        try:
            data = Experiment(samples=self.samples, snr=self.snr, seed=sampling.seed).run(self.quantizer)
            paper = Comparison.of(data, identify(data.record, self.quantizer, PAPER_MODEL, sampling))
            full = identify(
                data.record, self.quantizer, WHITE_MODEL, Sampling(method="full", seed=sampling.seed)
            )
            scores = paper.scores | paper.updated(full).scores
            return Outcome(run, {name: scores[name] for name in ESTIMATORS})
        except (InputError, np.linalg.LinAlgError, ArithmeticError) as error:
            return Outcome(run, error=str(error) or type(error).__name__)


def medians(outcomes: list[Outcome]) -> dict[str, float]:
    """Over the runs that did not fail; empty if all did."""
    good = [outcome.fits for outcome in outcomes if not outcome.error]
    return {name: float(np.median([fits[name] for fits in good])) for name in ESTIMATORS} if good else {}
