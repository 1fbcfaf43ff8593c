"""Results and records as CSV, and models and draws for other programs."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import savemat

from qsid_core.data.record import Dataset
from qsid_core.results.fit import Fit


def to_csv(columns: dict[str, Any]) -> str:
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@＝＋－＠") or text[:1] in ("\t", "\r") else text


def estimate_csv(fit: Fit) -> str:
    """The impulse and step responses, with their 95% bands."""
    low, high = fit.band()
    step = (values[-len(fit.g) :] for values in fit.step_response()[1:])
    columns = {"lag": fit.lags, "g": fit.g, "g_low": low, "g_high": high}
    columns |= dict(zip(("step", "step_low", "step_high"), step, strict=True))
    return to_csv(
        columns | {"lag_unit": inert(fit.record.labels.time_unit), "unit": inert(fit.record.labels.gain_unit)}
    )


def frequency_csv(fit: Fit) -> str:
    magnitude, phase = fit.frequency_response()
    columns = {"radians_per_time_unit": magnitude.x}
    for name, curve in ("magnitude", magnitude), ("phase_degrees", phase):
        columns |= {name: curve.mean, f"{name}_low": curve.low, f"{name}_high": curve.high}
    return to_csv(columns)


def _model(fit: Fit) -> dict[str, Any]:
    system = fit.to_scipy()
    return {"num": system.num, "den": system.den, "dt": system.dt}


def _written(write: Callable[[io.BytesIO], object]) -> bytes:
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def scipy_npz(fit: Fit) -> bytes:
    """For `scipy.signal.dlti(file["num"], file["den"], dt=float(file["dt"]))`."""
    return _written(lambda file: np.savez(file, **_model(fit)))


def matlab_mat(fit: Fit) -> bytes:
    """For `tf(num, den, dt)`."""
    (low, high), offset = fit.band(), fit.means.get("offset", fit.model.offset)
    values = _model(fit) | {"lags": fit.lags, "g": fit.g, "g_low": low, "g_high": high, "offset": offset}
    return _written(lambda file: savemat(file, values))


def draws_npz(fit: Fit) -> bytes:
    """Laid out (chain, draw, ...), as ArviZ's `from_dict` takes them."""
    draws: dict[str, Any] = fit.draws
    return _written(lambda file: np.savez(file, **draws))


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
