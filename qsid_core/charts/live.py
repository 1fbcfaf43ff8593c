"""The three charts that move while the chains run."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.results.comparison import Comparison
from qsid_core.results.fit import Fit
from qsid_core.results.posterior import interval
from qsid_core.results.responses import thinned

from .style import (
    COLOURS,
    IN_WORDS,
    SERIES,
    Figure,
    Trace,
    axis,
    band,
    extremes,
    figure,
    gain_title,
    in_spoken_time,
    level_lines,
    line,
    named,
    shaded,
    stacked,
)

LIVE_DRAWS = 1000  # for the band while the chains run, so that a frame takes no longer as they grow
WINDOW = 120  # samples shown at first, when the output changes too fast to read a whole record


def response_chart(result: Comparison, show_baselines: bool = False, running: bool = False) -> Figure:
    """Beside the estimate and the truth is the chain's current draw while `running`, and otherwise SS-ML."""
    fit, truth = result.fit, result.truth
    limits = interval(thinned(fit, LIVE_DRAWS)) if running else fit.band()
    traces = [band(fit.lags, *limits, "95% band", COLOURS["estimate"])]
    if running:
        traces.append(line(fit.lags, fit.draws["g"][0, -1], "Current draw", COLOURS["draw"], 1))
    if truth is not None:
        traces.append(line(fit.lags, truth, "True g", COLOURS["truth"], 3))
    traces.append(line(fit.lags, fit.g, "Estimate", COLOURS["estimate"], 2.5))
    for name, g in result.baselines.items():
        if show_baselines or (name == "SS-ML" and not running):
            traces.append(line(fit.lags, g, IN_WORDS[name], COLOURS[name], 2, dash="dot"))
    labels = fit.record.labels
    return in_spoken_time(figure(traces, axis("Lag"), axis(gain_title("g", labels))), labels)


def output_chart(result: Comparison) -> Figure:
    fit, z = result.fit, result.dataset.z
    record, output = fit.record, fit.output
    samples = fit.problem.samples
    time, y = record.time[samples], record.y[samples]
    mean, spread = output.mean + fit.problem.centre, 1.96 * np.sqrt(output.variance)
    low, high = (mean - spread).min(), (mean + spread).max()
    traces = [band(time, mean - spread, mean + spread, "95% band", COLOURS["estimate"])]
    edges = fit.quantizer.edges(low - record.shift.max(), high - record.shift.min())
    if (width := getattr(fit.quantizer, "hysteresis", 0.0)) and record.dither is None:
        middles = fit.quantizer.memoryless.edges(low - width / 2, high + width / 2)
        for name, side, dash in (("y rises", 1, "dash"), ("y falls", -1, "dot")) * (0 < len(middles) <= 12):
            levels = middles + side * width / 2
            traces.append(level_lines(time, levels, name, COLOURS["threshold"], dash, hoverinfo="skip"))
    elif record.dither is not None:
        for k, edge in enumerate(edges if len(edges) <= 4 else []):
            moving = edge + record.dither[samples]
            traces.append(
                line(time, moving, "Threshold", COLOURS["threshold"], 1, dash="dash", showlegend=not k)
            )
    elif 0 < len(edges) <= 24:
        traces.append(level_lines(time, edges, "Threshold", COLOURS["threshold"], hoverinfo="skip"))

    # A code such as on/off is not in z's units, and gets its own lane.
    bottom, top = np.nanmin(y), np.nanmax(y)
    is_code = top < low or bottom > high or not 0.2 < (top - bottom) / max(high - low, 1e-300) < 4
    traces.append(line(time, y, "Measured y", COLOURS["y"], 2.5, shape="hvh", yaxis="y2" if is_code else "y"))
    if z is not None:
        traces.append(line(time, z[samples], "True z", COLOURS["z"], 1.2))
    traces.append(line(time, mean, "Reconstructed z", COLOURS["estimate"], 1.2))

    x = axis("Time")
    if 1.5 * WINDOW < len(time) <= 2000 and np.std(np.diff(mean)) > 0.3 * np.std(mean):
        x["range"] = [time[0], time[WINDOW]]
        x["title"]["text"] += " · double-click for the whole record"
    title = named(record.labels.output, record.labels.output_unit)
    if not is_code:
        return in_spoken_time(figure(traces, x, axis(f"z and {title}")), record.labels)
    lane = axis("y", domain=[0.74, 1], tickvals=[bottom, top], zeroline=False, showgrid=False)
    return in_spoken_time(figure(traces, x, axis("z", domain=[0, 0.66]), yaxis2=lane), record.labels)


def chain_lines(values: Array, x: Array) -> list[Trace]:
    """One line for each chain of (chain, x) values."""
    lines = []
    for number, chain in enumerate(values[: len(SERIES)]):
        keep, label = extremes(chain, 240), f"Chain {number + 1}"
        more = {"legendgroup": label, "showlegend": False, "opacity": 0.75}
        lines.append(line(x[keep], chain[keep], label, SERIES[number], 1, **more))
    return lines


def _sweeps_of(fit: Fit, name: str) -> Array:
    """With the burn-in. Besides the draws there are "rate", and each input's "gain", "gain_2" and so on."""
    trace, response = fit.chains.trace, fit.problem.response
    if name == "rate":
        return response.weights(trace) @ response.headline / fit.record.sample_time
    return trace[name] if name in trace else trace[name.replace("gain", "g", 1)].sum(axis=2)


def chains_chart(fit: Fit, names: dict[str, str], lag: int = 0) -> Figure:
    """One panel for each of `names` (draw's name -> axis title). "g" shows the coefficient `lag`."""
    panels = []
    for name, title in names.items():
        values = _sweeps_of(fit, name)
        values = values[..., lag - fit.model.first_lag] if name == "g" else values
        wide = name in ("sigma2", "lambda") and values.max() > 30 * values.min()
        y = axis(title, nticks=3, tickfont={"size": 10}, type="log" if wide else "linear")
        panels.append((chain_lines(values, np.arange(1, fit.chains.sweeps + 1)), y))
    x = axis("Sweep · one colour per chain", range=[0, fit.sampling.sweeps])
    return stacked(panels, x, shapes=[shaded(0, fit.sampling.burn_in, "Burn-in (M₀)")], showlegend=True)
