"""What an engineer would fit instead: first and second order with dead time, and ARX. All take y for z.

Each is y = level + the sum of the inputs' responses, + a drift if the plant integrates, + a free response if
the start is unknown. Those weights enter linearly, so a search is only over the dynamics (variable
projection). Times are in the record's unit, from its first row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Self

import numpy as np
from scipy import linalg, optimize, signal

from qsid_core.base.checks import Array
from qsid_core.data.record import Record

FIRST_ORDER, SECOND_ORDER, ARX = "First order", "Second order", "ARX"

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
NEARLY_CRITICAL = 1e-6  # a damping this near 1 is moved off it, where two equal poles have no residues

HIGHEST_ORDER = 10  # of ARX, in y and in u: the usual range of a search for orders
ROWS_PER_WEIGHT = 3  # with fewer, BIC favours a model that passes through every point
COMPLETE_SHARE = 0.25  # of ARX's rows must have all their earlier outputs, or else its order is lowered
WIDEST_BRIDGE = 1.9  # steps between two outputs that ARX interpolates across: uneven, but none is missing
MOST_STEPS_SIMULATED = 5_000_000  # by ARX, which cannot jump over a gap: 40 MB for each array

# A longer record is searched in views of this many rows, from a stretch at the full rate to all of it
# thinned. Each is ZOOM times as long as the last, so one of them both resolves a plant and outlasts it.
VIEW_ROWS, ZOOM = 2500, 20
JUDGED_ROWS = 100_000  # outputs that choose among the views' models, and give the weights
SEARCHED_LOGS = 4  # of several, so that the work does not grow with their number


@dataclass(frozen=True, eq=False)
class Drive:
    """One input: `before` until the first of `times`, and then held at each of `values` in turn."""

    times: Array
    values: Array
    before: float

    @classmethod
    def of(cls, times: Array, u: Array, start: str) -> Self:
        changes = np.append(True, np.diff(u) != 0)
        return cls(times[changes], u[changes], 0.0 if start == "rest" else float(u[0]))

    @cached_property
    def _areas(self) -> Array:
        return np.append(0.0, np.cumsum((self.values[:-1] - self.before) * np.diff(self.times)))

    def last_change(self, at: Array) -> tuple[Array, Array]:
        """Its index, and the time since. That is negative before the first."""
        index = np.maximum(np.searchsorted(self.times, at, side="right") - 1, 0)
        return index, at - self.times[index]

    def area(self, at: Array) -> Array:
        """The integral of u - `before`, up to each time."""
        index, since = self.last_change(at)
        return self._areas[index] + (self.values[index] - self.before) * np.maximum(since, 0)

    def means(self, at: Array, step: float) -> Array:
        """Of u - `before`, over the `step` that follows each time."""
        return (self.area(at + step) - self.area(at)) / step


@dataclass(frozen=True, eq=False)
class Data:
    """The inputs, the outputs `y` at `times`, and what is known of the plant."""

    drives: list[Drive]
    times: Array
    y: Array
    start: str
    integrating: bool

    @classmethod
    def of(cls, record: Record, samples: Array, start: str, integrating: bool) -> Self:
        times = record.clock[: samples[-1] + 1] * record.sample_time
        drives = [Drive.of(times, u[: len(times)], start) for u in record.inputs.T]
        return cls(drives, times[samples], record.y[samples], start, integrating)

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.drives[0].times[0])

    @property
    def trends(self) -> Array:
        return np.vander(self.times, 1 + self.integrating)


@dataclass(frozen=True)
class Lag:
    """exp(-delay s) / (T s + 1); or with a `damping` ζ, exp(-delay s) / (T² s² + 2 ζ T s + 1)."""

    time_constant: float
    delay: float
    damping: float | None = None

    @property
    def size(self) -> int:
        """The number of its parameters, besides a gain."""
        return 2 if self.damping is None else 3

    def _modes(self) -> tuple[Array, Array]:
        """Poles p and residues r: the step response is 1 + Σ r exp(p t)."""
        if self.damping is None:
            return np.array([-1 / self.time_constant]), np.array([-1.0])
        damping = self.damping if abs(self.damping - 1) > NEARLY_CRITICAL else 1 + NEARLY_CRITICAL
        poles = (np.array([1, -1]) * np.emath.sqrt(damping**2 - 1) - damping) / self.time_constant
        return poles, poles[::-1] / (poles - poles[::-1])

    def forced(self, drive: Drive, data: Data) -> Array:
        """The response at the outputs' times. It is exact for a held input, however the rows are spaced."""
        at, integrating = data.times, data.integrating
        index, since = drive.last_change(at - self.delay)
        begun, since = since >= 0, np.maximum(since, 0)
        held, jumps = drive.values[index] - drive.before, np.diff(drive.values, prepend=drive.before)
        total = drive.area(at - self.delay) if integrating else held
        for pole, residue in zip(*self._modes(), strict=True):
            mode = _decayed_sums(jumps, np.exp(pole * np.diff(drive.times)))[index] * np.exp(pole * since)
            total = total + (residue * ((mode - held) / pole if integrating else mode)).real
        return total * begun + drive.before * (at if integrating else 1.0)

    def free(self, elapsed: Array) -> Array:
        """Columns that span the responses to a state at time 0."""
        poles = self._modes()[0]
        modes = np.exp(np.outer(elapsed, poles))
        if len(poles) == 1:
            return modes
        # Their sum and divided difference are real, and stay distinct as the poles meet.
        return (modes @ np.array([[1, 1], [1, -1]]) / [1, (poles[0] - poles[1]) * self.time_constant]).real


@dataclass(frozen=True, eq=False)
class Filter:
    """One input's part of an ARX model: b(q) / a(q), in rows that are `step` apart, after a `delay`."""

    b: Array
    a: Array
    step: float
    delay: float
    size: float  # its share of the model's parameters, besides a gain

    def forced(self, drive: Drive, data: Data) -> Array:
        """The response at the outputs' times, run on the filter's own clock. NaN if that is too long."""
        at = data.times
        grid = self._grid(drive.times[0], at[-1])
        if grid is None:
            return np.full(len(at), np.nan)
        response = signal.lfilter(self.b, self.a, drive.means(grid - self.delay, self.step))
        response += drive.before * self.b.sum() / self.a.sum()
        return np.interp(at, grid, np.cumsum(response) if data.integrating else response)

    def free(self, elapsed: Array) -> Array:
        """Columns that span the responses to a state at time 0."""
        grid = self._grid(0.0, elapsed[-1])
        if grid is None:
            return np.full((len(elapsed), 1), np.nan)
        pulse = signal.lfilter([1.0], self.a, signal.unit_impulse(len(grid)))
        shifted = (np.append(np.zeros(rows), pulse)[: len(grid)] for rows in range(len(self.a) - 1))
        return np.column_stack([np.interp(elapsed, grid, each) for each in shifted])

    def _grid(self, first: float, last: float) -> Array | None:
        count = int((last - first) / self.step) + 2
        return first + self.step * np.arange(count) if count <= MOST_STEPS_SIMULATED else None


Part = Lag | Filter


@dataclass(frozen=True, eq=False)
class Rival:
    """A model of `record`, with one part for each input. `weights` begins with their gains."""

    record: Record
    start: str
    integrating: bool
    parts: Sequence[Part]
    weights: Array

    @property
    def parameters(self) -> float:
        return len(self.weights) + sum(part.size for part in self.parts)

    def columns(self, record: Record, samples: Array) -> Array:
        """What `weights` multiplies, at increasing `samples` of any record with the same inputs.

        The free response belongs to the fitted record. Another starts steady, unless the start is at rest.
        """
        rows = slice(min(len(record), len(self.record)))
        same = np.array_equal(record.time[rows], self.record.time[rows]) and np.array_equal(
            record.u[rows], self.record.u[rows]
        )
        first = self.record.clock[np.argmax(self.record.observed)] * self.record.sample_time
        data = Data.of(record, samples, self.start, self.integrating)
        return _columns(self.parts, data, first if same else np.inf)

    def predict(self, record: Record, samples: Array) -> Array:
        """y at those samples, from the inputs alone."""
        return self.columns(record, samples) @ self.weights


def fit_rivals(
    record: Record, start: str = "unknown", integrating: bool = False, highest: str = ARX
) -> dict[str, Rival]:
    """First order, second order and ARX, as far as `highest`: each starts from those before it.

    `start` is "rest", "steady" or "unknown", as in `Model`. If the plant is `integrating`, each is followed
    by an integrator, and its gains are rates. ARX is left out if the record allows no stable one.
    """
    whole = Data.of(record, thinned_outputs(record), start, integrating)
    found: dict[str, list[Sequence[Part]]] = {FIRST_ORDER: [], SECOND_ORDER: [], ARX: []}
    for view in _views(record, start, integrating):
        lags = _search(view, None)
        found[FIRST_ORDER].append(lags)
        if highest != FIRST_ORDER:
            found[SECOND_ORDER].append(_search(view, lags))
        if highest == ARX and (filters := _arx(view, [lag.delay for lag in lags])):
            found[ARX].append(filters)
    rivals = {}
    for name, candidates in found.items():
        least = np.inf
        for parts in candidates:
            columns = _columns(parts, whole, whole.times[0])
            if np.isfinite(columns).all():
                weights, errors = _solve(columns, whole.y)
                if (cost := float(errors @ errors)) < least:
                    least, rivals[name] = cost, Rival(record, start, integrating, parts, weights)
    return rivals


@dataclass(frozen=True, eq=False)
class PooledRival:
    """A model of several logs. `y` is their outputs end to end, and `fitted` is its values there."""

    start: str
    integrating: bool
    parts: Sequence[Part]
    gains: Array
    y: Array
    fitted: Array
    parameters: float

    def response(self, record: Record, samples: Array) -> Array:
        """To the inputs of any record, with no level."""
        data = Data.of(record, samples, self.start, self.integrating)
        return _columns(self.parts, data, np.inf)[:, : len(self.gains)] @ self.gains


def pooled_rivals(records: Sequence[Record], start: str, integrating: bool) -> dict[str, PooledRival]:
    """Models that share their dynamics and gains among `records`. Each log has its own level and start.

    The dynamics are searched for in each of the busiest logs, and those that suit all the logs best are kept.
    """
    logs = []
    for record in records:
        seen = np.flatnonzero(record.observed)
        logs.append(Data.of(record, seen[:: -(-len(seen) * len(records) // JUDGED_ROWS)], start, integrating))
    driven = [record for record in records if record.u.any() and np.ptp(record.y[record.observed]) > 0]
    driven.sort(key=lambda record: -np.count_nonzero(np.diff(record.y[record.observed])))
    best: dict[str, PooledRival] = {}
    for record in driven[:SEARCHED_LOGS]:
        for name, rival in fit_rivals(record, start, integrating).items():
            found = _pooled(rival.parts, logs)
            if found and (name not in best or _squared_error(found) < _squared_error(best[name])):
                best[name] = found
    return best


def _squared_error(rival: PooledRival) -> float:
    return float(np.sum((rival.y - rival.fitted) ** 2))


def _pooled(parts: Sequence[Part], logs: Sequence[Data]) -> PooledRival | None:
    """The gains by least squares, once each log's own columns are projected out (Frisch and Waugh)."""
    count, rests, parameters = len(parts), [], sum(1 + part.size for part in parts)
    for data in logs:
        columns = _columns(parts, data, data.times[0])
        if not np.isfinite(columns).all():
            return None
        own = columns[:, count:]
        rests.append(np.transpose([_solve(own, each)[1] for each in (*columns[:, :count].T, data.y)]))
        parameters += own.shape[1]
    rest, y = np.vstack(rests), np.concatenate([data.y for data in logs])
    gains, errors = _solve(rest[:, :count], rest[:, count])
    return PooledRival(logs[0].start, logs[0].integrating, parts, gains, y, y - errors, parameters)


def thinned_outputs(record: Record) -> Array:
    """The samples that give a rival's weights: all that have an output, unless they are very many."""
    seen = np.flatnonzero(record.observed)
    return seen[:: -(-len(seen) // JUDGED_ROWS)]


def _decayed_sums(jumps: Array, decays: Array) -> Array:
    """x[k] = decays[k-1] x[k-1] + jumps[k], solved as a bidiagonal system."""
    bands = np.ones((2, len(jumps)), decays.dtype, order="F")
    bands[1, :-1] = -decays
    solve = linalg.get_lapack_funcs("tbtrs", (bands,))
    return solve(bands, jumps[:, None], uplo="L", diag="U")[0][:, 0]


def _free(part: Part, data: Data, first: float) -> Array:
    """From the time of the `first` output that was fitted: run backwards, it would grow without bound."""
    if data.start != "unknown":
        return np.empty((len(data.times), 0))
    return part.free(np.maximum(data.times - first, 0)) * (data.times >= first)[:, None]


def _columns(parts: Sequence[Part], data: Data, first: float) -> Array:
    forced = [part.forced(drive, data) for part, drive in zip(parts, data.drives, strict=True)]
    with_own_poles = parts[:1] if isinstance(parts[0], Filter) else parts
    return np.column_stack([*forced, data.trends, *(_free(part, data, first) for part in with_own_poles)])


def _solve(columns: Array, y: Array) -> tuple[Array, Array]:
    """The least-squares weights and their errors, whatever the columns' units."""
    sizes = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    sizes[sizes == 0] = 1.0
    weights = np.linalg.lstsq(columns / sizes, y)[0] / sizes
    return weights, y - columns @ weights


def _views(record: Record, start: str, integrating: bool) -> Iterator[Data]:
    """The record, with its inputs averaged and its outputs thinned if it is long; and stretches of it."""
    seen = np.flatnonzero(record.observed)
    times = record.clock * record.sample_time

    def view(rows: Array, first: int, start: str) -> Data:
        stride = -(-len(rows) // VIEW_ROWS)
        # Up to ZOOM rows of input are affordable for each output, as where only a part has outputs.
        width = max(stride, -(-(rows[-1] + 1 - first) // (ZOOM * VIEW_ROWS)))
        edges = np.arange(first, rows[-1] + 1, width)
        counts = np.diff(edges, append=rows[-1] + 1)
        means = np.add.reduceat(record.inputs[: rows[-1] + 1], edges) / counts[:, None]
        drives = [Drive.of(times[edges], u, start) for u in means.T]
        return Data(drives, times[rows[::stride]], record.y[rows[::stride]], start, integrating)

    yield view(seen, 0, start)
    count = VIEW_ROWS
    while count < len(seen):
        stretches = seen[: len(seen) // count * count].reshape(-1, count)
        liveliest = stretches[np.argmax(record.y[stretches].var(axis=1))]
        yield view(liveliest, liveliest[0], "unknown")
        count *= ZOOM


def _search(data: Data, first_order: list[Lag] | None) -> list[Lag]:
    """A lag for each input, with the least simulation error; of second order, given `first_order`."""
    y = (data.y - data.y.mean()) / (data.y.std() or 1.0)
    trends = data.trends

    @lru_cache(4 * len(data.drives))  # a step of the search changes one input's lag at a time
    def columns(at: int, lag: Lag) -> Array:
        return np.column_stack([lag.forced(data.drives[at], data), _free(lag, data, data.times[0])])

    def errors(lags: Sequence[Lag]) -> Array:
        return _solve(np.hstack([trends, *(columns(at, lag) for at, lag in enumerate(lags))]), y)[1]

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
            costs.append(np.sum(_solve(own - basis @ (basis.T @ own), rest)[1] ** 2))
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


def _arx(data: Data, delays: list[float]) -> list[Filter]:
    """The stable model with the least BIC, over its orders, with these dead times or none; or nothing.

    An integrator's is of the changes in y.
    """
    step, inputs = data.step, len(data.drives)
    past = _outputs_at(data, data.times[:, None] - step * np.arange(HIGHEST_ORDER + 1 + data.integrating))
    past = -np.diff(past) if data.integrating else past
    for order in range(HIGHEST_ORDER, 0, -1):
        rows = np.isfinite(past[:, : order + 1]).all(axis=1)
        weights = 1 + order + inputs * (order + 1)
        if rows.sum() >= max(ROWS_PER_WEIGHT * weights, COMPLETE_SHARE * len(past)):
            break
    else:
        return []
    count, lagged = int(rows.sum()), data.times[rows, None] - step * np.arange(order + 1)
    least, best = np.inf, []
    for shifts in sorted({(0.0,) * inputs, tuple(step * max(np.floor(each / step), 0) for each in delays)}):
        pushes = [drive.means(lagged - shift, step) for drive, shift in zip(data.drives, shifts, strict=True)]
        # Centring takes the place of a constant, and R holds all that any choice of columns needs.
        table = np.hstack([past[rows, : order + 1], *pushes])
        R = linalg.qr(table - table.mean(axis=0), mode="r")[0][: table.shape[1]]
        floor = np.finfo(float).eps * (R[:, 0] @ R[:, 0]) + np.finfo(float).tiny
        for na, nb in product(range(1, order + 1), range(1, order + 2)):
            of_inputs = (order + 1) * np.arange(1, inputs + 1)[:, None] + np.arange(nb)
            found, errors = _solve(R[:, np.append(np.arange(1, na + 1), of_inputs)], R[:, 0])
            bic = count * np.log(errors @ errors + floor) + len(found) * np.log(count)
            a = np.append(1.0, -found[:na])
            if bic < least and np.abs(np.roots(a)).max() < 1:
                numerators = zip(found[na:].reshape(inputs, nb), shifts, strict=True)
                least, best = (
                    bic,
                    [Filter(b, a, step, shift, len(found) / inputs - 1) for b, shift in numerators],
                )
    return best


def _outputs_at(data: Data, at: Array) -> Array:
    """y by interpolation; NaN before the first output, and where outputs are missing."""
    after = np.clip(np.searchsorted(data.times, at), 1, len(data.times) - 1)
    left, right = data.times[after - 1], data.times[after]
    on_a_row = np.minimum(np.abs(at - left), np.abs(right - at)) < (2 - WIDEST_BRIDGE) * data.step
    bridged = (at >= left) & (right - left < WIDEST_BRIDGE * data.step)
    return np.where(on_a_row | bridged, np.interp(at, data.times, data.y), np.nan)
