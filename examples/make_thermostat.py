"""Writes the dashboard's on/off example: `python -m examples.make_thermostat`.

A workshop's heater is stepped by hand, and only a thermostat's contact is logged. It opens above 21.5 °C and
closes below 20.5 °C. Unheated, the room rests at 12 °C.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from qsid_core import Binary
from qsid_core.data.step_test import SlowPlant, first_order_noise

HOLD, RESTING, CONTACT = 40, 12.0, Binary(21.0, hysteresis=1.0)
HEATER = SlowPlant(0.2, (25.0,), 3.0)  # in °C per percent, and in minutes


def thermostat_log() -> str:
    rng = np.random.default_rng(0)
    heater = np.repeat([0, 70, 20, 90, 35, 60, 0, 100, 30, 55, 10, 80, 40, 65, 15, 75, 25, 95, 0, 60], HOLD)
    noise = 0.1 * first_order_noise(len(heater), 100, rng) + 0.03 * rng.standard_normal(len(heater))
    warm = CONTACT.quantize(RESTING + lfilter(*HEATER.filter(), heater) + noise) > 0
    columns = {"Time (min)": np.arange(len(heater)), "Heater (%)": heater, "Contact": warm.astype(int)}
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    Path(__file__).with_name("thermostat.csv").write_text(thermostat_log(), encoding="utf-8")
