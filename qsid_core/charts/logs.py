"""Several logs of one plant, side by side."""

import numpy as np

from qsid_core.data.record import Record
from qsid_core.results.fit import Fit
from qsid_core.results.headline import Headline

from .style import COLOURS, Figure, axis, band, dots, figure, line, named, plain, whiskers

# Of the range of the input over all logs. Levels that span less are one operating point.
DISTINCT_LEVELS = 0.2
MOST_NAMED = 12  # logs whose names fit on the chart; those of more are shown on hover
LONGEST_NAME = 24


def _level(record: Record) -> float:
    """The first input's mean over the rows that have an output."""
    return float(record.inputs[record.observed, 0].mean())


def _short(name: str) -> str:
    """Files of one series differ at their ends."""
    return plain(name if len(name) <= LONGEST_NAME else f"…{name[1 - LONGEST_NAME :]}")


def gains_chart(fit: Fit) -> Figure:
    """Each log's gain or rate with its 95% band, against its input's level if that differs between logs."""
    labels, count, overall = fit.record.labels, len(fit.records), Headline.of(fit)
    names = [record.labels.name or f"log {at + 1}" for at, record in enumerate(fit.records)]
    own = Headline.of_each_log(fit)
    value, low, high = np.transpose([(each.value, *each.band) for each in own])
    x = np.array([_level(record) for record in fit.records])
    reach = np.ptp(np.concatenate([record.inputs[:, 0] for record in fit.records]))
    by_level = np.ptp(x) > DISTINCT_LEVELS * reach
    if by_level:
        margin, x_axis = 0.12 * np.ptp(x), axis(named(f"Mean of {labels.input}", labels.input_unit))
    else:
        x, margin = np.arange(1.0, count + 1), 0.5
        ticks = {"tickvals": x, "ticktext": list(map(_short, names))} if count <= MOST_NAMED else {}
        x_axis = axis("Log", showgrid=False, **ticks)
    ends, colour = np.array([x.min() - margin, x.max() + margin]), COLOURS["estimate"]
    title = "Next run (95% band)" if count > 1 else "95% band"
    traces = [
        band(ends, np.full(2, overall.band[0]), np.full(2, overall.band[1]), title, colour),
        line(ends, np.full(2, overall.value), "Next run", colour, 1, dash="dash", showlegend=False),
    ]
    odd = np.isin(np.arange(count), fit.disagreeing)
    for shown, name, shade, symbol in (
        (~odd, "Each log", colour, "circle"),
        (odd, "Disagrees", COLOURS["threshold"], "x"),
    ):
        if shown.any():
            here = [names[at] for at in np.flatnonzero(shown)]
            trace = dots(x[shown], value[shown], name, shade, 9, hovertext=list(map(plain, here)))
            trace["marker"]["symbol"] = symbol
            trace["error_y"] = whiskers(value[shown], low[shown], high[shown])
            trace["hovertemplate"] = "%{hovertext}: %{y:.4g}<extra></extra>"
            if symbol == "x" and (by_level or count > MOST_NAMED):
                trace |= {"mode": "markers+text", "text": list(map(_short, here))}
                trace |= {"textposition": "middle right", "cliponaxis": False}
            traces.append(trace)
    bottom, top = min(low.min(), overall.band[0]), max(high.max(), overall.band[1])
    room = 0.15 * (top - bottom)  # or else the band fills the chart, and looks like its background
    y_axis = axis(named(overall.name, overall.unit), range=[bottom - room, top + room])
    return figure(traces, x_axis | {"range": ends.tolist()}, y_axis)
