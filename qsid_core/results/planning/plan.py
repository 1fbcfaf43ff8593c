"""A planned test, and what to expect of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qsid_core.base.checks import Array, number, one_of, ordered_pair, positive
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_ROWS
from qsid_core.base.presentable import Presentable
from qsid_core.base.threads import one_thread
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import FEWEST_ROWS, Labels
from qsid_core.model.ranges import Range
from qsid_core.model.settings import Model
from qsid_core.results.posterior import interval
from qsid_core.results.responses import Curve

from .ensemble import Ensemble
from .information import Z_95, Forecaster
from .search import Designer

JUDGED = slice(1, None, 4)  # the plants of the forecast: nearly all are others than the search's
CHECKPOINTS = 20  # within the test, at which the bands are forecast
REPEATS = np.array([1.5, 2, 3, 4, 6, 8])  # and beyond it, if it is run again and again
# The simple model is fitted to the whole response, so its timings are surer than those read from two points:
# by this factor, on simulated plants behind one threshold and two.
WHOLE_RESPONSE = 0.72
LEAST_INFORMATION = 0.01  # over all the parameters: a test that tells less has never come near a threshold


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Presentable):
    """A test to run next. Times are in the record's unit, and count from the test's start.

    Attributes:
        time, u: the drive at every sample time.
        expected: the relative half-width of the 95% band after the test, for "gain" (or "rate"),
            "time_constant" and "dead_time". It is the band of one log that goes on with this test.
        now: the same before it.
        between_runs: the same for the change from one run to the next, which no test narrows.
        output: z to expect, with its 95% band, as (x, mean, low, high).
        lengths, widths: `expected` against the test's length. Beyond its end, the test is repeated.
    """

    time: Array
    u: Array
    expected: dict[str, float]
    now: dict[str, float]
    between_runs: dict[str, float]
    output: Curve
    lengths: Array
    widths: dict[str, Array]
    labels: Labels
    quantizer: Quantizer
    output_limits: Range = (None, None)
    notes: tuple[str, ...] = ()

    @property
    def duration(self) -> float:
        """Of the whole test."""
        return float(len(self.time) * self.time[1])

    @property
    def steps(self) -> list[tuple[float, float]]:
        """The time of each change of the drive, and its level from then on."""
        rows = np.flatnonzero(np.diff(self.u, prepend=np.nan))
        return list(zip(self.time[rows].tolist(), self.u[rows].tolist(), strict=True))

    def length_for(self, precision: float, name: str | None = None) -> float | None:
        """How long the test must run for a band of this relative half-width.

        Args:
            precision: the half-width that you want, as a share: 0.05 is ±5%.
            name: a key of `expected`. Left out, it is the gain or the rate.

        Returns:
            A time in the record's unit; 0 if the band is that narrow already; None if even eight times the
            test would not do.

        Examples:
            >>> fit.plan((0, 100), duration=1800).length_for(0.5)
            0.0
        """
        name = next(iter(self.widths)) if name is None else one_of(name, "The quantity", self.widths)
        widths, precision = self.widths[name], positive(precision, "The precision")
        return None if widths[-1] > precision else float(np.interp(-precision, -widths, self.lengths))


@dataclass(frozen=True)
class Request:
    """What a plan must keep to. Raises InputError for a bad value."""

    limits: tuple[float, float]
    rows: int
    output_limits: Range
    sample_time: float

    @classmethod
    def of(cls, limits: Any, duration: float, output_limits: Any, sample_time: float) -> "Request":
        rows = int(positive(duration, "The test's duration") / sample_time + 1e-6)
        if not FEWEST_ROWS <= rows <= MOST_ROWS // 2:
            raise InputError(
                f"A duration of {duration:g} makes {rows:,} rows at a sample time of {sample_time:g}, and a "
                f"test needs from {FEWEST_ROWS} to {MOST_ROWS // 2:,}. Give it in the log's unit of time."
            )
        ends = (None, None) if output_limits is None else output_limits
        if isinstance(ends, str) or not np.iterable(ends) or len(ends := list(ends)) != 2:
            raise InputError("The output's limits must be a low and a high end, of which either may be None.")
        low, high = (None if end is None else number(end, "The output's limit") for end in ends)
        if low is not None and high is not None and low >= high:
            raise InputError(f"The output's low limit, {low:g}, must be below its high limit, {high:g}.")
        return cls(ordered_pair(limits, "The drive's limits"), rows, (low, high), sample_time)


@one_thread()
def planned(
    ensemble: Ensemble,
    request: Request,
    sensors: tuple[Quantizer, Quantizer],
    labels: Labels,
    now: dict[str, float],
    between_runs: dict[str, float] | None = None,
    notes: tuple[str, ...] = (),
) -> Plan:
    """`sensors` are the log's and the test's. `now` names the size, the time constant and the dead time."""
    (logged, sensor), (low, high), tick = sensors, request.output_limits, request.sample_time
    forecaster = Forecaster(ensemble, logged, (request.limits[1] - request.limits[0]) / 2)
    bounds = -np.inf if low is None else low, np.inf if high is None else high
    designer = Designer(forecaster, sensor, request.limits, bounds)
    u = designer.best()
    shares, widths = _forecast(forecaster, sensor, u)
    widths = np.minimum.accumulate(np.vstack([list(now.values()), widths]))
    z = designer.outputs(u[None])[0]
    return Plan(
        time=tick * np.arange(request.rows),
        u=np.repeat(u, ensemble.width)[: request.rows],
        expected=dict(zip(now, widths[CHECKPOINTS].tolist(), strict=True)),
        now=now,
        between_runs=between_runs or dict.fromkeys(now, 0.0),
        output=Curve(tick * ensemble.width * np.arange(ensemble.bins), z.mean(axis=0), *interval(z)),
        lengths=tick * request.rows * np.append(0.0, shares),
        widths=dict(zip(now, widths.T, strict=True)),
        labels=labels,
        quantizer=sensor,
        output_limits=request.output_limits,
        notes=notes,
    )


def _forecast(forecaster: Forecaster, sensor: Quantizer, u: Array) -> tuple[Array, Array]:
    """Shares of the test's length, and the median half-widths by then, (shares, 3)."""
    start = forecaster.of_the_past(forecaster.logged, JUDGED)[1]
    (rows,) = forecaster.innovations(u[None], sensor, JUDGED, start)
    parts = np.split(rows, np.linspace(0, len(u), CHECKPOINTS + 1).astype(int)[1:-1], axis=1)
    gained = np.cumsum([forecaster.information(part) for part in parts], axis=0)
    if np.mean(np.trace(gained[-1], axis1=1, axis2=2) > LEAST_INFORMATION) < 0.1:
        raise InputError(
            "Within these limits the output does not reach a threshold of the sensor, so no test would teach "
            "anything. Widen the drive's or the output's limits, allow more time, or move the threshold."
        )
    gained = np.concatenate([gained, REPEATS[:, None, None, None] * gained[-1]])
    widths = np.median(forecaster.widths(np.eye(rows.shape[-1]) + gained, JUDGED), axis=1)
    widths[:, 0] = np.hypot(widths[:, 0], Z_95 * forecaster.ensemble.widening)
    widths[:, 1:] *= WHOLE_RESPONSE
    return np.append(np.arange(1, CHECKPOINTS + 1) / CHECKPOINTS, REPEATS), widths


def plan_first_test(
    model: Model,
    quantizer: Quantizer,
    limits: tuple[float, float],
    duration: float,
    sample_time: float,
    output_limits: Range = (None, None),
) -> Plan:
    """Plan a first test from what you know, with no log. The plant starts at rest.

    Args:
        model: ranges for `gain` and `time_constant`; and for `offset` behind thresholds or with limits on the
            output. A `dead_time` that is left out is 0.
        quantizer: the sensor.
        limits: the drive's (low, high), in the input's unit.
        duration, sample_time: of the test, in the unit of the ranges.
        output_limits: (low, high) in the output's unit, kept on 95% of the plants. An end may be None.

    Returns:
        The Plan. It takes the noise for 1% of the output's swing, and a slow disturbance for 3%.

    Raises:
        InputError: if a range is missing, or no test keeps the limits.

    Examples:
        >>> known = qsid.Model(gain=(0.1, 0.3), time_constant=(10, 60), offset=(10, 14))
        >>> plan = qsid.plan_first_test(known, qsid.Binary(21), (0, 100), duration=400, sample_time=1)
        >>> plan.expected["time_constant"] < plan.now["time_constant"] / 2
        True
    """
    if not (isinstance(model, Model) and isinstance(quantizer, Quantizer)):
        raise InputError("Expected a Model with ranges, and then a quantizer such as Binary(21).")
    request = Request.of(limits, duration, output_limits, positive(sample_time, "The sample time"))
    if model.offset is None and request.output_limits != (None, None):
        raise InputError(
            "Limits on the output need the offset: where the output rests. Give it, or its range."
        )
    ensemble = Ensemble.of_ranges(model, quantizer, request.limits, request.rows, request.sample_time)
    ends = {name: model.ranges.get(name, (0, 0)) for name in ("gain", "time_constant", "dead_time")}
    now = {
        name: ((high or 0) - (low or 0)) / (abs((high or 0) + (low or 0)) or 1e-9)
        for name, (low, high) in ends.items()
    }
    return planned(ensemble, request, (quantizer, quantizer), Labels(), now)
