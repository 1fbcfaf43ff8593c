"""Results and records as CSV, and models and draws for other programs."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import savemat

from qsid_core.data.record import Dataset
from qsid_core.results.fit import Fit

from .summary import each_log, log_names

_KEYS = {"time_constant_2": "second_time_constant"}  # here, _2 means the second input


def to_csv(columns: dict[str, Any]) -> str:
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def inert(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@＝＋－＠") or text[:1] in ("\t", "\r") else text


def _suffix(input: int) -> str:
    """Names for the second input end in _2, and so on, as in a fit's draws."""
    return f"_{input + 1}" if input else ""


def _for_every_input(fit: Fit, values: Callable[[Fit], dict[str, Any]]) -> dict[str, Any]:
    return {
        name + _suffix(at): value
        for at in range(len(fit.inputs))
        for name, value in values(fit.for_input(at)).items()
    }


def _table(fit: Fit, columns: Callable[[Fit], dict[str, Any]]) -> str:
    """Several inputs stand side by side, each with its name. A shorter response ends in empty cells."""

    def own(one: Fit) -> dict[str, Any]:
        name = {"input": inert(one.inputs[0])} if len(one.inputs) > 1 else {}
        return {str(key): column for key, column in pd.DataFrame(columns(one) | name).items()}

    return to_csv(_for_every_input(fit, own))


def estimate_csv(fit: Fit) -> str:
    """The impulse and step responses, with their 95% bands."""
    return _table(fit, _estimate)


def _estimate(fit: Fit) -> dict[str, Any]:
    (low, high), labels = fit.band(), fit.record.labels
    step = (values[-len(fit.g) :] for values in fit.step_response()[1:])
    columns = {"lag": fit.lags, "g": fit.g, "g_low": low, "g_high": high}
    columns |= dict(zip(("step", "step_low", "step_high"), step, strict=True))
    return columns | {"lag_unit": inert(labels.time_unit), "unit": inert(labels.gain_unit)}


def frequency_csv(fit: Fit) -> str:
    """The magnitude and the phase, with their 95% bands."""
    return _table(fit, _frequency)


def _frequency(fit: Fit) -> dict[str, Any]:
    magnitude, phase = fit.frequency_response()
    columns = {"radians_per_time_unit": magnitude.x}
    for name, curve in ("magnitude", magnitude), ("phase_degrees", phase):
        columns |= {name: curve.mean, f"{name}_low": curve.low, f"{name}_high": curve.high}
    return columns | {"time_unit": inert(fit.record.labels.time_unit)}


def drive_csv(fit: Fit) -> str:
    """The settled output against the input, with its 95% band."""
    names = "u", "settled", "settled_low", "settled_high"
    return _table(fit, lambda one: dict(zip(names, one.drive_curve(), strict=True)))


def logs_csv(fit: Fit) -> str:
    """A row for each log, with its own gain and band."""
    return _table(fit, lambda one: _logs(one) | {"name": list(map(inert, log_names(one)))})


def _logs(fit: Fit) -> dict[str, Any]:
    logs = each_log(fit)
    sizes = {"gain": [(one.gain, *one.gain_band()) for one in logs]}
    if fit.rate is not None:
        sizes["rate"] = [(one.rate or 0.0, *(one.rate_band() or (0.0, 0.0))) for one in logs]
    columns: dict[str, Any] = {"name": log_names(fit)}
    for name, values in sizes.items():
        columns |= dict(zip((name, f"{name}_low", f"{name}_high"), np.transpose(values), strict=True))
    return columns | {"explained": [one.explained for one in logs]}


def _models(fit: Fit) -> dict[str, Any]:
    """The full model and the simple one, whose parameters are each (value, low, high)."""
    system, simple = fit.to_scipy(), fit.simple_model()
    values = {"num": system.num, "den": system.den, "dt": system.dt, "input": fit.inputs[0]}
    if fit.rate is not None:
        values["rate"] = fit.rate
    if not (drive := fit.problem.response.drive).is_linear:
        knots = np.array(drive.knots)
        values |= {"drive_u": knots, "drive_f": drive.curve(knots), "drive_backlash": drive.backlash}
    if len(fit.records) > 1:
        values |= {f"log_{name}": np.array(column) for name, column in _logs(fit).items()}
    return (
        values
        | {"simple_form": simple.form, "simple_fits": simple.fits}
        | {"simple_num": simple.numerator, "simple_den": simple.denominator}
        | {"simple_delay": simple.parameters["dead_time"].value}
        | {f"simple_{_KEYS.get(name, name)}": np.array(each) for name, each in simple.parameters.items()}
    )


def _models_and_band(fit: Fit) -> dict[str, Any]:
    low, high = fit.band()
    return _models(fit) | {"lags": fit.lags, "g": fit.g, "g_low": low, "g_high": high}


def _written(write: Callable[[io.BytesIO], object]) -> bytes:
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def scipy_npz(fit: Fit) -> bytes:
    """For `scipy.signal.dlti(file["num"], file["den"], dt=float(file["dt"]))`."""
    values = _for_every_input(fit, _models)
    values["time_unit"] = fit.record.labels.time_unit
    return _written(lambda file: np.savez(file, **values))


def matlab_mat(fit: Fit) -> bytes:
    """For `tf(num, den, dt)`."""
    values = _for_every_input(fit, _models_and_band)
    values |= {"offset": fit.means.get("offset", fit.model.offset), "time_unit": fit.record.labels.time_unit}
    return _written(lambda file: savemat(file, values))


def draws_npz(fit: Fit) -> bytes:
    """Laid out (chain, draw, ...), as ArviZ's `from_dict` takes them."""
    draws: dict[str, Any] = fit.draws
    return _written(lambda file: np.savez(file, **draws))


def record_csv(dataset: Dataset) -> str:
    """The record, with z and the true response (from lag 1) where they are known."""
    return to_csv(_record_columns(dataset))


def records_csv(datasets: Sequence[Dataset]) -> str:
    """Several logs end to end, each row with its log's name and unit of time. One is as `record_csv`."""
    if len(datasets) == 1:
        return record_csv(datasets[0])
    parts = [
        pd.DataFrame(
            {
                "log": inert(each.name),
                **_record_columns(each),
                "time_unit": inert(each.record.labels.time_unit),
            }
        )
        for each in datasets
    ]
    return pd.concat(parts).to_csv(index=False, lineterminator="\n")


def _record_columns(dataset: Dataset) -> dict[str, Any]:
    record = dataset.record
    inputs = {f"u{_suffix(at)}": column for at, column in enumerate(record.inputs.T)}
    columns = {"time": record.time, **inputs, "y": record.y}
    if dataset.z is not None:
        columns["z"] = dataset.z
    if dataset.response is not None:
        known = dataset.response[1 : len(record) + 1]
        columns["g_true"] = np.pad(known, (0, len(record) - len(known)), constant_values=np.nan)
    return columns
