"""When a fit must give no gains."""

import numpy as np

from qsid_core.base.errors import InputError

from .diagnostics.findings import Finding
from .diagnostics.loops import even_cycle
from .diagnostics.wording import filled, refusal_of
from .headline import Headline
from .posterior import Posterior
from .responses import time_curves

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
    autotune = any(finding.cause == "autotune" for finding in findings)
    if (autotune or fit.doubts_integrator) and _settles_within_its_cycle(fit):
        raise InputError(
            "No gains are given, because an on/off cycle shows the plant at one frequency only, and the "
            "model settles sooner than this log can confirm. Plan a test with one long step of the drive."
        )
    if autotune and not next_run:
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


def _settles_within_its_cycle(fit: Posterior) -> bool:
    """A slower plant looks the same at the cycle's frequency, and gains for the quick one make it ring."""
    if fit.rate is not None or (period := even_cycle(fit)) is None:
        return False
    step = time_curves(fit)[1]
    return bool(np.interp(period, step.x, step.mean) / fit.gain > 1 - np.exp(-1))
