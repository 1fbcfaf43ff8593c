"""How long the next test should hold its input."""

import numpy as np

from qsid_core.base.spoken import duration
from qsid_core.results.posterior import Posterior
from qsid_core.results.responses import timings

LONGER = 2.0  # times the longest hold so far, at least: that one did not show the end


def hold_for(fit: Posterior) -> str:
    """A sentence. The time is the longer of the estimated settling and twice the longest step so far."""
    longest = 0.0
    for record in fit.records:
        changes = record.time[1:][np.diff(record.inputs[:, 0]) != 0]
        longest = max(
            longest,
            np.diff([*changes, record.time[-1]]).max(initial=0) if len(changes) else np.ptp(record.time),
        )
    settling = timings(fit).get("Settling time", (float(fit.lags[-1]),))[0]
    unit = fit.record.labels.time_unit
    unnamed = "" if unit else ", in the log's unit of time"
    hold = duration(max(settling, LONGER * longest), unit, 2)
    return f"Hold the input for about {hold}{unnamed}, or until the output is level."
