"""The search for first and second order with dead time."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import linalg, optimize, signal

from qsid_core.base.checks import Array

from .parts import (
    Data,
    Drive,
    Lag,
    free_response,
    least_squares,
)

# The grid of first guesses. Its time constants are a factor of two apart in a record of 1,000 rows, and its
# dampings are a resonance, a near-critical pair and two distinct lags.
GUESSED_TIMES, GUESSED_DELAYS, GUESSED_DAMPINGS = 12, 7, (0.2, 0.7, 1.5)
# A first-order fit takes a second lag for dead time, so second order tries these shares of that.
SHARES_OF_DELAY = (0.4, 0.8, 1.0)
QUICK = 1e-3  # a second lag of this share of the first leaves a first-order response as it was
STARTS = 3  # guesses that are refined, each with another dead time: that is where the local minima lie
FEW_INPUTS = 3  # with more, only the best start is refined, as the work grows with their cube
MOST_STEPS = 40  # of a refinement. One that needs more is creeping along a flat valley.
SETTLED = 1e-6  # a step that lowers the squared error by less than this share changes no score
# Bounds. A lag of a twentieth of a row is as good as none, and one of ten records is as good as a ramp.
SHORTEST_TIME, LONGEST_TIME, DAMPINGS = 0.05, 10.0, (0.005, 100.0)
EARLIEST = -0.99  # rows of dead time: an input may act in its own row, but never in the one before
LATEST = 1 / 3  # of the record, so that most outputs still show the response


def search_lags(data: Data, first_order: list[Lag] | None) -> list[Lag]:
    """A lag for each input, with the least simulation error; of second order, given `first_order`."""
    y = (data.y - data.y.mean()) / (data.y.std() or 1.0)
    trends = data.trends

    @lru_cache(4 * len(data.drives))  # a step of the search changes one input's lag at a time
    def columns(at: int, lag: Lag) -> Array:
        return np.column_stack([lag.forced(data.drives[at], data), free_response(lag, data, data.times[0])])

    def errors(lags: Sequence[Lag]) -> Array:
        return least_squares(np.hstack([trends, *(columns(at, lag) for at, lag in enumerate(lags))]), y)[1]

    def cost(lags: Sequence[Lag]) -> float:
        return float(np.sum(errors(lags) ** 2))

    guesses = [
        _guesses(data, drive, first_order[at] if first_order else None)
        for at, drive in enumerate(data.drives)
    ]
    best = [each[0] for each in guesses]
    ranked = []
    for at, each in enumerate(guesses):
        others = np.hstack([trends, *(columns(k, lag) for k, lag in enumerate(best) if k != at)])
        basis = linalg.orth(others / np.maximum(np.abs(others).max(axis=0), np.finfo(float).tiny))
        rest = y - basis @ (y @ basis)
        costs = []
        for lag in each:
            own = columns(at, lag)
            costs.append(np.sum(least_squares(own - basis @ (basis.T @ own), rest)[1] ** 2))
        by_delay: dict[float, Lag] = {}
        for index in np.argsort(costs):
            by_delay.setdefault(each[index].delay, each[index])
        ranked.append(list(by_delay.values())[:STARTS])
        best[at] = ranked[at][0]
    starts = [list(lags) for lags in zip(*ranked, strict=False)]
    if first_order:
        starts.append([each[0] for each in guesses])
    if len(data.drives) > FEW_INPUTS:
        starts = [min(starts, key=cost)]

    size = best[0].size
    low = [np.log(SHORTEST_TIME), EARLIEST, np.log(DAMPINGS[0])][:size]
    rows = data.span / data.step
    high = [np.log(LONGEST_TIME * rows), LATEST * rows, np.log(DAMPINGS[1])][:size]
    bounds = np.tile(low, len(best)), np.tile(high, len(best))

    def lags_at(x: Array) -> list[Lag]:
        return [
            Lag(data.step * np.exp(log_time), data.step * delay, *np.exp(log_damping))
            for log_time, delay, *log_damping in x.reshape(-1, size)
        ]

    def refined(lags: list[Lag]) -> list[Lag]:
        x = [
            [np.log(each.time_constant / data.step), each.delay / data.step, np.log(each.damping or 1)]
            for each in lags
        ]
        guess = np.clip(np.array(x)[:, :size].ravel(), *bounds)
        found = optimize.least_squares(
            lambda x: errors(lags_at(x)), guess, bounds=bounds, ftol=SETTLED, max_nfev=MOST_STEPS
        )
        return lags_at(found.x)

    return min(map(refined, starts), key=cost)


def _guesses(data: Data, drive: Drive, first_order: Lag | None) -> list[Lag]:
    """A grid of lags. The first stands in while the other inputs are searched."""
    times = np.geomspace(data.step / 2, data.span, GUESSED_TIMES)
    delays = [-data.step / 2, *np.geomspace(data.step / 2, LATEST * data.span, GUESSED_DELAYS)]
    if not first_order:
        delays.append(_likely_delay(data, drive))
        return [Lag(float(np.median(times)), 0.0), *(Lag(*each) for each in product(times, delays))]
    # The same lag, followed by one that is too quick to matter.
    slow, quick = first_order.time_constant, max(SHORTEST_TIME * data.step, first_order.time_constant * QUICK)
    mean = np.sqrt(slow * quick)
    nested = Lag(mean, first_order.delay - quick, (slow + quick) / (2 * mean))
    delays = [-data.step / 2, data.step / 2, *(first_order.delay * np.array(SHARES_OF_DELAY))]
    return [nested, *(Lag(*each) for each in product(times, delays, GUESSED_DAMPINGS))]


def _likely_delay(data: Data, drive: Drive) -> float:
    """Where the changes of y and of u correlate most. A grid would miss a quick plant's narrow minimum."""
    moved = np.diff(data.y, 1 + data.integrating, prepend=[data.y[0]] * (1 + data.integrating))
    pushed = np.diff(drive.means(data.times, data.step), prepend=0.0)
    correlation = signal.correlate(moved, pushed, method="fft")[len(moved) - 1 :]
    return (float(np.argmax(np.abs(correlation[: int(LATEST * len(moved)) + 1]))) - 1) * data.step
