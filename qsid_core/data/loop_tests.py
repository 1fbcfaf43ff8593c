"""Logs of control loops, and step tests with unused columns, for benchmarks and tests."""

from dataclasses import replace

import numpy as np
from scipy import signal

from qsid_core.base.checks import Array

from .plant_tests import two_input_test
from .quantizers import Uniform
from .record import Record
from .step_test import SlowPlant, first_order_noise, log_uniform, step_test, steps

LOOP_ROWS, WARM_UP = 800, 200
LOOP_TIME_CONSTANTS = (6.0, 25.0)
SENSOR_STEPS = (0.1, 0.5)  # over the disturbance's standard deviation


def loop_test(
    seed: int, controller: str = "pi", excitation: float = 0.0, late: int = 0
) -> tuple[Record, Uniform, float]:
    """A "pi", "p" or "thermostat" loop's drive and measurement, and the plant's gain.

    The setpoint steps by up to `excitation` times the disturbance's standard deviation, and the measurement
    is logged `late` rows after the controller saw it. The setpoint and the error are the candidates.
    """
    rng, count = np.random.default_rng([seed, 7]), WARM_UP + LOOP_ROWS
    gain, lag = log_uniform((0.1, 10), rng), log_uniform(LOOP_TIME_CONSTANTS, rng)
    b, a = SlowPlant(gain, (lag,), rng.uniform(0, 2)).filter()
    noise = first_order_noise(count, log_uniform((20, 200), rng), rng) + 0.05 * rng.standard_normal(count)
    sensor, strength = Uniform(log_uniform(SENSOR_STEPS, rng)), rng.uniform(0.7, 2) / gain
    setpoint = excitation * np.append(np.zeros(WARM_UP), steps(LOOP_ROWS, rng))
    u, y, total, on = np.zeros(count), np.zeros(count), 0.0, True
    response = 0.0
    for t in range(len(b), count):
        response = b[1:] @ u[t - 1 : t - len(b) : -1] - a[1] * response
        y[t] = sensor.step * round((response + noise[t]) / sensor.step)
        error = setpoint[t] - y[t]
        total += error / lag
        if controller == "thermostat":
            on = error > 0 if abs(error) > 1 else on
            u[t] = (5 + excitation) / gain * (1 if on else -1)
        else:
            u[t] = round(strength * gain * (error + total * (controller == "pi")), 2) / gain
    kept = np.arange(WARM_UP, count)
    columns = {"wanted": setpoint[kept], "miss": (setpoint - y)[kept]}
    return Record(u[kept] + 10 / gain, y[kept - late], candidates=columns), sensor, gain


def _bystanders(z: Array, y: Array, seed: int) -> dict[str, Array]:
    """Columns that do not drive z."""
    rng, count = np.random.default_rng([seed, 8]), len(z)
    return {
        "other steps": steps(count, rng),
        "wandering": first_order_noise(count, log_uniform((20, 300), rng), rng),
        "counter": np.arange(count, dtype=float),
        "unquantized": z,
        "second sensor": 1.8 * z + z.std() * log_uniform((0.01, 0.3), rng) * rng.standard_normal(count),
        "filtered": y[0] + signal.lfilter([0.2], [1, -0.8], y - y[0]),
    }


def bystander_test(seed: int, cold: bool = False) -> tuple[Record, Uniform]:
    """An open-loop step test through 8 to 16 levels, with unused columns of which none is an input."""
    record, quantizer, truth = step_test(seed, 8 + seed % 9, cold)
    return replace(record, candidates=_bystanders(truth.z, record.y, seed)), quantizer


def omitted_input_test(seed: int) -> tuple[Record, Uniform]:
    """The first of two inputs that tend to move together. The second is the candidate "forgotten"."""
    record, quantizer, _ = two_input_test(seed)
    columns = _bystanders(record.y, record.y, seed) | {"forgotten": record.inputs[:, 1]}
    return Record(record.inputs[:, 0], record.y, candidates=columns), quantizer


def relay_test(seed: int) -> tuple[Record, Uniform, SlowPlant]:
    """An on/off autotuner's ten or so cycles about one setpoint, of a heater that has two lags."""
    rng, count = np.random.default_rng([seed, 12]), 2 * LOOP_ROWS
    lag = log_uniform((50, 300), rng)
    plant = SlowPlant(log_uniform((10, 300), rng), (lag, log_uniform((3, 20), rng)), log_uniform((1, 8), rng))
    (b, a), duty = plant.filter(), rng.uniform(0.25, 0.7)
    swing = plant.gain * (plant.delay + plant.time_constants[1]) / lag / 2
    noise = log_uniform((0.02, 0.2), rng) * first_order_noise(count, log_uniform((50, 500), rng), rng)
    noise = swing * (noise + log_uniform((0.005, 0.05), rng) * rng.standard_normal(count))
    sensor, band = Uniform(swing / log_uniform((4, 40), rng)), swing * rng.uniform(0.05, 0.4)
    u, y, z = np.full(count, duty), np.zeros(count), np.zeros(count)
    for t in range(len(b), count):
        z[t] = b[1:] @ (u[t - 1 : t - len(b) : -1] - duty) - a[1:] @ z[t - 1 : t - 3 : -1]
        y[t] = sensor.step * round((z[t] + noise[t]) / sensor.step)
        u[t] = y[t] < 0 if abs(y[t]) > band else round(u[t - 1])
    starts = np.flatnonzero(np.diff(u) == 1)[1:]
    kept = slice(starts[0] - 3, starts[:11][-1])
    return Record(u[kept], y[kept]), sensor, plant
