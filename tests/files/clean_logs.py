"""Clean open-loop logs with varied names, column orders and idle columns."""

import numpy as np
from scipy.signal import lfilter

INPUTS = ("u", "heater", "pwm", "Valve (%)", "voltage", "Stellgröße", "bomba", "CH1", "fan", "cmd[0]")
OUTPUTS = ("y", "temp", "Level (cm)", "speed", "T1", "Istwert", "nivel", "CH2", "rpm", "gyro[0]")
IDLE = ("ambient", "room temp", "battery", "humidity", "rssi", "T2", "spare")
COUNTERS = ("index", "loop", "packet", "uptime_ms")


def clean_log(seed):
    """The file, and the names of its input and output."""
    rng = np.random.default_rng(seed)
    rows, pole, delay = rng.integers(200, 1500), np.exp(-1 / rng.uniform(2, 40)), rng.integers(1, 8)
    levels = rng.uniform(0, 100, rows) if rng.random() < 0.5 else 100.0 * (np.arange(rows) % 2)
    u = np.repeat(levels, rng.integers(5, rows // 5, rows))[:rows]
    z = lfilter([0] * delay + [1 - pole], [1, -pole], u - u[0]) * rng.choice([-0.3, 2.0])
    step = np.ptp(z) / rng.choice([4, 16, 1000])
    y = step * np.round((z + rng.normal(0, rng.uniform(0.005, 0.1) * z.std(), rows)) / step)
    names = str(rng.choice(INPUTS)), str(rng.choice(OUTPUTS))
    columns = dict(zip(names, (u, y + 20), strict=True))
    for name in rng.choice(IDLE, rng.integers(0, 3), replace=False):
        columns[name] = 20 + rng.normal(0, 0.02, rows).cumsum() + rng.normal(0, 0.05, rows)
    if rng.random() < 0.4:
        columns[rng.choice(COUNTERS)] = 100 + np.arange(rows) * rng.choice([1, 50])
    order = list(rng.permutation(list(columns)) if rng.random() < 0.7 else columns)
    values = np.column_stack([0.5 * np.arange(rows), *(columns[name] for name in order)])
    lines = [",".join(["time", *order]), *(",".join(f"{value:.3f}" for value in row) for row in values)]
    return "\n".join(lines).encode(), names
