"""Simulated runs of one heater, as files."""

import numpy as np
from scipy.signal import lfilter

from qsid_core import Record
from qsid_core.data.record import Labels

GAIN, POLE, STEP = 0.1, 0.85, 2.0


def run(seed, rows=200, gain=GAIN, offset=None, u=None):
    """Rows are 2 s apart, and the sensor has steps of 1."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.choice([0.0, 20.0, 40.0, 60.0], rows // 20), 20) if u is None else u
    z = lfilter([0, gain * (1 - POLE)], [1, -POLE], u - u[0]) + gain * u[0]
    z += (rng.uniform(15, 25) if offset is None else offset) + 0.2 * rng.standard_normal(len(u))
    return Record(u, np.round(z), STEP * np.arange(len(u)), labels=Labels(time_unit="s", name=f"run{seed}"))


def cool_down(rows=100):
    y = np.round(20 + 6 * POLE ** np.arange(rows))
    return Record(np.zeros(rows), y, STEP * np.arange(rows), labels=Labels(time_unit="s", name="cooling"))


def text(columns):
    rows = zip(*columns.values(), strict=True)
    return "\n".join([",".join(columns), *(",".join(f"{value:.10g}" for value in row) for row in rows), ""])


def columns_of(record):
    return {"time (s)": record.time, "heater (%)": record.u, "temp (°C)": record.y}


def written(folder, name, columns):
    (folder / name).write_text(text(columns), encoding="utf-8")
    return folder / name
