"""Two plants' step responses."""

from collections.abc import Sequence

from qsid_core.data.record import Labels
from qsid_core.results.responses import Curve
from qsid_core.results.sameness import InputRatios

from .style import SERIES, Figure, axis, band, figure, in_spoken_time, line, plain


def two_steps_chart(steps: Sequence[Curve], names: Sequence[str], labels: Labels) -> Figure:
    """Each with its 95% band."""
    traces = []
    for step, name, colour, dash in zip(steps, names, SERIES, ("solid", "dash"), strict=False):
        traces.append(
            band(step.x, step.low, step.high, "95% band", colour, showlegend=False, legendgroup=dash)
        )
        traces.append(line(step.x, step.mean, plain(name), colour, dash=dash, legendgroup=dash))
    return in_spoken_time(figure(traces, axis("Time"), axis(plain(labels.gain_unit))), labels)


def sameness_chart(found: InputRatios, names: Sequence[str]) -> Figure:
    """In the first plant's units."""
    return two_steps_chart((found.first.step, found.second.step), names, found.first.labels)
