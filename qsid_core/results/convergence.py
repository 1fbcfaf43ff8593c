"""R-hat, effective sample sizes, and one verdict."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qsid_core.base.caching import cached_property
from qsid_core.base.checks import Array
from qsid_core.base.limits import MOST_SWEEPS
from qsid_core.base.presentable import Printable
from qsid_core.inference.chains import SelfCheck
from qsid_core.inference.settings import Sampling

from .run_length import QUANTILES, RunLength, run_length

HIGHEST_RHAT, LEAST_ESS, ESS_PER_CHAIN = 1.01, 400, 100
FEWEST_DRAWS = 20  # per chain, to judge at all
# The direct method is doubted below these effective numbers, or above this share of its posterior.
FEWEST_NODES, FEWEST_COMPONENTS, DOUBTFUL_SHARE = 5, 15, 0.1
ON_A_GRID = ("beta", "rho")  # these may rightly keep one value


def statistics() -> Any:
    from arviz_stats.base import array_stats  # takes most of a second, so only when it is needed

    return array_stats


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Printable):
    """How well the chains have converged, or the direct method has settled.

    Attributes:
        converged, verdict: the answer, and the same in words.
        suggested_sweeps: how many would be enough, if these were not.
        names: the sampled quantities.
        rhat, ess_bulk, ess_tail, mcse: arrays in the order of `names`. A figure is NaN where there are too
            few draws to judge, or a quantity never moved.
        run_lengths: Raftery and Lewis's burn-in and draws, by quantile.
    """

    _draws: dict[str, Array]
    _sampling: Sampling
    _sweeps: int
    _check: SelfCheck | None = None

    @cached_property
    def series(self) -> dict[str, Array]:
        """Each quantity's draws, (chain, draw). "g[0]" is `fit.g[0]`."""
        g = self._draws["g"]
        others = {
            # Of another input's g, only its sum.
            name.replace("g", "gain", 1) if values.ndim > 2 else name: values.sum(axis=2)
            if values.ndim > 2
            else values
            for name, values in self._draws.items()
            if name != "g" and not (name.startswith(ON_A_GRID) and np.ptp(values) == 0)
        }
        return {"gain": g.sum(axis=2)} | others | {f"g[{k}]": g[..., k] for k in range(g.shape[2])}

    @property
    def names(self) -> list[str]:
        return list(self.series)

    @cached_property
    def sampled(self) -> Array:
        """Which of `names` are sampled. Before a delay, g is exactly 0."""
        return np.array([not name.startswith("g[") or values.any() for name, values in self.series.items()])

    def _each(self, statistic: str, **options: Any) -> Array:
        figures = np.full(len(self.series), np.nan)
        for at, values in enumerate(self.series.values()):
            chains, count = values.shape
            if count >= FEWEST_DRAWS and np.ptp(values) > 0:
                size = np.abs(values).max()  # arviz-stats takes a range below 1e-15 for a constant
                if chains == 1 and statistic == "rhat":  # it needs two
                    values = values[:, count % 2 :].reshape(2, -1)
                with np.errstate(all="ignore"):
                    figure = getattr(statistics(), statistic)(values / size, **options)
                figures[at] = figure * (size if statistic == "mcse" else 1)
        return figures

    @cached_property
    def rhat(self) -> Array:
        """Rank-normalised split R-hat."""
        return self._each("rhat")

    @cached_property
    def ess_bulk(self) -> Array:
        """The effective sample size for the middle of each distribution."""
        return self._each("ess", method="bulk")

    @cached_property
    def ess_tail(self) -> Array:
        """The effective sample size for the 5% and 95% quantiles, whichever is smaller."""
        return self._each("ess", method="tail", prob=(0.05, 0.95))

    @cached_property
    def mcse(self) -> Array:
        """The Monte Carlo standard error of each posterior mean."""
        return self._each("mcse", method="mean")

    @cached_property
    def run_lengths(self) -> dict[float, RunLength | None]:
        """Raftery and Lewis's run length for each quantile: the longest over g, or None if one is unknown."""
        longest: dict[float, RunLength | None] = {}
        for quantile in QUANTILES:
            lengths = [run_length(values, quantile) for values in np.moveaxis(self._draws["g"], 2, 0)]
            known = [length for length in lengths if length]
            longest[quantile] = RunLength(*np.max(known, axis=0).tolist()) if known == lengths else None
        return longest

    @property
    def converged(self) -> bool:
        """Whether the draws can be trusted. `verdict` says why."""
        return self._judgement[0]

    @property
    def verdict(self) -> str:
        """The finding and the next step, in plain words."""
        return self._judgement[1]

    @property
    def suggested_sweeps(self) -> int | None:
        """How far to continue the chains, if more sweeps would help."""
        return self._judgement[2]

    @cached_property
    def _judgement(self) -> tuple[bool, str, int | None]:
        sampling, (chains, kept) = self._sampling, self._draws["sigma2"].shape
        if self._check:
            return _judge_direct(self._check, sampling, self._sweeps)
        paper = sampling.method == "paper"
        if self._sweeps <= sampling.burn_in or kept < FEWEST_DRAWS:
            sweeps = max(sampling.sweeps, sampling.burn_in + 2000)
            return False, f"The run is too short to judge. Run about {sweeps:,} sweeps.", sweeps
        if paper and any(np.ptp(np.log(self._draws[name])) > np.log(1e4) for name in ("lambda", "sigma2")):
            finding = "A chain is collapsing towards zero or drifting away, as the paper's priors allow"
            return False, f"{finding} when the data say little. Use the full method, or more data.", None
        needed = max(LEAST_ESS, ESS_PER_CHAIN * chains)
        rhat, ess = (
            self.rhat[self.sampled].max(),
            np.minimum(self.ess_bulk, self.ess_tail)[self.sampled].min(),
        )
        above, below = np.ceil(1000 * rhat) / 1000, np.floor(ess)  # so that a near miss reads as a miss
        worth = f"the {chains * kept:,} draws are worth at least {below:,.0f}"
        figures = f"R-hat is at most {above:.3f}, and {worth}"
        if rhat <= HIGHEST_RHAT and ess >= needed:
            return True, f"The chains have converged: {figures}. No more sweeps are needed.", None
        if np.isfinite(rhat + ess):
            finding = f"The chains have not converged: {figures} (wanted: {HIGHEST_RHAT} and {needed:,})."
            longer = 2.5 * max(needed / ess, min((rhat - 1) / (HIGHEST_RHAT - 1), 100))
        else:
            finding, longer = "A chain is stuck.", 10
        sweeps = max(int(float(f"{sampling.burn_in + kept * longer:.2g}")), 2 * self._sweeps)
        if sweeps > MOST_SWEEPS:
            cure = "Use the full method." if paper else "Use fewer lags, or a finer quantizer."
            return False, f"{finding} More sweeps would take too long. {cure}", None
        other = ", or use the full method" if paper else ""
        return False, f"{finding} Run about {sweeps:,} sweeps{other}.", sweeps


def _judge_direct(check: SelfCheck, sampling: Sampling, sweeps: int) -> tuple[bool, str, int | None]:
    """Its draws are independent, so R-hat says nothing of it. Its own integral does."""
    if sweeps < sampling.sweeps:
        return (
            False,
            "The direct method has not finished, so its bands are rough. Let it finish.",
            sampling.sweeps,
        )
    worth = f"its {check.nodes} settings of the noise are worth {np.floor(check.effective_nodes):.0f}"
    if check.rival_share > DOUBTFUL_SHARE:
        doubt = (
            f"it found two explanations with different gains, and gives the lesser {check.rival_share:.0%}. "
            "The band spans both. Record more steps of the input, or hold them for longer"
        )
    elif check.effective_nodes < FEWEST_NODES or check.effective_components < FEWEST_COMPONENTS:
        doubt = f"its weights have collapsed, and {worth}. Use the full method"
    elif check.unconverged_share > DOUBTFUL_SHARE:
        doubt = "expectation propagation did not settle. Use the full method"
    elif (kept := sampling.chains * (sweeps - sampling.burn_in)) < LEAST_ESS:
        more = sampling.burn_in + 2000
        return False, f"{kept:,} draws are too few for a band. Run about {more:,} sweeps.", more
    else:
        return True, f"The direct method has settled: {worth}, and its draws are independent.", None
    return False, f"The direct method cannot be trusted here: {doubt}.", None
