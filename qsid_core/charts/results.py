"""Responses with their bands, validation, and residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsid_core.base.spoken import TimeScale
from qsid_core.base.time_units import seconds_in
from qsid_core.data.record import Labels
from qsid_core.results.comparison import Comparison
from qsid_core.results.diagnostics.residuals import REACH, Residuals
from qsid_core.results.posterior import Posterior
from qsid_core.results.responses import Curve, time_curves
from qsid_core.results.validation import Validation

from .style import (
    COLOURS,
    SERIES,
    Figure,
    Trace,
    axis,
    band,
    bars,
    faded,
    figure,
    gain_title,
    in_spoken_time,
    level_lines,
    line,
    named,
    plain,
    shaded,
    stacked,
)


@dataclass(frozen=True, eq=False)
class Curves:
    """All that is drawn of one run. It is small, so many can be pinned."""

    name: str
    labels: Labels
    lag_step: float
    impulse: Curve
    step: Curve
    magnitude: Curve
    phase: Curve
    lags: np.ndarray
    truth: np.ndarray | None  # at those lags
    seen_for: float  # the longest that any record goes on after its input first moves
    next_step: Curve | None = None  # another run's, where that is not `step`

    @classmethod
    def of(cls, result: Comparison, name: str = "Estimate", with_next_run: bool = False) -> "Curves":
        fit = result.fit
        return cls(
            name,
            fit.record.labels,
            float(fit.model.lag_step or 1),
            *time_curves(fit),
            *fit.frequency_response(),
            fit.lags,
            result.truth,
            _seen_for(fit),
            _next_step(fit) if with_next_run else None,
        )


def _next_step(fit: Posterior) -> Curve | None:
    return None if fit.is_next_run else time_curves(fit.next_run)[1]


def _fainter_band(step: Curve | None) -> list[Trace]:
    if step is None:
        return []
    return [band(step.x, step.low, step.high, "Another run", SERIES[0], fillcolor=faded(SERIES[0], 0.1))]


def _seen_for(fit: Posterior) -> float:
    return max(
        float(record.time[-1] - record.time[np.argmax(record.inputs[:, 0] != record.inputs[0, 0])])
        for record in fit.records
    )


def _overlaid(names: Sequence[str], curves: Sequence[Curve], legend: bool = True) -> list[Trace]:
    traces = []
    for number, (name, curve) in reversed(list(enumerate(zip(names, curves, strict=True)))):
        colour = SERIES[number % len(SERIES)]
        more: Trace = {"legendgroup": str(number)}
        traces.append(band(curve.x, curve.low, curve.high, "95% band", colour, showlegend=False, **more))
        traces.append(line(curve.x, curve.mean, plain(name), colour, showlegend=legend, **more))
    return traces


def impulse_chart(runs: Sequence[Curves]) -> Figure:
    """The first of `runs` is the current one. The others are scaled to its lag step."""
    first = runs[0]
    scaled = [
        Curve(run.impulse.x, *np.multiply(run.impulse[1:], first.lag_step / run.lag_step)) for run in runs
    ]
    traces = _overlaid([run.name for run in runs], scaled)
    if first.truth is not None:
        traces.append(line(first.lags, first.truth, "Truth", COLOURS["truth"], dash="dot"))
    return in_spoken_time(figure(traces, axis("Lag"), axis(gain_title("g", first.labels))), first.labels)


def step_chart(runs: Sequence[Curves]) -> Figure:
    first, traces = runs[0], _overlaid([run.name for run in runs], [run.step for run in runs])
    if first.truth is not None:
        traces.append(line(first.lags, np.cumsum(first.truth), "Truth", COLOURS["truth"], dash="dot"))
    traces = _fainter_band(first.next_step) + traces
    return _step_figure(traces, first.labels, first.seen_for, float(first.step.x[-1]))


def lone_step_chart(fit: Posterior) -> Figure:
    """A log's, without the cost of its other curves."""
    step, seen_for = time_curves(fit)[1], _seen_for(fit)
    traces = _fainter_band(_next_step(fit)) + _overlaid(["Estimate"], [step])
    return _step_figure(traces, fit.record.labels, seen_for, float(step.x[-1]))


def _step_figure(traces: list[Trace], labels: Labels, seen_for: float, end: float) -> Figure:
    shapes = [shaded(seen_for, end, "Past the record's end")] if seen_for < end else []
    return in_spoken_time(figure(traces, axis("Time"), axis(plain(labels.gain_unit)), shapes=shapes), labels)


def bode_chart(runs: Sequence[Curves]) -> Figure:
    decibels = [Curve(run.magnitude.x, *20 * np.log10(np.maximum(run.magnitude[1:], 1e-300))) for run in runs]
    panels = [
        (_overlaid([run.name for run in runs], decibels), axis("Magnitude (dB)")),
        (_overlaid([run.name for run in runs], [run.phase for run in runs], legend=False), axis("Phase (°)")),
    ]
    unit, seconds = runs[0].labels.time_unit, seconds_in(runs[0].labels.time_unit)
    per = "rad/s" if seconds else unit and f"rad/{TimeScale(1, unit).per}"
    chart = stacked(panels, axis(named("Angular frequency", per), type="log", dtick=1))
    chart["data"] = [trace | {"x": trace["x"] / (seconds or 1)} for trace in chart["data"]]
    return chart


def validation_chart(validation: Validation) -> Figure:
    """The output, the fit with its band, and the best rival. A click on the legend shows any other."""
    time, best, labels = validation.time, validation.best_rival, validation.labels
    (_, ours), *others = validation.predictions.items()
    low, high = validation.low[validation.samples], validation.high[validation.samples]
    traces = [
        band(time, low, high, "95% band", COLOURS["estimate"]),
        line(time, validation.y, "Measured y", COLOURS["y"], 1.5, shape="hvh"),
        line(time, ours, "QSID", COLOURS["estimate"]),
    ]
    for name, values in sorted(others, key=lambda pair: -validation.fits[pair[0]]):
        visible = True if name == best else "legendonly"
        traces.append(line(time, values, name, COLOURS[name], 1.5, dash="dot", visible=visible))
    return in_spoken_time(
        figure(traces, axis("Time"), axis(named(labels.output, labels.output_unit))), labels
    )


def residual_chart(residuals: Residuals, with_input: bool) -> Figure:
    values = (residuals.with_input if with_input else residuals.own)[0]
    lags = np.arange(len(values)) + (-REACH if with_input else 1)
    chance = 1.96 / np.sqrt(residuals.count)
    traces = [
        bars(lags, values, "Correlation", COLOURS["estimate"], showlegend=False),
        level_lines(lags, [-chance, chance], "95% by chance", COLOURS["y"]),
    ]
    return figure(traces, axis("Rows since the input" if with_input else "Rows apart"), axis("Correlation"))
