"""What each device calls its gains, and how it wants them written. `conventions` has converted the units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qsid_core.base.errors import InputError

DIGITS = 6
KLIPPER_PERIOD = 0.3  # REPORT_TIME in its klippy/extras/adc_temperature.py
# PID_dT in Marlin's temperature.h: 16 readings, 10 ticks apart, of a 16 MHz AVR's timer (HAL/AVR/timers.h).
MARLIN_PERIOD = 16 * 10 / (16e6 / 64 / 256)
MARLIN_RANGE = 10.0  # PID_FUNCTIONAL_RANGE in its stock Configuration.h, in °C
# Heater.set_pwm in Klipper's heaters.py puts off a change of under this share of full power, for so many
# seconds.
KLIPPER_LEAST_CHANGE, KLIPPER_REFRESH = 0.05, 3.75
LONGEST_AVR_INT = 32_767
MARLIN_BED = "M304 sets the bed, and needs PIDTEMPBED in Configuration.h. M500 stores the gains."
MARLIN_HOTEND = (
    "M301 sets a hotend, unless the firmware has MPCTEMP, which runs no PID. For a bed use M304, which needs "
    "PIDTEMPBED; its limit is MAX_BED_POWER. M500 stores the gains."
)


@dataclass(frozen=True)
class Gains:
    """Parallel form, in the device's units of drive and time. `rest` holds the logs' operating point."""

    kp: float
    ki: float
    kd: float
    filter_time: float
    period: float
    low: float
    high: float
    rest: float
    time_unit: str = ""  # for a form that has none of its own
    functional_range: float = MARLIN_RANGE  # in °C
    bed: bool = False  # the log is of a printer's bed

    @property
    def reverse(self) -> bool:
        """More drive lowers the output."""
        return min(self.kp, self.ki, self.kd) < 0

    def sizes(self, device: str) -> tuple[float, float, float]:
        """kp, ki and kd, for a device that takes their sign apart."""
        if self.reverse and max(self.kp, self.ki, self.kd) > 0:
            raise InputError(f"{device} cannot take gains of different signs.")
        return abs(self.kp), abs(self.ki), abs(self.kd)


@dataclass(frozen=True)
class Export:
    """`values` are under the device's own names. `notes` are sentences to read before pasting `code`."""

    values: dict[str, Any]
    code: str
    notes: tuple[str, ...] = ()


def parallel(gains: Gains) -> Export:
    values = {name: getattr(gains, name) for name in ("kp", "ki", "kd", "filter_time", "period")}
    note = "u = kp e + ki ∫e dt − kd dy/dt, with e = setpoint − y, in the log's unit of input."
    unit = f"Time is in {gains.time_unit}." if gains.time_unit else "Time is in the log's own unit."
    return Export(values, _lines(values | {"period": _even(gains.period)}, "{} = {}"), (f"{note} {unit}",))


def standard_seconds(gains: Gains) -> Export:
    return _standard(gains, "s", 1.0)


def standard_minutes(gains: Gains) -> Export:
    return _standard(gains, "min", 60.0)


def _standard(gains: Gains, unit: str, seconds: float) -> Export:
    kp, ki, kd = gains.sizes("The standard form")
    if not kp:
        raise InputError("The standard form cannot express gains whose kp is 0. Use the parallel form.")
    times = {"Ti": kp / ki} if ki else {}
    times |= {"Td": kd / kp, "Tf": gains.filter_time, "period": _even(gains.period)}
    times = {name: time / seconds for name, time in times.items()}
    notes = [
        "u = Kc (e + ∫e dt / Ti − Td dy/dt), with e = setpoint − y. Tf is the derivative filter's time.",
        "Kc is in the logged input's unit per the output's. It is not a percentage of span.",
    ]
    if not ki:
        notes.append("There is no Ti: switch the integral off.")
    if gains.reverse:
        notes.append("Kc is negative: the drive must rise when the output is above its setpoint.")
    code = f"Kc = {_text(gains.kp)}\n" + _lines(times, "{} = {} " + unit)
    return Export({"Kc": gains.kp, **times}, code, tuple(notes))


def arduino(gains: Gains) -> Export:
    """From PID_v1.cpp in Brett Beauregard's library, 1.2.1.

    Gains are per second and never negative. The derivative acts on the measurement, and has no filter.
    """
    kp, ki, kd = gains.sizes("The Arduino PID library")
    milliseconds = round(1000 * gains.period)
    if abs(milliseconds / (1000 * gains.period) - 1) > 0.01:
        raise InputError(
            f"The Arduino PID library counts whole milliseconds, and the period is {1000 * gains.period:g} "
            "ms. Tune for a whole number of them."
        )
    direction = "REVERSE" if gains.reverse else "DIRECT"
    code = f"""#include <PID_v1.h>

double input, output, setpoint;
PID pid(&input, &output, &setpoint, {_text(kp)}, {_text(ki)}, {_text(kd)}, {direction});

void startPid() {{  // call it in setup(), once input has been read
  pid.SetSampleTime({milliseconds});
  pid.SetOutputLimits({_text(gains.low)}, {_text(gains.high)});
  pid.SetMode(AUTOMATIC);
}}"""
    notes = ["Read input in the logged output's unit, and call pid.Compute() in loop(). 255 is fully on."]
    if milliseconds > LONGEST_AVR_INT:
        notes.append("This period overflows the int of an 8-bit board. Tune for 32 s or less there.")
    return Export(
        {"Kp": kp, "Ki": ki, "Kd": kd, "SampleTime": milliseconds, "Direction": direction}, code, tuple(notes)
    )


def klipper(gains: Gains) -> Export:
    """From ControlPID in Klipper's klippy/extras/heaters.py.

    It divides gains by 255, for a power from 0 to 1. It renews its derivative of the measurement by the share
    period / smooth_time, so smooth_time is our period plus our filter's time.
    """
    _check_heater(gains, "Klipper")
    values = {"pid_Kp": gains.kp, "pid_Ki": gains.ki, "pid_Kd": gains.kd}
    if gains.kd:
        values["smooth_time"] = gains.period + gains.filter_time
    if gains.high < 255 * (1 - 1e-9):
        values["max_power"] = gains.high / 255
    notes = (
        "Put these in the heater's section of printer.cfg, and remove any that SAVE_CONFIG left at its end.",
        "Klipper applies each power one period late, and puts off changes under 5%. The check includes that.",
        *_no_lower_limit(gains),
    )
    return Export(values, "control: pid\n" + _lines(values, "{}: {}"), notes)


def marlin(gains: Gains) -> Export:
    """From PID_t in Marlin's src/module/temperature.h, and M301.cpp.

    Gains are per second, for a power from 0 to 255. Each period keeps the share PID_K1 of the derivative.
    """
    _check_heater(gains, "Marlin")
    values = {"P": gains.kp, "I": gains.ki, "D": gains.kd}
    command, limit = ("M304", "MAX_BED_POWER") if gains.bed else ("M301", "PID_MAX")
    code = f"{command} " + " ".join(f"{name}{_text(value)}" for name, value in values.items())
    notes = [MARLIN_BED if gains.bed else MARLIN_HOTEND, *_no_lower_limit(gains)]
    if gains.high < 255 * (1 - 1e-9):
        values[limit] = int(gains.high)
        code = f"; First build the firmware with: #define {limit} {int(gains.high)}\n{code}"
    if gains.functional_range > MARLIN_RANGE:
        values["PID_FUNCTIONAL_RANGE"] = wide = int(np.ceil(gains.functional_range))
        code = f"; First build the firmware with: #define PID_FUNCTIONAL_RANGE {wide}\n{code}"
        notes.insert(
            0,
            f"With the usual PID_FUNCTIONAL_RANGE of {MARLIN_RANGE:g}, these gains may never arrive. Marlin "
            "empties the integral each time that the error enters that range, and the proportional term "
            "cannot hold the heater inside it. No G-code sets the range, and all heaters share it.",
        )
    if gains.kd:
        values["PID_K1"] = gains.filter_time / (gains.period + gains.filter_time)
        code = f"; First build the firmware with: #define PID_K1 {_text(values['PID_K1'])}\n{code}"
        notes.insert(
            0,
            "The check holds only with this PID_K1, which no G-code sets and all heaters share. "
            "If you cannot change Configuration.h, use PI.",
        )
    return Export(values, code, tuple(notes))


def esphome(gains: Gains) -> Export:
    """From pid_controller.cpp, pid_climate.cpp and climate.py in ESPHome's components/pid.

    Gains are per second. An output from 0 to 1 heats, and from 0 to -1 cools. The derivative ignores changes
    of the setpoint. It can be averaged over samples, which is not our filter.
    """
    kp, ki, kd = gains.sizes("ESPHome")
    low, high = (-gains.high, -gains.low) if gains.reverse else (gains.low, gains.high)
    values = {"kp": kp, "ki": ki, "kd": kd, "min_integral": low, "max_integral": high}
    values |= {"derivative_averaging_samples": 1, "output_averaging_samples": 1}
    output = "cool_output" if gains.reverse else "heat_output"
    notes = [
        f"Put these in the pid climate, with the drive as its {output}, and no deadband.",
        f"Have the sensor report every {gains.period:.4g} s, with no filter that the log did not have.",
    ]
    if gains.low < 0:
        notes.append("The drive's negative values go to the climate's other output.")
    if gains.low > 0 or gains.high < 1 - 1e-9:
        notes.append("The limits hold only the integral here, and not the output.")
    return Export(values, "control_parameters:\n" + _lines(values, "  {}: {}"), tuple(notes))


def simple_pid(gains: Gains) -> Export:
    """From pid.py in Martin Lundberg's simple-pid, 2.0.1.

    Gains are per second, and keep their sign. The derivative acts on the measurement, and has no filter. With
    a sample_time, a call that came a little early would be skipped, so the caller keeps time.
    """
    values = {"Kp": gains.kp, "Ki": gains.ki, "Kd": gains.kd}
    code = f"""from simple_pid import PID

pid = PID(
{_lines(values, "    {}={},")}
    sample_time=None,
    output_limits=({_text(gains.low)}, {_text(gains.high)}),
    starting_output={_text(gains.rest)},
)
period = {_text(gains.period)}  # seconds. Set pid.setpoint; then, once a period: drive = pid(reading)"""
    note = "The drive is in the logged input's unit, and never leaves output_limits: check that they suit it."
    return Export({**values, "period": gains.period}, code, (note,))


def python_control(gains: Gains) -> Export:
    """A discrete TransferFunction, in the log's unit of time."""
    values, unit = parallel(gains).values, gains.time_unit or "the unit of the record"
    code = f"import control\n\n# Time is in {unit}.\n{_lines(values, '{} = {}')}\n"
    code += "z = control.tf([1, 0], [1], period)\nC = kp + ki * period * z / (z - 1)"
    if gains.kd:
        code += " + kd * (z - 1) / (period * z + filter_time * (z - 1))"
    note = "C closes the loop, in the log's units. QSID's simulation keeps the setpoint from its derivative."
    return Export(values, code, (note,))


def _check_heater(gains: Gains, device: str) -> None:
    if gains.reverse:
        raise InputError(
            f"{device} drives a heater, and these gains are negative: more drive lowers the output. "
            "Check the input's column, or choose another form."
        )
    if gains.low < 0:
        raise InputError(f"{device} drives a heater, which cannot go below 0. Choose another form.")


def _no_lower_limit(gains: Gains) -> list[str]:
    return ["The drive's lower limit is not set here: it can fall to 0."] if gains.low > 0 else []


def _even(period: float) -> float:
    """A logger's clock runs a little off, and 499.999 was meant as 500."""
    return float(f"{period:.4g}")


def _text(value: float) -> str:
    """With no exponent, which G-code would take for its letter E."""
    return np.format_float_positional(float(value) + 0.0, DIGITS, fractional=False, trim="-")


def _lines(values: Mapping[str, float], form: str) -> str:
    return "\n".join(form.format(name, _text(value)) for name, value in values.items())
