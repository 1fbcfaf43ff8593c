"""Each device's update, written afresh from its source, with the pasted numbers, around the true plant."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.devices import peak_on, true_overshoot
from qsid_core import InputError, Sampling, identify
from qsid_core.control.loop import simulate
from qsid_core.data.loop_tests import relay_test
from qsid_core.data.polled_tests import AMBIENT, FULL_SCALE, polled_test
from qsid_core.data.step_test import SlowPlant
from qsid_core.files.outputs.tuning_summary import gains_text, tuning_facts, tuning_values
from qsid_core.results.tuning import TuningRequest, TypedGains

QUICK = Sampling(sweeps=300, burn_in=0)


@cache
def printer(every=2.0):
    record, sensor, plant = polled_test(1, every)
    return identify(record, sensor, sampling=QUICK), plant


def number(code, pattern, usual=None):
    found = re.search(pattern + r" ?([\d.]+)", code)
    return float(found[1]) if found else usual


def marlin(code):
    dt, keep = 0.16384, number(code, "define PID_K1", 0.95)
    kp, ki, kd = (number(code, f"M301.* {name}") for name in "PID")
    reach, total, slope, last = number(code, "define PID_FUNCTIONAL_RANGE", 10), 0.0, 0.0, AMBIENT

    def update(target, now):
        nonlocal total, slope, last
        error, change, last = target - now, last - now, now
        if abs(error) > reach:
            total = slope = 0.0
            return float(error > 0)
        total = min(max(total + error, 0), 255 / (ki * dt))
        slope += (1 - keep) * (kd / dt * change - slope)
        return min(max(kp * error + ki * dt * total + slope, 0), 255) / 255

    return dt, update


def klipper(code):
    dt, smooth = 0.3, number(code, "smooth_time:", 1.0)
    kp, ki, kd = (number(code, f"pid_K{name}:") / 255 for name in "pid")
    total, slope, last, sent, clock, due = 0.0, 0.0, AMBIENT, 0.0, 0.0, 0.0

    def update(target, now):
        nonlocal total, slope, last, sent, clock, due
        slope, last, clock, applied = (slope * (smooth - dt) + now - last) / smooth, now, clock + dt, sent
        summed = min(max(total + (target - now) * dt, 0), 1 / ki)
        wanted = kp * (target - now) + ki * summed - kd * slope
        power = min(max(wanted, 0), 1)
        total = summed if power == wanted else total
        if abs(power - sent) >= 0.05 or (sent and clock >= due):
            sent, due = power, clock + dt + 3.75
        return applied

    return dt, update


def arduino(code):
    dt = number(code, r"SetSampleTime\(") / 1000
    kp, ki, kd = map(float, re.search(r"&setpoint, (.*), DIRECT", code)[1].split(", "))
    total, last = 0.0, AMBIENT

    def update(target, now):
        nonlocal total, last
        total, change, last = min(max(total + ki * dt * (target - now), 0), 255), now - last, now
        return min(max(kp * (target - now) + total - kd / dt * change, 0), 255) / 255

    return dt, update


def esphome(code):
    dt, (kp, ki, kd) = 2.0, (number(code, f"k{name}:") for name in "pid")
    ends, total, last = (number(code, "min_integral:"), number(code, "max_integral:")), 0.0, AMBIENT

    def update(target, now):
        nonlocal total, last
        total, change, last = min(max(total + ki * dt * (target - now), ends[0]), ends[1]), now - last, now
        return min(max(kp * (target - now) + total - kd * change / dt, 0), 1)

    return dt, update


def from_cold(plant, device, target, duration):
    dt, update = device
    b, a = SlowPlant(plant.gain, tuple(each / dt for each in plant.time_constants), plant.delay / dt).filter()
    u, z = np.zeros((2, len(b) + int(duration / dt)))
    for now in range(len(b), len(z)):
        z[now] = b[1:] @ u[now - 1 : now - len(b) : -1] - a[1:] @ z[now - 1 : now - 3 : -1]
        u[now] = FULL_SCALE * update(target, AMBIENT + z[now])
    return dt * np.arange(len(z) - len(b)), AMBIENT + z[len(b) :]


@pytest.mark.parametrize("kind", ["pi", "pid"])
@pytest.mark.parametrize("device", [marlin, klipper, arduino, esphome])
def test_the_device_arrives_from_cold_as_was_shown(device, kind):
    fit, plant = printer()
    request = TuningRequest(kind, form=device.__name__)
    gains = request.tune(fit)
    run = simulate(gains, request.step(fit, gains))
    assert run.start == pytest.approx(AMBIENT, abs=3) and run.limits == (0, FULL_SCALE)
    time, z = from_cold(plant, device(request.export(fit, gains).code), run.setpoint, run.load_time)
    size, shown = run.setpoint - run.start, run.time < run.load_time
    low, high = np.quantile(run.z[:, shown], [0.025, 0.975], axis=0)
    z = np.interp(run.time[shown], time, z)
    assert np.all((low - 0.03 * size < z) & (z < high + 0.03 * size))
    assert z[-1] == pytest.approx(run.setpoint, abs=0.02 * size)
    assert z.max() - run.setpoint == pytest.approx(size * run.overshoot.value, abs=0.02 * size)


def test_marlins_range_is_widened_only_for_gains_that_would_cycle():
    fit, plant = printer()
    request = TuningRequest(form="marlin")
    bold = request.tune(fit)
    calm = replace(bold, kp=bold.kp / 8, ki=bold.ki / 40)
    assert "FUNCTIONAL" not in request.export(fit, replace(bold, kp=3 * bold.kp, kd=3 * bold.kp)).code
    code = request.export(fit, calm).code
    stock, mended = (
        from_cold(plant, marlin(each), 150, 4000)[1][-5000:] for each in (code.split("\n")[-1], code)
    )
    assert stock.max() < 147 and np.abs(mended - 150).max() < 1


@pytest.mark.parametrize("form", ["marlin", "klipper"])
def test_a_polled_log_keeps_its_peak_and_knows_its_full_scale(form):
    (fit, plant), request = printer(5.0), TuningRequest("pid", form=form)
    gains = request.tune(fit)
    assert 1.1 < peak_on(plant, gains, form == "klipper") < 1.8
    assert next(iter(request.export(fit, gains).values.values())) == pytest.approx(gains.kp * 255 / 127)
    assert "5 s" in tuning_facts(fit, gains, request)["Hidden delay"]


def test_klippers_delay_is_one_period_of_dead_time():
    fit, _ = printer()
    late, prompt = (TuningRequest(form=form, period=0.3).plants(fit) for form in ("klipper", "parallel"))
    omega = np.array([0.01, 0.3])
    assert late.transform(omega, 0.3) == pytest.approx(prompt.transform(omega, 0.3) * np.exp(-1j * omega))


def test_a_bed_gets_its_own_command_and_no_advice_to_add_a_pwm():
    record, sensor, _ = polled_test(1, 5.0)
    fit = identify(replace(record, labels=replace(record.labels, input="B@")), sensor, sampling=QUICK)
    request = TuningRequest(form="marlin", limits=(0, 100))
    gains = request.tune(fit)
    export = request.export(fit, gains)
    assert (
        "\nM304 " in export.code and "MAX_BED_POWER 200" in export.code and "PIDTEMPBED" in str(export.notes)
    )
    switched = replace(gains, plants=replace(gains.plants, on_off=True))
    assert "On/off drive" not in tuning_facts(fit, switched, request)
    assert "On/off drive" in tuning_facts(fit, switched, TuningRequest())


def test_gains_of_a_log_in_milliseconds_are_shown_in_seconds():
    (seconds, _), (record, sensor, _) = printer(5.0), polled_test(1, 5.0)
    record = replace(record, time=999.998 * record.time, labels=replace(record.labels, time_unit="ms"))
    fit, request = identify(record, sensor, sampling=QUICK), TuningRequest()
    gains = request.tune(fit)
    shown = request.export(fit, gains, to_read=True)
    assert shown.values["ki"] == pytest.approx(seconds.tune().ki, rel=0.05) == 1000 * gains.ki
    assert "period = 5\n" in shown.code + "\n" and "in seconds" in shown.notes[0]
    assert f"ki {1000 * gains.ki:.4g}, with time in seconds" in gains_text(gains, "ms")
    assert request.export(fit, gains).values["ki"] == gains.ki == tuning_values(fit, gains, request)["ki"]
    typed = TypedGains(form="standard", kp=2.0, integral_time=4.0, derivative_time=3.0)
    assert typed.parallel("ms") == pytest.approx((2, 0.0005, 6000, 0))


def test_a_limit_on_overshoot_holds_on_the_true_plant_and_has_a_cost():
    fit, plant = printer(1.0)  # its lag is long beside its dead time, so the boldest PI overshoots
    free, limited = fit.tune(), fit.tune(max_overshoot=0.05)
    assert true_overshoot(plant, limited) < 0.08 < true_overshoot(plant, free)
    assert np.mean(limited.sensitivities <= 1.6) >= 0.95
    cost = tuning_values(fit, limited, TuningRequest(max_overshoot=0.05))["overshoot_cost"]
    assert cost == pytest.approx(free.ki / limited.ki) and 1 < cost < 10


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_overshoot": 5}, "For 5%, give 0.05"),
        ({"setpoint": (30, 30)}, "two different"),
        ({"setpoint": (30, 3000)}, "out of reach"),
        ({"between": (200, 300)}, "nothing is known"),
        ({"between": (30, 20)}, "lower first"),
    ],
)
def test_a_step_or_a_range_that_cannot_be_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        printer()[0].tune(**options)


def test_a_relay_autotune_gets_gains_for_the_next_run_only():
    record, sensor, plant = relay_test(2)
    fit = identify(record, sensor, sampling=QUICK)
    assert "relay autotune" in {each.code: each.message for each in fit.warnings}["feedback"]
    assert 1.1 < peak_on(plant, fit.tune("pid")) < 1.7
    with pytest.raises(InputError, match="with the relay off"):
        fit.tune(next_run=False)
