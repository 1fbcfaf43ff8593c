"""The settled output against the drive."""

import numpy as np

from qsid_core.results.fit import Fit
from qsid_core.results.headline import rate_scale

from .style import COLOURS, Figure, axis, band, dots, figure, line, named

MOST_LEVELS = 40  # of the input that are marked


def drive_chart(fit: Fit) -> Figure:
    (u, *curves), labels, colour = fit.drive_curve(), fit.record.labels, COLOURS["estimate"]
    title = named(f"Settled {labels.output}", labels.output_unit)
    if fit.rate is not None:
        scale = rate_scale(fit)
        curves = [each / scale.factor for each in curves]
        title = named(f"Slope of {labels.output}", f"{labels.output_unit} per {scale.per}".strip())
    (mean, low, high), half = curves, fit.problem.response.drive.backlash / 2
    if half:
        traces = [
            band(u + shift, low, high, "95% band", colour, showlegend=shift > 0) for shift in (half, -half)
        ]
        traces += [
            line(u + half, mean, "Rising", colour),
            line(u - half, mean, "Falling", colour, dash="dot"),
        ]
    else:
        traces = [
            band(u, low, high, "95% band", colour),
            line(u, mean, "Estimate", colour),
            line(u[[0, -1]], mean[[0, -1]], "Mean slope", COLOURS["y"], 1, dash="dash"),
        ]
        levels = np.unique(np.concatenate([record.inputs[:, 0] for record in fit.records]))
        if len(levels) <= MOST_LEVELS:
            traces.append(dots(levels, np.interp(levels, u, mean), "Logged levels", COLOURS["u"]))
    return figure(traces, axis(named(labels.input, labels.input_unit)), axis(title))
