"""What a fit hands to the tuner."""

import numpy as np

from qsid_core.control.plants import Plants
from qsid_core.control.sensor import Sensor

from .posterior import Posterior

DRAWS = 1000  # a share of 95% is then right to about 0.7%
FEWEST_SWITCHES = 6  # a drive with two values and fewer switches is only a step or two


def plants_of(fit: Posterior) -> Plants:
    """Draws of the first input's response."""
    response, sample_time = fit.response_draws(), fit.record.sample_time
    response = response[np.unique(np.linspace(0, len(response) - 1, DRAWS).astype(int))]
    lags = response.bends
    steps, rates = response.step(lags), response.rates / sample_time
    if fit.problem.lags.first == 0:  # a controller sees that only in its next row
        lags = lags + 1

    u = np.concatenate([record.inputs[:, 0] for record in fit.records])
    if any(log.model.start == "rest" for log in fit.problems):
        u = np.append(0.0, u)
    z = np.concatenate([log.centre + log.rough for log in fit.problems])
    drive, middle = (float(u.min()), float(u.max())), float(z.min() + z.max()) / 2
    if fit.rate is None:
        settled = [
            float(np.mean(fit.record.inputs[:, at])) * fit.for_input(at).gain
            for at in range(1, len(fit.inputs))
        ]
        base = float(fit.means.get("offset", fit.model.offset or 0.0)) + sum(settled)
        rest = (middle - base) / fit.gain if fit.gain else sum(drive) / 2
    else:
        rest = -float(fit.means["drift"]) / fit.rate if len(fit.inputs) == 1 and fit.rate else sum(drive) / 2
    sensor = Sensor(fit.quantizer, float(np.sqrt(np.median(fit.draws["sigma2"]))))
    on_off = len(np.unique(u)) == 2 and np.count_nonzero(np.diff(u)) >= FEWEST_SWITCHES
    point = float(np.clip(rest, *drive)), middle
    return Plants(
        lags * sample_time, steps, rates, sample_time, sensor, drive, point, float(np.ptp(z)), bool(on_off)
    )
