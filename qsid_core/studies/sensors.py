"""Which sensor is enough? Simulate one system again and again, with one thing varied."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.data.quantizers import Binary, Fine, Quantizer, Thresholds
from qsid_core.data.record import Dataset, Record
from qsid_core.data.simulation import SLOW_SHARE_OF_RECORD, Experiment
from qsid_core.inference.settings import Sampling
from qsid_core.model.noise import NOISES, Draw
from qsid_core.model.problem import Problem
from qsid_core.model.regressors import Lags, regressors, running_integral
from qsid_core.model.settings import Model
from qsid_core.results.baselines import fit_score, regridded
from qsid_core.results.comparison import on_lags
from qsid_core.results.fit import Fit
from qsid_core.results.identification import identify
from qsid_core.results.posterior import interval

VARIED = {"levels": "Number of levels", "threshold": "Threshold", "samples": "Samples (N)"}
LEVELS = (2, 3, 4, 6, 8, 16, 32)
REPEATS, MOST_SAMPLES = 5, 3000
# As good as no quantizer: this near in FIT, with bands at most this much wider. FIT alone is too noisy.
NEAR, WIDER = 0.02, 1.15


@dataclass(frozen=True)
class Point:
    """Medians over the repeats, each as (with the quantizer, without it). Widths are shares of g's peak."""

    x: float
    fits: tuple[float, float]
    widths: tuple[float, float]


@dataclass(frozen=True, eq=False)
class System:
    """A known response and noise, driven by a record's input. The offset is taken as known.

    Of several inputs it keeps the first, and holds the others still.
    """

    u: Array
    lags: Lags
    g: Array
    offset: float
    noise: str  # its kind
    settings: Draw  # of the noise
    quantizer: Quantizer
    smooth: bool = False  # its records are fitted with no lags given, which is far faster than many even ones
    rate: float | None = None  # an integrator's slope per sample, after the last lag

    @classmethod
    def simulated(cls, dataset: Dataset, problem: Problem, experiment: Experiment | None = None) -> "System":
        """The noise is white, unless the `experiment` that made the data has a slow disturbance."""
        assert dataset.response is not None and dataset.z is not None
        u, integrating = dataset.record.inputs[:, 0], experiment and experiment.system == "integrator"
        response = np.pad(dataset.response, (0, len(u) if integrating else 0), "edge")
        signal = fftconvolve(u, response)[: len(u)]
        noise = dataset.z - signal
        offset = float(noise.mean()) if problem.model.offset is None else problem.model.offset
        kind, settings = "white", {"sigma2": noise.var()}
        if experiment and dataset.record.u.ndim > 1:  # the other inputs are not noise
            settings = {"sigma2": signal.var() / experiment.snr}
        if experiment and experiment.slow:
            kind, settings = (
                "slow",
                {
                    "sigma2": signal.var() / experiment.snr,
                    "slow_variance": signal.var() * experiment.slow**2,
                    "phi": np.exp(-1 / (SLOW_SHARE_OF_RECORD * len(u))),
                },
            )
        g, rate = on_lags(response, problem.lags), float(response[-1]) if integrating else None
        smooth = kind == "slow" or rate is not None
        return cls(u[:MOST_SAMPLES], problem.lags, g, offset, kind, settings, problem.quantizer, smooth, rate)

    @classmethod
    def fitted(cls, fit: Fit) -> "System":
        record, (first, last) = fit.record, fit.record.clock[fit.problem.samples[[0, -1]]]
        rows = np.searchsorted(record.clock, np.arange(first, last + 0.5)[:MOST_SAMPLES], "right") - 1
        u, *others = record.inputs[rows].T
        # The input is centred, so that the simulated plant starts near its operating point.
        offset = float(fit.means.get("offset", fit.model.offset) + fit.gain * u.mean())
        offset += sum(fit.for_input(at).gain * other.mean() for at, other in enumerate(others, 1))
        if fit.rate is not None:  # it has no operating point, so it starts where the record does
            offset = float(fit.problem.centre + fit.signal[0])
        settings = {name: np.median(fit.draws[name]) for name in fit.problem.noise.names}
        smooth = bool(fit.problem.response.span)
        return cls(
            u - u.mean(),
            fit.problem.lags,
            fit.g,
            offset,
            str(fit.model.noise),
            settings,
            fit.quantizer,
            smooth,
            None if fit.rate is None else fit.rate * record.sample_time,
        )

    def output(self, samples: int, repeat: int) -> tuple[Array, Array]:
        """u and z. A longer record repeats the input."""
        u, rows = np.resize(self.u, samples), np.arange(samples)
        noise = NOISES[self.noise](rows).simulate(self.settings, np.random.default_rng(repeat))
        record = Record(u, u)
        ramp = (self.rate or 0.0) * running_integral(u, record.clock, self.lags.reach, "rest", rows)
        return u, self.offset + regressors(record, self.lags, "rest", rows) @ self.g + ramp + noise

    def _curves(self, fit: Fit) -> tuple[Array, Array]:
        """The truth, and draws of it: g; or for an integrator, whose g is nearly flat, its running sum."""
        draws = regridded(fit.draws["g"][0], fit.problem.lags, self.lags)
        if fit.rates is None:
            return self.g, draws
        beyond = np.maximum(self.lags.numbers * self.lags.stride - fit.problem.lags.reach, 0)
        return np.cumsum(self.g), np.cumsum(draws, axis=1) + np.outer(fit.rates[0], beyond)

    def judge(self, quantizer: Quantizer, samples: int) -> tuple[float, float]:
        """The median FIT and band width. A record that says nothing scores a FIT of 0."""
        model = Model(n=self.lags.n, lag_step=self.lags.stride, first_lag=self.lags.first, offset=self.offset)
        model, found = replace(model, start="rest", noise=self.noise, integrating=self.rate is not None), []
        if self.smooth:
            model = replace(model, n=None, lag_step=None)
        for repeat in range(REPEATS):
            with suppress(InputError):
                u, z = self.output(samples, repeat)
                sampling = Sampling(sweeps=400, burn_in=100, chains=1, seed=repeat)
                fit = identify(Record(u, quantizer.quantize(z)), quantizer, model, sampling)
                truth, draws = self._curves(fit)
                width = np.ptp(interval(draws), axis=0).mean() / np.abs(truth).max()
                found.append((fit_score(truth, draws.mean(axis=0)), width))
        scores, widths = np.transpose(found + [(0.0, np.inf)] * (REPEATS - len(found)))
        return float(np.median(scores)), float(np.median(widths))


def compare_sensors(system: System, varied: str) -> Iterator[tuple[float, list[Point]]]:
    """Yields the share done, and the points so far."""
    count = len(system.u)
    z = system.output(count, 0)[1]
    cases: list[tuple[float, Quantizer, int]]
    if varied == "levels":
        # Even steps over the signal's range, a little off centre so that one threshold still gives a scale.
        low, high = np.quantile(z, [0.01, 0.99]) + 0.3 * z.std()
        cases = [
            (k, Thresholds(np.linspace(low, high, k + 1)[1:-1].tolist(), range(k)), count) for k in LEVELS
        ]
    elif varied == "threshold":
        cases = [
            (c, Binary(c), count) for c in np.quantile(z, [0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
        ]
    else:
        sizes = sorted({max(int(count * factor), 2 * system.lags.n + 10) for factor in (0.25, 0.5, 1, 2, 4)})
        cases = [(size, system.quantizer, size) for size in sizes]
    limits: dict[int, tuple[float, float]] = {}
    points: list[Point] = []
    for x, quantizer, samples in cases:
        limit = limits[samples] = limits.get(samples) or system.judge(Fine(), samples)
        score, width = system.judge(quantizer, samples)
        points = [*points, Point(float(x), (score, limit[0]), (width, limit[1]))]
        yield len(points) / len(cases), points


def conclusion(points: list[Point], varied: str) -> str:
    if varied == "threshold":
        best = max(points, key=lambda point: point.fits[0])
        return (
            f"The best single threshold is near {best.x:.3g}. It gives a FIT of {best.fits[0]:.2f} against "
            f"{best.fits[1]:.2f} with no quantizer, and bands {best.widths[0] / best.widths[1]:.1f} times "
            "as wide."
        )
    if varied == "levels":
        goal, unit, what = points[0], "levels", "no quantizer"
    else:
        goal = points[len(points) // 2]
        unit, what = "samples", f"{goal.x:,.0f} unquantized samples"
    good = (p for p in points if p.fits[0] >= goal.fits[1] - NEAR and p.widths[0] <= WIDER * goal.widths[1])
    enough = next(good, None)
    point = enough or points[-1]
    finding = f"{point.x:,.0f} {unit} are enough" if enough else f"Even {point.x:,.0f} {unit} fall short"
    return (
        f"{finding}: they give a FIT of {point.fits[0]:.2f}, against {goal.fits[1]:.2f} with {what}, and "
        f"bands {point.widths[0] / goal.widths[1]:.2f} times as wide."
    )
