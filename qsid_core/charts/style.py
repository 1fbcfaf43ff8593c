"""Colours, layout and traces that every chart shares."""

import html
from typing import Any

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.spoken import TimeScale
from qsid_core.data.record import Labels

Figure = dict[str, Any]
Trace = dict[str, Any]

# One colour per thing, from Okabe and Ito's and Paul Tol's palettes, legible on white and on near-black.
COLOURS = {
    "truth": "#E69F00",
    "estimate": "#2A7DE1",
    "draw": "#56B4E9",
    "u": "#9C755F",
    "y": "#868E9B",
    "z": "#009E73",
    "threshold": "#D55E00",
    "B-Q-GS": "#2A7DE1",
    "Full": "#C2408F",
    "MAP": "#6F63D9",
    "SS-ML": "#D55E00",
    "LS": "#CC79A7",
    "SS-ML-NQ": "#44AA99",
    "LS-NQ": "#999933",
    "First order": "#B8860B",
    "Second order": "#CC3311",
    "ARX": "#AA4499",
}
# Plain words first, and then the paper's abbreviation.
IN_WORDS = {
    "SS-ML": "Ignoring the quantizer (SS-ML)",
    "LS": "Least squares on y (LS)",
    "MAP": "Most probable (MAP)",
    "SS-ML-NQ": "Seeing z itself (SS-ML-NQ)",
    "LS-NQ": "Least squares on z (LS-NQ)",
}
SERIES = ("#2A7DE1", "#CC79A7", "#44AA99", "#999933", "#6F63D9", "#D55E00", "#56B4E9", "#9C755F")
GRID = "rgba(128,128,128,0.18)"
SHADE = "rgba(128,128,128,0.16)"
MOST_POINTS = 2000
LONG_TITLE = 14  # letters


def plain(text: str) -> str:
    """A user's text, safe in a Plotly label: those render HTML, and hover templates expand %{...}."""
    return html.escape(text, quote=False).replace("%{", "&#37;{")


def named(name: str, unit: str) -> str:
    return plain(f"{name} ({unit})" if unit else name)


def time_title(name: str, labels: Labels) -> str:
    return named(name, labels.time_unit)


def in_spoken_time(chart: Figure, labels: Labels) -> Figure:
    """With its x axis, which is in the record's time, in a unit that suits its length."""
    ends = [np.nanmax(np.abs(trace["x"])) for trace in chart["data"] if len(trace["x"])]
    factor, unit = TimeScale.of(max(ends, default=0) / 2, labels.time_unit)
    x = chart["layout"]["xaxis"]
    name, *remarks = x["title"]["text"].split(" · ")
    x["title"]["text"] = " · ".join([named(name, unit), *remarks])
    if factor != 1:
        chart["data"] = [trace | {"x": factor * np.asarray(trace["x"])} for trace in chart["data"]]
        x |= {"range": [factor * end for end in x["range"]]} if "range" in x else {}
        for shape in chart["layout"].get("shapes", ()):
            shape |= {end: factor * shape[end] for end in ("x0", "x1")}
    return chart


def gain_title(name: str, labels: Labels) -> str:
    return named(name, labels.gain_unit)


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 6},
        "gridcolor": GRID,
        "zerolinecolor": "rgba(128,128,128,0.45)",
        "automargin": True,
        "exponentformat": "power",
        **more,
    }


def panel_axis(name: str, unit: str) -> dict[str, Any]:
    """A long title takes two lines, so that it stays beside its own panel."""
    if unit and len(name + unit) > LONG_TITLE:
        return axis(f"{plain(name)}<br>({plain(unit)})")
    return axis(named(name, unit))


def figure(traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    base = {
        "xaxis": x,
        "yaxis": y,
        # Room for a legend and the ticks. With less, Plotly widens the margins and draws everything twice.
        "margin": {"l": 60, "r": 24, "t": 42, "b": 46},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"size": 12, "family": "Source Sans, sans-serif"},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    }
    return {"data": traces, "layout": base | layout}


def stacked(panels: list[tuple[list[Trace], dict[str, Any]]], x: dict[str, Any], **layout: Any) -> Figure:
    """Panels of (traces, y axis) from top to bottom, over one x axis."""
    traces: list[Trace] = []
    axes, height = {}, 1 / len(panels)
    for index, (panel, y) in enumerate(reversed(panels)):
        number = str(index + 1) if index else ""
        top = (index + 1) * height - (min(0.05, height / 5) if index < len(panels) - 1 else 0)
        axes["yaxis" + number] = y | {"domain": [index * height, top]}
        traces = [trace | {"yaxis": "y" + number} for trace in panel] + traces
    return figure(traces, x, axes.pop("yaxis"), **axes, **layout)


def line(x: Array, y: Array, name: str, colour: str, width: float = 2, **more: Any) -> Trace:
    """`dash` and `shape` style the line; other keywords go to the trace."""
    style: dict[str, Any] = {key: more.pop(key) for key in ("dash", "shape") if key in more}
    keep = extremes(y)
    trace: Trace = {"type": "scatter", "mode": "lines", "x": x[keep], "y": y[keep], "name": name}
    return trace | {"line": {"color": colour, "width": width, **style}} | more


def dots(x: Any, y: Any, name: str, colour: str, size: float = 6, **more: Any) -> Trace:
    marker = {"color": colour, "size": size}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": marker} | more


def bars(x: Any, y: Any, name: str, colour: str, **more: Any) -> Trace:
    return {"type": "bar", "x": x, "y": y, "name": name, "marker": {"color": colour}} | more


def whiskers(middle: Array, low: Array, high: Array) -> dict[str, Any]:
    """For a trace's `error_y`."""
    return {
        "array": np.maximum(high - middle, 0),
        "arrayminus": np.maximum(middle - low, 0),
        "thickness": 1.5,
    }


def band(x: Array, low: Array, high: Array, name: str, colour: str, **more: Any) -> Trace:
    top, bottom = extremes(high), extremes(low)[::-1]
    return {
        "type": "scatter",
        "mode": "lines",
        "x": np.concatenate([x[top], x[bottom]]),
        "y": np.concatenate([high[top], low[bottom]]),
        "name": name,
        "fill": "toself",
        "fillcolor": faded(colour, 0.22),
        "line": {"width": 0},
        "hoverinfo": "skip",
    } | more


def level_lines(span: Any, levels: Any, name: str, colour: str, dash: str = "dash", **more: Any) -> Trace:
    """Dashed horizontal lines, as one trace."""
    x = np.tile([span[0], span[-1], np.nan], len(levels))
    return line(x, np.repeat(np.asarray(levels, float), 3), name, colour, 1, dash=dash, **more)


def shaded(start: float, end: float, label: str) -> dict[str, Any]:
    """A layout shape over a range of x."""
    box = {"type": "rect", "xref": "x", "yref": "paper", "x0": start, "x1": end, "y0": 0, "y1": 1}
    return box | {
        "fillcolor": SHADE,
        "line": {"width": 0},
        "layer": "below",
        "name": label,
        "showlegend": True,
    }


def extremes(values: Array, most: int = MOST_POINTS) -> Array:
    """The indices to draw: all of a short series, or the lowest and highest of each stretch of a long one."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) // (most // 2))
    blocks = np.pad(values.astype(float), (0, -len(values) % width), mode="edge").reshape(-1, width)
    gaps, starts = np.isnan(blocks), width * np.arange(len(blocks))
    lowest = starts + np.where(gaps, np.inf, blocks).argmin(axis=1)
    highest = starts + np.where(gaps, -np.inf, blocks).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], lowest, highest]).clip(max=len(values) - 1))
