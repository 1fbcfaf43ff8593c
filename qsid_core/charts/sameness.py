"""Two plants' step responses."""

from collections.abc import Sequence

from qsid_core.results.sameness import InputRatios

from .style import SERIES, Figure, axis, band, figure, gain_title, in_spoken_time, line, plain


def two_steps_chart(found: InputRatios, names: Sequence[str]) -> Figure:
    """Each with its 95% band, in the first's units."""
    traces, labels = [], found.first.labels
    for traits, name, colour, dash in zip(
        (found.first, found.second), names, SERIES, ("solid", "dash"), strict=False
    ):
        step = traits.step
        traces.append(
            band(step.x, step.low, step.high, "95% band", colour, showlegend=False, legendgroup=dash)
        )
        traces.append(line(step.x, step.mean, plain(name), colour, dash=dash, legendgroup=dash))
    return in_spoken_time(figure(traces, axis("Time"), axis(gain_title("Step response", labels))), labels)
