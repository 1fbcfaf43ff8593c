"""What the gallery and the slides say of each scenario, as a rule that any seed can be held to."""

import numpy as np

from pages.parts.state.scenarios import misses, step_misses
from qsid_core.charts.lessons.margins import controllers, share_kept


def claim(settings, result):
    """Whether it holds, and QSID's relative error."""
    fit = result.fit
    if settings.system == "integrator":
        error = abs((fit.rate or 0) / 0.05 - 1)
        return error < 0.1, error
    if settings.system == "two inputs":
        error = np.abs(np.array([fit.for_input(at).gain for at in (0, 1)]) / [3, -1.5] - 1).max()
        return error < 0.15, error
    if settings.system == "loop":
        error = abs(fit.gain / 3 - 1)
        return error < 0.1, error
    if settings.system == "slow plant":
        (low, high), gain, tuned = fit.gain_band(), result.truth.sum(), controllers(fit.plants)
        naive, error = step_misses(result)
        return low < gain < high and error < naive and share_kept(tuned["mean"]) < share_kept(
            tuned["band"]
        ), error
    naive, ours = misses(result)
    return ours < min(naive, 0.3), ours
