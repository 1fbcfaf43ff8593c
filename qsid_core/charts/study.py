"""Charts of many runs."""

import numpy as np

from qsid_core.studies.monte_carlo import ESTIMATORS, Outcome

from .style import COLOURS, Figure, axis, dots, faded, figure

WHAT_THEY_ARE = {
    "B-Q-GS": "The paper's",
    "SS-ML": "Kernel, on y",
    "LS": "Plain, on y",
    "SS-ML-NQ": "Kernel, on z",
    "LS-NQ": "Plain, on z",
    "Full": "Exact chains",
    "MAP": "Most probable",
}


def box_chart(outcomes: list[Outcome]) -> Figure:
    """Each dot carries its run's number."""
    good, traces = [outcome for outcome in outcomes if not outcome.error], []
    runs = np.array([outcome.run for outcome in good])
    for place, name in enumerate(ESTIMATORS):
        fits, colour = np.array([outcome.fits[name] for outcome in good]), COLOURS[name]
        box = {"type": "box", "y": fits, "x0": place, "name": name, "boxpoints": False, "hoverinfo": "skip"}
        traces.append(box | {"width": 0.6, "line": {"color": colour}, "fillcolor": faded(colour, 0.15)})
        scatter = 0.4 * (runs * 0.618 % 1 - 0.5)  # the same place for a run, however many others there are
        hover = {"customdata": runs, "hovertemplate": "Run %{customdata}: %{y:.3f}<extra></extra>"}
        traces.append(dots(place + scatter, fits, f"{name} runs", faded(colour, 0.6), 6, **hover))
    names = [f"{WHAT_THEY_ARE[name]}<br>({name})" for name in ESTIMATORS]
    x = axis("", tickvals=list(range(len(ESTIMATORS))), ticktext=names, zeroline=False, showgrid=False)
    y = axis("FIT (1 is perfect)")
    if any(min(outcome.fits.values()) < -0.5 for outcome in good):
        y |= {"range": [-0.5, 1.05], "title": {"text": "FIT (double-click for those below −0.5)"}}
    return figure(traces, x, y, showlegend=False, hovermode="closest")
