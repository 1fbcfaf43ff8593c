"""Logs of one plant in other units, or under other names."""

import math
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from pages.parts.state import several, uploads
from pages.parts.state.visitor import Visitor
from qsid_core import (
    Fine,
    InputError,
    Model,
    Record,
    Sampling,
    Uniform,
    detect_quantizer,
    identify,
    load_project,
    read_record,
    save_project,
)
from qsid_core.base.units import SAME, conversion
from qsid_core.cli import main
from qsid_core.data.pooling import aligned
from qsid_core.data.record import Labels
from qsid_core.model.own_sensor import sensor_of
from qsid_core.results.holdout import each_from_others
from qsid_core.results.tuning import TuningRequest
from tests.files.several_logs import text, written
from tests.files.test_several_logs import setup_of
from tests.support import respond

GAIN = 0.4  # °C per %
QUICK = Model(n=25, start="steady", noise="white"), Sampling(method="direct", sweeps=300, burn_in=100)


def bath(seed, unit="°C", step=0.5, drive="%"):
    """Through a sensor whose steps are in its own unit."""
    rng = np.random.default_rng(seed)
    u = np.repeat(20.0 + 30 * (np.arange(8) % 2) + rng.integers(0, 15, 8), 20)
    z = (
        21
        + seed
        + GAIN * (u[0] + respond(0.25 * 0.75 ** np.arange(60), u - u[0]))
        + 0.1 * rng.normal(size=160)
    )
    z = {"°F": 1.8 * z + 32, "K": z + 273.15}.get(unit, z)
    labels = Labels("heater", "temp", drive, unit, "s", name=f"bath{seed}")
    return Record(u * (10 if drive == "‰" else 1), step * np.round(z / step), labels=labels)


def columns(record, input="heater", output="temp"):
    labels = record.labels
    return {
        "time (s)": record.time,
        f"{input} ({labels.input_unit})": record.u,
        f"{output} ({labels.output_unit})": record.y,
    }


@pytest.fixture(scope="module")
def pooled():
    records = [bath(1), bath(2, "°F", 1.0, "‰")]
    return identify(records, detect_quantizer(records), *QUICK)


@pytest.mark.parametrize(
    ("source", "target", "value", "converted"),
    [
        ("°F", "°C", 212, 100),
        ("deg F", "K", 32, 273.15),
        ("℃", "degrees Fahrenheit", -40, -40),
        ("mV", "volts", 990, 0.99),
        ("µA", "MA", 1000, 1),
        ("MW", "mW", 1, 1e9),
        ("psi", "kPa", 14.5038, 100),
        ("bar", "hPa", 1, 1000),
        ("RPM", "rad/s", 60, 2 * math.pi),
        ("in", "mm", 1, 25.4),
        ("m³/h", "l/min", 6, 100),
        ("fraction", "percent", 0.5, 50),
    ],
)
def test_known_units_convert(source, target, value, converted):
    assert conversion(source, target)(value) == pytest.approx(converted, rel=1e-5)


def test_spellings_and_missing_units_pass_and_unlike_ones_do_not():
    for pair in ("C", "°C"), ("", "V"), ("V", "-"), ("Ticks", "tick"), ("%", "percent"), ("deg", "°F"):
        assert conversion(*pair) == SAME
    for pair in ("°C", "V"), ("ticks", "codes"), ("ticks", "mm"), ("mw", "W"), ("m", "m/s"):
        assert conversion(*pair) is None
    for unit, cause in ("V", "different things"), ("ticks", "cannot convert ticks"):
        with pytest.raises(InputError, match=f"'temp' of bath2 is in {unit}, .* bath1 is in °C.*{cause}"):
            identify([bath(1), bath(2, unit)], Fine())


def test_logs_are_converted_to_the_first_stated_unit():
    found = aligned([bath(1, ""), bath(2, "K"), bath(3, "°F")])
    assert np.allclose(found[2].y - 273.15, bath(3).y, atol=0.4)
    assert np.array_equal(aligned(found)[2].y, found[2].y)


def test_a_pooled_fit_has_the_first_logs_units_and_says_so(pooled):
    assert pooled.gain == pytest.approx(GAIN, rel=0.03) and pooled.quantizer == Uniform(0.5)
    (note,) = [each.message for each in pooled.notes if each.code == "units"]
    assert "bath2, temp from °F to °C, and heater from ‰ to %" in note
    assert pooled.for_record(1).quantizer.step == pytest.approx(5 / 9)
    other_way = identify([bath(2, "°F", 1.0), bath(1)], Uniform(1.0), *QUICK)
    assert other_way.gain == pytest.approx(1.8 * GAIN, rel=0.03)


def test_each_log_is_predicted_from_one_in_another_unit(pooled):
    *_, (_, found) = each_from_others(pooled.records, pooled.quantizer, *QUICK, "Fit")
    assert len(found) == 2 and all(each.fit > 0.85 for _, each in found)


@pytest.mark.parametrize("given", [Uniform(0.5), Fine()])
def test_a_converted_log_has_the_intervals_of_its_own_sensor(given):
    logged = bath(2, "°F", 2.0)
    record = aligned([bath(1), logged])[1]
    low, high = sensor_of(record, given).intervals(record.y)
    assert np.allclose([1.8 * low + 32, 1.8 * high + 32], [logged.y - 1, logged.y + 1])


def test_a_converted_fit_is_reopened_whole(pooled, tmp_path):
    save_project(path := tmp_path / "p.qsid", pooled)
    again = load_project(path)
    assert (again.gain, again.notes, again.explained) == (pooled.gain, pooled.notes, pooled.explained)
    uploads.take(visitor := Visitor(), path.read_bytes(), "p.qsid")
    assert not visitor.out_of_date and np.allclose(visitor.setup().records[1].y, pooled.records[1].y)


@pytest.mark.parametrize("unit", ["°F", "V"])
def test_a_project_that_pooled_other_units_opens_as_saved_and_warns(unit, tmp_path, monkeypatch):
    records = [bath(1), bath(2, unit)]
    with monkeypatch.context() as old:
        old.setattr("qsid_core.data.pooling.in_the_units_of", lambda _, other: other)
        save_project(path := tmp_path / "p.qsid", fit := identify(records, Uniform(0.5), *QUICK))
    again = load_project(path)
    assert again.gain == fit.gain and np.array_equal(again.records[1].y, records[1].y)
    assert any(each.code == "units" and f"bath2 is in {unit}" in each.message for each in again.warnings)
    uploads.take(visitor := Visitor(), path.read_bytes(), "p.qsid")
    assert visitor.result.comparison.fit.gain == fit.gain and not visitor.out_of_date


@pytest.mark.parametrize("form", ["klipper", "marlin", "esphome"])
def test_a_device_gets_gains_for_celsius(form, pooled, monkeypatch):
    request = TuningRequest(form=form, full_scale=100)
    controller, exports = request.tune(pooled), {}
    for unit in "°C", "°F", "K":
        labels = replace(pooled.record.labels, output_unit=unit)
        monkeypatch.setattr(TuningRequest, "labels", lambda *_, labels=labels: labels)
        exports[unit] = request.export(pooled, controller)
    celsius, fahrenheit, kelvin = (list(each.values.values())[:2] for each in exports.values())
    assert fahrenheit == pytest.approx(1.8 * np.array(celsius)) and kelvin == celsius
    assert all(f"log is in {unit}" in " ".join(exports[unit].notes) for unit in ("°F", "K"))


@pytest.mark.parametrize("names", [("pwm", "Temperature"), ("Heizung", "Fühler"), ("heater", "bath temp")])
def test_other_names_are_matched_by_role_with_a_note(names, tmp_path):
    other = columns(bath(2, "°F", 1.0), *names)
    dataset = setup_of(columns(bath(1)), other).datasets[1]
    assert np.array_equal(dataset.record.u, bath(2).u) and np.allclose(dataset.record.y, bath(2).y, atol=0.6)
    assert f"'{names[1]} (°F)' for 'temp (°C)'" in dataset.notes[-1]
    with pytest.warns(UserWarning, match=f"{names[1]}.*from °F to °C"):
        assert np.array_equal(
            read_record(written(tmp_path, "b.csv", other), like=bath(1)).y, dataset.record.y
        )


def test_a_doubtful_column_is_left_to_the_user(tmp_path):
    a, b = bath(1), bath(2)
    first, other = columns(a), {"time (s)": b.time, "heater (%)": b.u, "A (°C)": b.y + 3, "B (°C)": b.y}
    for tables in (
        (first, other),
        ({"heater": a.u, "temp_c": a.y}, {"heater": b.u, "temp_f": b.y}),
        (first | {"room (°C)": a.y[::-1]}, columns(b, output="room")),
    ):
        with pytest.raises(InputError, match=r"lacks the output.*--match"):
            setup_of(*tables)
    files = [str(written(tmp_path, name, each)) for name, each in (("a.csv", first), ("b.csv", other))]
    for match, code, words in ("temp=B", 0, "'B (°C)' for"), ("temp=Z", 2, "'Z'"), ("temp", 2, "then ="):
        flags = "--match", match, "--lags", "25", "--noise", "white", "--method", "direct"
        result = CliRunner().invoke(main, ["fit", *files, *flags])
        assert result.exit_code == code and words in result.output
    several.take_all(visitor := Visitor(), [(text(first).encode(), "a.csv")])
    visitor.uploaded = replace(visitor.uploaded, matches="temp=B")
    several.add(visitor, [(text(other).encode(), "b.csv")])
    assert np.array_equal(visitor.setup().records[1].y, b.y)
