"""What an engineer would fit instead: first and second order with dead time, and ARX. All take y for z.

Each is y = level + the sum of the inputs' responses, + a drift if the plant integrates, + a free response if
the start is unknown. Those weights enter linearly, so a search is only over the dynamics (variable
projection). Times are in the record's unit, from its first row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Record

from .arx import fit_arx
from .lags import search_lags
from .parts import Data, Drive, Part, columns_of, least_squares

FIRST_ORDER, SECOND_ORDER, ARX = "First order", "Second order", "ARX"

# A longer record is searched in views of this many rows, from a stretch at the full rate to all of it
# thinned. Each is ZOOM times as long as the last, so one of them both resolves a plant and outlasts it.
VIEW_ROWS, ZOOM = 2500, 20
JUDGED_ROWS = 100_000  # outputs that choose among the views' models, and give the weights
SEARCHED_LOGS = 4  # of several, so that the work does not grow with their number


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
        return columns_of(self.parts, data, first if same else np.inf)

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
        lags = search_lags(view, None)
        found[FIRST_ORDER].append(lags)
        if highest != FIRST_ORDER:
            found[SECOND_ORDER].append(search_lags(view, lags))
        if highest == ARX and (filters := fit_arx(view, [lag.delay for lag in lags])):
            found[ARX].append(filters)
    rivals = {}
    for name, candidates in found.items():
        least = np.inf
        for parts in candidates:
            columns = columns_of(parts, whole, whole.times[0])
            if np.isfinite(columns).all():
                weights, errors = least_squares(columns, whole.y)
                if (cost := float(errors @ errors)) < least:
                    least, rivals[name] = cost, Rival(record, start, integrating, parts, weights)
    return rivals


@dataclass(frozen=True, eq=False)
class PooledRival:
    """A model of several logs. `y` is their outputs end to end, and `fitted` is its values there."""

    integrating: bool
    parts: Sequence[Part]
    gains: Array
    drift: float  # of an integrator, in the first log
    y: Array
    fitted: Array
    parameters: float

    def response(self, record: Record, samples: Array, start: str) -> Array:
        """To the inputs of any record, from a `start` at "rest" or "steady", with no level."""
        return self._forced(Data.of(record, samples, start, self.integrating)).sum(axis=1)

    def steps(self, times: Array) -> Array:
        """Each input's step response, (times, inputs)."""
        step = Drive(np.zeros(1), np.ones(1), 0.0)
        return self._forced(Data([step] * len(self.parts), times, times, "rest", self.integrating))

    def _forced(self, data: Data) -> Array:
        return columns_of(self.parts, data, np.inf)[:, : len(self.gains)] * self.gains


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
        columns = columns_of(parts, data, data.times[0])
        if not np.isfinite(columns).all():
            return None
        own = columns[:, count:]
        rests.append(np.transpose([least_squares(own, each)[1] for each in (*columns[:, :count].T, data.y)]))
        parameters += own.shape[1]
    rest, y = np.vstack(rests), np.concatenate([data.y for data in logs])
    gains, errors = least_squares(rest[:, :count], rest[:, count])
    first, columns = logs[0], columns_of(parts, logs[0], logs[0].times[0])
    slope = least_squares(columns[:, count:], first.y - columns[:, :count] @ gains)[0][0]
    return PooledRival(first.integrating, parts, gains, slope * first.integrating, y, y - errors, parameters)


def thinned_outputs(record: Record) -> Array:
    """The samples that give a rival's weights: all that have an output, unless they are very many."""
    seen = np.flatnonzero(record.observed)
    return seen[:: -(-len(seen) // JUDGED_ROWS)]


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
