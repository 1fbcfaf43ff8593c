"""What a fit hands to the tuner, and when it must not."""

import numpy as np

from qsid_core.base.errors import FitWarning, InputError
from qsid_core.control.plants import Plants
from qsid_core.control.sensor import Sensor

from .headline import Headline
from .posterior import Posterior

DRAWS = 1000  # a share of 95% is then right to about 0.7%
SURE_SIGN = 0.99  # of the draws
FEWEST_SWITCHES = 6  # a drive with two values and fewer switches is only a step or two
UNSAFE = {
    "feedback": "the input seems to react to the output, which biases the model. Record in open loop, or "
    "step the setpoint well beyond the output's usual wander",
    "no-response": "the output does not visibly respond to an input. Check the columns, or record larger "
    "steps",
    "poor-fit": "the model explains little of the log. Record larger steps while all else is held still, or "
    "add the input that is missing",
}


def check_tunable(fit: Posterior, warnings: list[FitWarning]) -> None:
    """Raise InputError where gains would be unsafe, with what to record next."""
    if fit.quantizer.has_two_levels:
        raise InputError(
            "PID does not apply through a sensor with two levels: it cannot tell how far off the output is. "
            "Use on/off control with a hysteresis, or a finer sensor."
        )
    for warning in warnings:
        if warning.code in UNSAFE:
            raise InputError(f"No gains are given, because {UNSAFE[warning.code]} ({warning.code}).")
    headline = Headline.of(fit)
    if max(np.mean(headline.draws > 0), np.mean(headline.draws < 0)) < SURE_SIGN:
        raise InputError(
            f"No gains are given, because the sign of the {headline.name.lower()} is in doubt, and the "
            "wrong one makes a loop run away. Record larger steps, and hold each until the output settles."
        )


def plants_of(fit: Posterior) -> Plants:
    """Draws of the first input's response."""
    response, sample_time = fit.problem.response, fit.record.sample_time
    weights = response.weights(fit.all_draws)
    weights = weights.reshape(-1, weights.shape[-1])
    weights = weights[np.unique(np.linspace(0, len(weights) - 1, DRAWS).astype(int))]
    lags = response.bends
    steps = weights @ response.steps(lags).T
    if response.lags.first == 0:  # a controller sees that only in its next row
        lags, steps = np.append(0.0, lags + 1), np.pad(steps, [(0, 0), (1, 0)])
    rates = weights @ response.headline / sample_time if response.integrating else np.zeros(len(weights))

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
