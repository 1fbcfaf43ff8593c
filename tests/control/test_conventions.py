"""Each device's gains, from one example worked by hand; and the exported code, run."""

from dataclasses import replace

import numpy as np
import pytest

from qsid_core import InputError, Uniform
from qsid_core.control.controller import Controller
from qsid_core.control.conventions import CONVENTIONS, exported
from qsid_core.control.loop import Step, simulate
from qsid_core.control.plants import Plants
from qsid_core.control.sensor import Sensor

# A heater that is logged in minutes and percent: 0.8 degrees a percent, a lag of 2 and a dead time of 0.2.
TIMES = np.linspace(0, 20, 401)
STEP = 0.8 * -np.expm1(-np.maximum(TIMES - 0.2, 0) / 2)
HEATER = Plants(TIMES, STEP[None], np.zeros(1), 0.05, Sensor(Uniform(0.25)), (20.0, 60.0), (40.0, 50.0), 30.0)
# In seconds: kp 4, ki 0.05, kd 24, a filter of 1.2 and a period of 3.
PID = Controller(4, 3, 0.4, 0.02, 0.05, HEATER)
UNFILTERED, PI = replace(PID, filter_time=0), replace(PID, kd=0, filter_time=0)
COOLER = Controller(-4, -3, -0.4, 0, 0.05, replace(HEATER, steps=-HEATER.steps))

WORKED = {
    "parallel": ({"kp": 4, "ki": 3, "kd": 0.4, "filter_time": 0.02, "period": 0.05}, "ki = 3\n"),
    "standard": ({"Kc": 4, "Ti": 80, "Td": 6, "Tf": 1.2, "period": 3}, "Ti = 80 s\n"),
    "standard-minutes": ({"Kc": 4, "Ti": 4 / 3, "Td": 0.1, "Tf": 0.02, "period": 0.05}, "Td = 0.1 min\n"),
    "arduino": (
        {"Kp": 10.2, "Ki": 0.1275, "Kd": 61.2, "SampleTime": 3000, "Direction": "DIRECT"},
        "&setpoint, 10.2, 0.1275, 61.2, DIRECT);",
    ),
    "klipper": ({"pid_Kp": 10.2, "pid_Ki": 0.1275, "pid_Kd": 61.2, "smooth_time": 1.5}, "pid_Ki: 0.1275\n"),
    "marlin": ({"P": 10.2, "I": 0.1275, "D": 61.2, "PID_K1": 1.2 / 1.36384}, "\nM301 P10.2 I0.1275 D61.2"),
    "esphome": (
        {"kp": 0.04, "ki": 0.0005, "kd": 0.24, "min_integral": 0, "max_integral": 1}
        | {"derivative_averaging_samples": 1, "output_averaging_samples": 1},
        "\n  ki: 0.0005\n",
    ),
    "simple-pid": ({"Kp": 4, "Ki": 0.05, "Kd": 24, "period": 3}, "output_limits=(20, 60)"),
    "python-control": ({"kp": 4, "ki": 3, "kd": 0.4, "filter_time": 0.02, "period": 0.05}, "control.tf("),
}


@pytest.mark.parametrize("name", CONVENTIONS)
def test_a_worked_example(name):
    export = exported(PID if CONVENTIONS[name].filtered else UNFILTERED, name, 60, 100)
    assert export.values == pytest.approx(WORKED[name][0]) and WORKED[name][1] in export.code


@pytest.mark.parametrize("controller", [PI, UNFILTERED, COOLER], ids=["pi", "pid", "cooler"])
def test_the_real_simple_pid_runs_the_simulated_loop(controller):
    limits = (25.0, 58.0)
    run, names = simulate(controller, Step(50.0, 58.0, 40.0, limits)), {}
    exec(exported(controller, "simple-pid", 60, None, limits).code, names)
    pid, count = names["pid"], len(run.time)
    pid.setpoint = run.setpoint
    pulses = np.diff(np.interp(0.05 * np.arange(count + 1), TIMES, controller.plants.steps[0]))
    z, drive, loads = np.full(count, 50.0), np.zeros(count), run.load * (run.time >= run.load_time)
    for now in range(count):
        drive[now] = pid(float(Uniform(0.25).quantize(z[now : now + 1])[0]), dt=names["period"])
        z[now + 1 :] += (drive[now] + loads[now] - 40) * pulses[: count - now - 1]
    assert 5 < np.isin(drive, limits).sum() < count - 5
    assert drive == pytest.approx(run.drive[0], abs=1e-6) and z == pytest.approx(run.z[0], abs=1e-6)


@pytest.mark.parametrize("controller", [PI, PID], ids=["pi", "pid"])
def test_python_control_gets_the_same_transfer_function(controller):
    names, z = {}, np.exp(0.3j)
    exec(exported(controller, "python-control").code, names)
    d = 1 - 1 / z
    assert names["C"](z) == pytest.approx(4 + 3 * 0.05 / d + controller.kd * d / (0.05 + 0.02 * d))
    assert names["C"].dt == 0.05


def test_a_cooler_gets_each_devices_own_sign():
    arduino, esphome = (exported(COOLER, name, 60, 100) for name in ("arduino", "esphome"))
    assert "10.2, 0.1275, 61.2, REVERSE" in arduino.code and "SetOutputLimits(0, 255)" in arduino.code
    assert [esphome.values[name] for name in ("kp", "min_integral", "max_integral")] == [0.04, -1, 0]
    assert "cool_output" in esphome.notes[0]
    assert "Kc = -4\nTi = 80 s" in exported(COOLER, "standard", 60).code


def test_a_devices_own_period_is_checked_and_small_gains_have_no_exponent():
    assert "every 0.3 s, and not every 3 s" in exported(PID, "klipper", 60, 100).notes[0]
    assert "every" not in exported(replace(PID, period=0.005), "klipper", 60, 100).notes[0]
    assert exported(replace(PI, ki=6e-5), "marlin", 60, 255).code == "M301 P4 I0.000001 D0"
    assert exported(PI, "klipper", 60, 100, (0, 80)).code.endswith("pid_Kd: 0\nmax_power: 0.8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((PI, "klipper", 60, None), "full scale"),
        ((PI, "standard", None, None), "unit of time"),
        ((PI, "esphome", 60, 1), "reaches 60, beyond a full scale of 1"),
        ((PI, "esphome", 60, 100, (0, 255)), "reaches 255"),
        ((PI, "arduino", 60, -5), "above 0"),
        ((PI, "arduino", 0.01, 100), "whole milliseconds"),
        ((PI, "simple-pid", 60, None, (5, 1)), "must be below"),
        ((PI, "klipper", 0.1, 100), "unstable"),
        ((PID, "simple-pid", 60), "cannot filter"),
        ((COOLER, "klipper", 60, 100), "negative"),
        ((COOLER, "marlin", 60, 100), "negative"),
        ((replace(PI, ki=-1), "arduino", 60, 100), "different signs"),
        ((replace(PI, kp=0), "standard", 60), "kp is 0"),
        ((PI, "series"), "must be one of"),
    ],
)
def test_what_is_unknown_or_impossible_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        exported(*arguments)
