"""When a fit must give no gains."""

import numpy as np

from qsid_core.base.errors import FitWarning, InputError

from .headline import Headline
from .posterior import Posterior

SURE_SIGN = 0.99  # of the draws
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
