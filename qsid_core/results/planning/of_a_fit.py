"""A plan that goes on from a fit's last log."""

from dataclasses import replace
from typing import Any

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_ROWS
from qsid_core.base.threads import one_thread
from qsid_core.data.quantizers import Quantizer
from qsid_core.results.drives import logged_range
from qsid_core.results.headline import headline_draws
from qsid_core.results.posterior import Posterior, interval
from qsid_core.results.simple.model import SimpleModel
from qsid_core.results.two_points import lags_and_delays, settling_curves

from .ensemble import DRAWS, Ensemble
from .plan import Plan, Request, planned

ROOM = 0.1  # of the logged output's range, beyond each of its ends


def half_widths(fit: Posterior, simple: SimpleModel | None = None) -> dict[str, float]:
    """Of the 95% bands, as shares of the estimates. A time of under one row counts as one.

    The timings are those of the `simple` model, if it has one lag and fits.
    """
    response, tick = fit.response_draws(DRAWS), fit.record.sample_time
    time, curves = settling_curves(response, fit.problem.lags.reach)
    lags, delays = lags_and_delays(time, curves / np.where(response.sizes == 0, 1.0, response.sizes)[:, None])
    sizes = headline_draws(fit).ravel()
    found = {
        "gain" if fit.rates is None else "rate": float(
            np.ptp(interval(sizes)) / 2 / abs(sizes.mean() or 1e-300)
        )
    }
    for name, draws in ("time_constant", tick * lags), ("dead_time", tick * np.maximum(delays, 0)):
        value, low, high = map(float, (np.median(draws), *interval(draws)))
        if simple and simple.fits and simple.form != "second-order":
            value, low, high = simple.parameters[name]
        found[name] = float((high - low) / 2 / max(value, tick))
    return found


@one_thread()
def plan_of(
    fit: Posterior,
    simple: SimpleModel,
    limits: Any,
    duration: float,
    output_limits: Any,
    sensor: Quantizer | None,
    next_run: bool,
) -> Plan:
    """`simple` is that of the last log."""
    own, notes = fit.for_record(-1), []
    if not isinstance(sensor, Quantizer | None):
        raise InputError(f"Expected a quantizer such as Binary(1.0), not {type(sensor).__name__}.")
    request = Request.of(limits, duration, output_limits, own.record.sample_time)
    (low, high), (lowest, highest) = request.limits, logged_range(fit)
    if low < lowest or high > highest:
        if own.problem.response.drive.family != "curve":
            notes.append(
                f"The plant is taken to stay linear beyond the logged drive, {lowest:.4g} to {highest:.4g}."
            )
        elif max(low, lowest) >= min(high, highest):
            raise InputError(
                f"The drive's curve is known only from {lowest:g} to {highest:g}. Give limits that overlap "
                f"that."
            )
        else:
            request = replace(request, limits=(max(low, lowest), min(high, highest)))
            notes.append(
                "The drive stays within the logged range, since nothing is known of its curve beyond it."
            )
    if len(fit.inputs) > 1:
        notes.append("Hold every other input at its last logged value.")
    if own.record.dither is not None:
        notes.append("The thresholds are taken to stand still, with no dither.")
    now, between = half_widths(own, simple), None
    if next_run:
        alone, wider = half_widths(own), half_widths(fit.next_run)
        between = {name: float(np.sqrt(max(wider[name] ** 2 - alone[name] ** 2, 0))) for name in now}
    ensemble, sensors = Ensemble.of(own, request.rows, next_run), (own.quantizer, sensor or own.quantizer)
    return planned(ensemble, request, sensors, own.record.labels, now, between, tuple(notes))


def usual_request(fit: Posterior) -> dict[str, Any]:
    """Arguments of `plan` that are surely safe: the drive, the output and the length of what was logged."""
    z = np.concatenate([log.problem.centre + log.output.mean for log in fit.each_log()])
    room, record = ROOM * np.ptp(z), fit.records[-1]
    grain = 10.0 ** np.floor(np.log10(room or 1.0))
    low, high = np.floor((z.min() - room) / grain) * grain, np.ceil((z.max() + room) / grain) * grain
    return {
        "limits": logged_range(fit),
        "duration": float(f"{min(len(record), MOST_ROWS // 4) * record.sample_time:.2g}"),
        "output_limits": (float(f"{low:.10g}"), float(f"{high:.10g}")),
    }
