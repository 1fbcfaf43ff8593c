"""What the data or the chains cannot support. Each check gives a message with a remedy, or None."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import FitWarning
from .separation import is_separated

if TYPE_CHECKING:
    from ..fit import Fit


def _not_converged(fit: "Fit") -> str | None:
    return None if fit.diagnostics.converged else fit.diagnostics.verdict


def _scale_unidentified(fit: "Fit") -> str | None:
    cure = "add a second threshold, or dither the threshold."
    if any(choice.name == "offset" for choice in fit.choices):
        return (
            "One threshold and an unknown offset fix the shape of g but not its size. The offset was taken "
            f"as 0. Give the offset, {cure}"
        )
    if not fit.problem.has_scale:
        return f"A threshold equal to the offset fixes the shape of g but not its size. Move it, {cure}"
    if len(fit.problem.bounds.edges) == 1:
        low, high = np.quantile(np.linalg.norm(fit.draws["g"], axis=2), [0.025, 0.975])
        if high > 4 * low > 0:
            return (
                f"This threshold leaves the size of g uncertain by a factor of {high / low:.2g}, so the "
                f"prior decides it. Move the threshold to about one standard deviation of z, {cure}"
            )
    return None


def _separation(fit: "Fit") -> str | None:
    if not is_separated(fit.problem, fit.signal):
        return None
    return (
        "Some g explains every output with no noise at all, so the data set no lower limit on the noise, and "
        "σ comes from its prior. Record for longer, use fewer lags, or add dither."
    )


CHECKS = {
    "not-converged": _not_converged,
    "scale-unidentified": _scale_unidentified,
    "separation": _separation,
}


def find_warnings(fit: "Fit") -> list[FitWarning]:
    return [FitWarning(code, message) for code, check in CHECKS.items() if (message := check(fit))]
