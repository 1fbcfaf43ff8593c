"""What the model leaves unexplained, and whether it looks like noise."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.propagation import tilted_moments
from qsid_core.numerics.correlation import correlation
from qsid_core.results.posterior import Posterior

from .omitted import omitted_inputs

REACH = 25  # lags of the correlations, either way
CLEAR = 4.5  # standard errors: many lags are looked at
WILD = 6.0  # standard deviations
MEMORY = 8  # past inputs that predict the next


@dataclass(frozen=True, eq=False)
class Residuals:
    """`own` is the autocorrelation from lag 1. `with_input` runs over the input's lags -REACH to REACH.

    Both have a row of correlations and a row of their sizes in standard errors.
    """

    count: int
    own: Array
    with_input: Array
    wild_rows: list[int]
    omitted: list[str]  # the record's candidates that look like further inputs, the clearest first

    @classmethod
    def of(cls, fit: Posterior, with_candidates: bool = True) -> "Residuals":
        """Against the first input. The unused columns take the longest, and are the same for every input."""
        problem, record = fit.problem, fit.record
        if problem.noise.correlated:
            # The mean of z is smoother than z, so this takes one draw of z with its own g.
            draw = {name: values[0, -1] for name, values in fit.chains.trace.items()}
            values = problem.noise.whiten(fit.chains.output.last - problem.signal(draw), draw)
        else:
            tau = float(np.median(fit.draws["sigma2"]) ** -0.5)
            values = tilted_moments(problem.bounds, tau * fit.signal, 0.0, tau).first
        values = values / (np.abs(values).max() or 1.0)
        values -= values.mean()
        reach, news = min(REACH, len(values) // 3), np.pad(_news(record.inputs[:, 0]), REACH)
        own = [correlation(values[lag:], values[:-lag]) for lag in range(1, reach + 1)]
        cross = [correlation(values, news[problem.samples + REACH - lag]) for lag in range(-REACH, REACH + 1)]
        return cls(
            len(values),
            np.transpose(own),
            np.transpose(cross),
            _wild_rows(fit),
            omitted_inputs(fit) if with_candidates else [],
        )

    @property
    def correlation(self) -> float | None:
        """The largest clear autocorrelation at short lags, if it is large enough to matter."""
        sizes, errors = self.own[:, :5]
        clear = sizes[(np.abs(errors) > CLEAR) & (np.abs(sizes) > 0.2)]
        return float(clear[np.argmax(np.abs(clear))]) if len(clear) else None

    def late_response(self, reach: float) -> int | None:
        """A lag beyond `reach` rows at which the residuals clearly follow the input."""
        sizes, errors = np.abs(self.with_input[:, REACH:])
        clear = (errors > CLEAR) & (sizes > 0.1) & (np.arange(REACH + 1) > reach)
        return int(np.argmax(clear)) if clear.any() else None

    @property
    def feedback(self) -> int | None:
        """By how many rows the residuals clearly lead the input, if they do."""
        sizes, errors = np.abs(self.with_input[:, REACH::-1])
        clear = (errors > CLEAR) & (sizes > 0.1)
        return int(np.argmax(errors * clear)) if clear.any() else None


def _news(u: Array) -> Array:
    """The part of each input that its own past does not predict."""
    u, memory = (u - u.mean()) / (u.std() or 1.0), min(MEMORY, len(u) // 4)
    pasts = np.lib.stride_tricks.sliding_window_view(u[:-1], memory)
    every = 1 + len(u) // 50_000
    weights = np.linalg.lstsq(pasts[::every], u[memory::every])[0]
    news = np.pad(u[memory:] - np.correlate(u[:-1], weights), (memory, 0))
    return np.where(np.abs(news) > 1e-9, news, 0.0)


def _wild_rows(fit: Posterior) -> list[int]:
    """Outputs far from the model, and from what the residuals on both sides of them suggest."""
    problem, bounds = fit.problem, fit.problem.bounds
    closed = np.isfinite(bounds.high - bounds.low)
    misses = np.where(closed, bounds.middle, np.clip(fit.signal, bounds.low, bounds.high)) - fit.signal
    around = np.lib.stride_tricks.sliding_window_view(np.pad(misses, 3, mode="reflect"), 7)
    spread, expected = float(np.median(problem.noise.variance(fit.draws)) ** 0.5), fit.signal
    if closed.mean() > 0.5:
        # A wild sample inflates sigma, and a median does not heed it.
        local = np.median(around[:, [0, 1, 2, 4, 5, 6]], axis=1)
        if np.median(np.abs(misses - local)[closed]) < np.median(np.abs(misses - np.median(misses))[closed]):
            expected = expected + local
        else:
            expected = expected + np.median(misses)
        typical = np.quantile(np.abs(bounds.middle - expected)[closed], 0.9) / 1.645
        spread = max(typical, 0.3 * np.median((bounds.high - bounds.low)[closed]))
    away = np.abs(np.clip(expected, bounds.low, bounds.high) - expected) / spread
    wild = away > WILD
    # An excursion that builds up, or lasts several samples, is the plant's own.
    beside = np.where(wild, 0.0, away)
    wild &= convolve1d(wild.astype(int), np.ones(5), mode="constant") <= 2
    wild &= away > 3 * maximum_filter1d(beside, 3) if closed.mean() > 0.5 else wild
    return [] if wild.sum() > max(0.03 * len(wild), 1) else fit.record.rows[problem.samples[wild]].tolist()
