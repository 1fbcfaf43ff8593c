"""Writes the tutorial's two logs: `python -m examples.make_oven`.

An oven is heated and ventilated while the room drifts. Its display shows whole steps of 5 °C, and its probe
drops out once. On the second day the steps run backwards, and the oven is a little stronger.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from qsid_core.data.step_test import SlowPlant, first_order_noise

ROWS, SECONDS, STEP, AMBIENT = 900, 5, 5.0, 22.0
# In °C per percent, with time constants and dead times in rows.
HEATER, FAN = SlowPlant(0.8, (24.0,), 4.0), SlowPlant(-0.25, (12.0,), 1.0)


def oven_log(day: int = 0) -> str:
    rng, order, strength = np.random.default_rng(2 + day), (-1) ** day, 1 + 0.04 * day
    heater = np.repeat([40, 65, 30, 55, 75, 45, 25, 60, 35, 70], ROWS // 10)[::order]
    fan = np.repeat([20, 20, 70, 70, 10, 60, 60, 0, 0, 50, 80, 30], ROWS // 12)[::order]
    z = AMBIENT + 0.5 * first_order_noise(ROWS, 150, rng) + 0.15 * rng.standard_normal(ROWS)
    for plant, u in (HEATER, heater), (FAN, fan):
        z += strength * (plant.gain * u[0] + lfilter(*plant.filter(), u - u[0]))
    shown = (STEP * np.round(z / STEP)).astype(int)
    if not day:
        shown[500:506] = -127
    clock = pd.date_range(f"2025-03-0{4 + day} 09:00", periods=ROWS, freq=f"{SECONDS}s")
    columns = {"Time": clock, "Heater (%)": heater, "Fan (%)": fan, "Temperature (°C)": shown}
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    for day, name in enumerate(["oven.csv", "oven_2.csv"]):
        Path(__file__).with_name(name).write_text(oven_log(day), encoding="utf-8")
