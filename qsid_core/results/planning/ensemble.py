"""The plants that a test may meet: from a fit, or from ranges alone. Times count in sample times."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.model.drive import LINEAR, Drive, play
from qsid_core.model.problem import WIDENING
from qsid_core.model.ranges import NAMES, as_normal
from qsid_core.model.settings import Model
from qsid_core.results.posterior import Posterior
from qsid_core.results.simple.main_lag import without_unseen_tail
from qsid_core.results.two_points import lags_and_delays, settling_curves

DRAWS = 400
SHORTEST = 0.3  # of the time constants: any shorter one looks the same
# A test is judged on bins of whole rows: about so many in a time constant, and so few and so many in all.
BINS_IN_A_LAG, BINS = 5, (120, 400)
# With no log, the white noise and the slow disturbance are these shares of the output's swing, as on the
# rigs that informed the fit's priors; and the disturbance lasts this share of the test.
WHITE_SHARE, SLOW_SHARE, SLOW_LENGTH = 0.01, 0.03, 0.3


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Arrays have a row for each plant. Outputs are at the start of each bin, of `width` rows."""

    width: int
    free: Array  # z during the test, if the drive stayed at `last`
    steps: Array  # the step response
    varied_steps: Array  # the same with any change from run to run, for the output's limits
    past: Array  # z without its noise in the bins before the test
    seen: Array  # (bins,): z in those, as it was recovered; NaN where it was not
    sizes: Array  # the gain, or an integrator's rate
    lags: Array  # (plants, 3): the size, time constant and dead time of the nearest first-order lag
    integrating: bool  # that lag comes before an integrator
    felt: Array  # the drive as the plant felt it: before the past bins, and then in each
    white: Array  # the noise's variances, and the disturbance's correlation across one row
    slow: Array
    correlation: Array
    widening: float  # the relative standard deviation that a fit adds to its gain for what it cannot explain
    last: float  # the drive before the test
    stands_at: float  # where that left the plant, within any backlash
    drive: Drive = LINEAR

    @property
    def bins(self) -> int:
        return int(self.free.shape[1])

    def changes(self, u: Array) -> Array:
        """What the plant feels of each change in a drive of shape (..., bins)."""
        before = np.full((*u.shape[:-1], 1), self.stands_at)
        felt = np.concatenate([before, u], axis=-1)
        felt = play(felt, self.drive.backlash) if self.drive.backlash else self.drive.curve(felt)
        return np.diff(felt)

    def disturbances(self, rng: np.random.Generator) -> Array:
        """One path for each plant."""
        keep = self.correlation[:, None] ** self.width
        paths = rng.standard_normal(self.free.shape)
        for at in range(1, self.bins):
            paths[:, at] = keep[:, 0] * paths[:, at - 1] + np.sqrt(1 - keep[:, 0] ** 2) * paths[:, at]
        return paths * np.sqrt(self.slow)[:, None]

    @classmethod
    def of(cls, fit: Posterior, rows: int, next_run: bool = True) -> "Ensemble":
        """For `rows` more of one log's fit. Other inputs are held."""
        record, problem = fit.record, fit.problem
        draws, varied = (_stacked(each) for each in (fit, fit.next_run if next_run else fit))
        response = problem.response.in_time(draws)
        main = without_unseen_tail(fit, response)
        times, curves = settling_curves(main, problem.lags.reach)
        lags, delays = lags_and_delays(times, curves / np.where(main.sizes == 0, 1.0, main.sizes)[:, None])
        width = _bin_width(rows, float(np.median(lags)))
        ahead, behind = np.arange(0, rows, width), record.clock[-1] + 1 - width * np.arange(BINS[1], 0, -1)
        behind = behind[behind >= record.clock[problem.samples[0]]]
        longer = Record(
            u=np.concatenate([record.u, np.repeat(record.u[-1:], rows, axis=0)]),
            y=np.append(record.y, np.full(rows, np.nan)),
            time=np.append(record.time, record.time[-1] + record.sample_time * np.arange(1, rows + 1)),
            labels=record.labels,
        )
        samples = np.append(
            np.searchsorted(record.clock, behind).clip(max=len(record) - 1), len(record) + ahead
        )
        z = (fit.model.known_offset or 0.0) + sum(
            np.reshape(term.weights(draws), (DRAWS, -1))
            @ term.carried(record, longer).columns(longer, samples).T
            for term in problem.terms
            if not term.is_noise
        )
        recovered = problem.centre + fit.output.mean
        white, felt = draws["sigma2"], problem.response.felt(record)
        clock = np.append(record.clock, record.clock[-1] + 1)
        summed = np.interp(
            np.append(behind, clock[-1]), clock, np.append(0, np.cumsum(felt * np.diff(clock)))
        )
        before = felt[samples[0]] if len(behind) else felt[-1]
        before = (
            felt.mean()
            if main.integrating
            else before * (problem.model.start != "rest" or samples[0] >= width)
        )
        return cls(
            width,
            free=np.asarray(z)[:, len(behind) :],
            steps=response.step(ahead * 1.0),
            varied_steps=problem.response.in_time(varied).step(ahead * 1.0),
            past=np.asarray(z)[:, : len(behind)],
            seen=np.interp(behind, record.clock[problem.samples], recovered, right=np.nan),
            sizes=response.sizes,
            lags=np.column_stack([main.sizes, np.maximum(lags, SHORTEST), delays]),
            integrating=main.integrating,
            felt=np.append(before, np.diff(summed) / width),
            white=white,
            slow=np.maximum(problem.noise.variance(draws) - white, 0),
            correlation=np.abs(draws.get("phi", 0 * white)),
            widening=float(np.std(np.log(np.abs(draws.get(WIDENING, 1.0))))),
            last=float(record.inputs[-1, 0]),
            stands_at=float(felt[-1] if problem.response.drive.backlash else record.inputs[-1, 0]),
            drive=problem.response.drive,
        )

    @classmethod
    def of_ranges(
        cls, model: Model, quantizer: Quantizer, limits: tuple[float, float], rows: int, sample_time: float
    ) -> "Ensemble":
        """First-order lags with dead time, at rest. Raises InputError unless the ranges describe them."""
        rng = np.random.default_rng(0)

        def drawn(name: str, usual: float | None = None) -> Array:
            if usual is not None and name not in model.ranges:
                return np.full(DRAWS, usual)
            low, high = model.ranges.get(name, (None, None))
            low = 0.0 if name == "dead_time" and low is None else low
            if low is None or high is None:
                raise InputError(f"A first test needs a range for the {NAMES[name]}, with both of its ends.")
            if name == "dead_time":
                return rng.uniform(low, high, DRAWS)
            if name == "offset" or low * high <= 0:
                return rng.normal(*as_normal((low, high)), DRAWS)
            return np.sign(low) * np.exp(
                rng.normal(*as_normal(tuple(np.sort(np.log(np.abs([low, high]))))), DRAWS)
            )

        gains, lags = drawn("gain"), np.maximum(drawn("time_constant") / sample_time, SHORTEST)
        delays = drawn("dead_time", 0.0) / sample_time
        needs_offset = hasattr(quantizer, "threshold") or hasattr(quantizer, "thresholds")
        offsets = drawn("offset", model.known_offset if needs_offset else model.known_offset or 0.0)
        width, last = _bin_width(rows, float(np.median(lags))), float(np.clip(0.0, *limits))

        steps = lag_steps(np.column_stack([gains, lags, delays]), np.arange(0, rows, width))
        swing = np.full(DRAWS, np.median(np.abs(gains)) * (limits[1] - limits[0]) / 2)
        return cls(
            width,
            free=np.broadcast_to((offsets + gains * last)[:, None], steps.shape),
            steps=steps,
            varied_steps=steps,
            past=np.empty((DRAWS, 0)),
            seen=np.empty(0),
            sizes=gains,
            lags=np.column_stack([gains, lags, delays]),
            integrating=False,
            felt=np.array([last]),
            white=(WHITE_SHARE * swing) ** 2,
            slow=(SLOW_SHARE * swing) ** 2,
            correlation=np.full(DRAWS, np.exp(-1 / (SLOW_LENGTH * rows))),
            widening=SLOW_SHARE / 2,
            last=last,
            stands_at=last,
        )


def lag_steps(lags: Array, time: Array, integrating: bool = False) -> Array:
    """Step responses, (..., len(time)), of first-order lags of shape (..., 3)."""
    size, lag, delay = np.moveaxis(lags[..., None], -2, 0)
    since = np.maximum(time - delay, 0)
    risen = -np.expm1(-since / lag)
    return size * (since - lag * risen if integrating else risen)


def responses(changes: Array, steps: Array) -> Array:
    """(tests, plants, bins), for changes of shape (tests, bins) and steps of shape (plants, bins)."""
    return fftconvolve(changes[:, None], steps[None], axes=-1)[..., : steps.shape[-1]]


def _bin_width(rows: int, lag: float) -> int:
    return int(max(min(lag / BINS_IN_A_LAG, rows / BINS[0]), np.ceil(rows / BINS[1]), 1))


def _stacked(fit: Posterior) -> dict[str, Array]:
    """DRAWS of them, along one axis."""
    chains, kept = fit.draws["sigma2"].shape
    places = np.arange(DRAWS) % chains, np.linspace(0, kept - 1, DRAWS).astype(int)
    return {name: values[places] for name, values in fit.all_draws.items()}
