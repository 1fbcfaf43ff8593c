"""When a fit must give no gains."""

import numpy as np

from qsid_core.base.errors import InputError

from .diagnostics.findings import Finding
from .diagnostics.wording import filled, refusal_of
from .headline import Headline
from .posterior import Posterior

SURE_SIGN = 0.99  # of the draws


def why_unsafe(fit: Posterior, findings: list[Finding]) -> str | None:
    """The rest of a sentence, if a finding on the first input or on the whole fit rules out a controller."""
    for finding in findings:
        if (refusal := refusal_of(finding)) and finding.input in (None, fit.inputs[0]):
            return f"{filled(refusal, finding, fit)} ({finding.code})"
    return None


def check_tunable(fit: Posterior, findings: list[Finding], next_run: bool = True) -> None:
    """Raise InputError where gains for the first input would be unsafe, with what to record next."""
    if fit.quantizer.has_two_levels:
        raise InputError(
            "PID does not apply through a sensor with two levels: it cannot tell how far off the output is. "
            "Use on/off control with a hysteresis, or a finer sensor."
        )
    if reason := why_unsafe(fit, findings):
        raise InputError(f"No gains are given, because {reason}.")
    if not next_run and any(finding.cause == "autotune" for finding in findings):
        raise InputError(
            "No gains are given for this run alone, because feedback biases a relay autotune's model "
            "(feedback). Cover another run, whose margin allows for that; or add one step of the drive with "
            "the relay off."
        )
    headline = Headline.of(fit)
    if max(np.mean(headline.draws > 0), np.mean(headline.draws < 0)) < SURE_SIGN:
        raise InputError(
            f"No gains are given, because the sign of the {headline.name.lower()} is in doubt, and the "
            "wrong one makes a loop run away. Plan a test with larger steps."
        )
