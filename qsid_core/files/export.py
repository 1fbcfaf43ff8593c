"""Results and records as CSV."""

from typing import Any

import numpy as np
import pandas as pd

from ..fit import Fit
from ..record import Dataset


def to_csv(columns: dict[str, Any]) -> str:
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def estimate_csv(fit: Fit) -> str:
    low, high = fit.band()
    return to_csv({"lag": fit.lags, "g": fit.g, "g_low": low, "g_high": high})


def record_csv(dataset: Dataset) -> str:
    """The record, with z and the true response (from lag 1) where they are known."""
    record = dataset.record
    columns = {"time": record.time, "u": record.u, "y": record.y}
    if dataset.z is not None:
        columns["z"] = dataset.z
    if dataset.response is not None:
        known = dataset.response[1 : len(record) + 1]
        columns["g_true"] = np.pad(known, (0, len(record) - len(known)), constant_values=np.nan)
    return to_csv(columns)
