"""`compare`, on plants whose truth is known."""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

from qsid_core import Fine, InputError, Model, Record, compare, identify, save_project
from qsid_core.cli import main
from qsid_core.data.record import Labels
from qsid_core.results.sameness import compare_traits
from qsid_core.results.traits import Traits
from tests.files.several_logs import written

LABELS = Labels("drive", "level", "V", "mm", "s")


def log(seed, gain=2.0, denominator=(8, 1), delay=4):
    rng = np.random.default_rng(seed)
    u = np.repeat(np.append(0, rng.permutation([-1, 1, 0.5, -0.5, 1, -1])), 40)
    b, a, _ = signal.cont2discrete(([gain], denominator), 1)
    z = signal.lfilter(np.append(np.zeros(delay), b), a, u)
    return Record(u, 10 * seed + z + 0.02 * z.std() * rng.normal(size=len(u)), labels=LABELS)


@cache
def fitted(*arguments, **plant):
    return identify(log(*arguments, **plant), Fine(), Model(start="steady", noise="white"))


@cache
def traits():
    return Traits.of_each_input(fitted(1))[0]


def plant(gain=2.0, lag=50.0, dead=10.0, doubt=0.01, **more):
    """Log-normal draws about these values."""
    rng = np.random.default_rng([int(abs(100 * each)) for each in (gain, lag, dead)])
    sizes, lags, deads = np.exp(doubt * rng.normal(size=(3, 400))) * np.array([[gain], [lag], [dead]])
    own = {"sizes": sizes, "time_constants": lags, "dead_times": deads, "doubts_integrator": False}
    return replace(traits(), **own | {"duration": 1000.0} | more)


def judged(first, second, tolerance=0.2):
    return compare_traits([first], [second], tolerance)


def test_the_ratios_are_the_true_ones():
    first, second = fitted(1), fitted(2, gain=3.0, denominator=(5, 1), delay=8)
    found = compare(first, second)
    truth = {"gain": 1.5, "time_constant": 5 / 8, "dead_time": 2.0}
    assert {name: ratio.value for name, ratio in found.ratios.items()} == pytest.approx(truth, rel=0.05)
    assert all(ratio.low < ratio.value < ratio.high for ratio in found.ratios.values())
    assert not found.same and found.conclusive and compare(first, second, tolerance=1.5).same
    assert compare(second, first).ratios["gain"].low == pytest.approx(1 / found.ratios["gain"].high, rel=1e-3)


def test_other_units_another_ambient_and_another_form_are_the_same_plant():
    record = log(3, denominator=np.polymul([8, 1], [0.5, 1]))
    labels = replace(LABELS, input_unit="mV", output_unit="in", time_unit="min")
    found = compare(fitted(1), Record(1000 * record.u, record.y / 25.4, record.time / 60, labels=labels))
    assert found.same and "from in to mm" in " ".join(found.notes)
    assert [each.value for each in found.ratios.values()] == pytest.approx([1, 1, 4.5 / 4], rel=0.06)


def test_integrators_have_rates_and_differ_from_a_plant_that_settles():
    tank = fitted(4, gain=0.25, denominator=(3, 1, 0))
    found = compare(tank, fitted(5, gain=0.5, denominator=(3, 1, 0)))
    assert found.ratios["rate"].value == pytest.approx(2, rel=0.05) and found.inputs[0].beyond == ["rate"]
    mixed = compare(fitted(1), tank)  # both start with a slope of 0.25
    assert mixed.ratios["rate"].value == pytest.approx(1, rel=0.1)
    assert mixed.ratios["time_constant"].high == math.inf and "second integrates" in mixed.verdict


def test_a_lag_as_long_as_the_log_may_be_an_integrator():
    tank = plant(0.002, 1.0, 9.0, integrating=True)
    for found in judged(tank, plant(2.0, 1000.0)), judged(plant(2.0, 1000.0), tank):
        assert found.same and not found.conclusive


@pytest.mark.slow
def test_resonances_are_compared_by_their_pace_and_damping_is_noted():
    ringing = fitted(6, denominator=(9, 0.6, 1))
    found = compare(ringing, fitted(7, denominator=(4 * 9, 2 * 3.0, 1)))
    assert found.ratios["time_constant"].low > 2 and "damping differs" in " ".join(found.notes)


def test_tiny_dead_times_signs_and_poor_logs():
    assert judged(plant(dead=0.1), plant(dead=4.0)).ratios["dead_time"] == (1, 1, 1)
    assert judged(plant(lag=3, dead=0.1), plant(lag=3, dead=1.5)).same
    assert not judged(plant(dead=0.1), plant(dead=10.0)).same
    assert "opposite sign" in judged(plant(), plant(-2.0)).verdict
    poor = judged(plant(doubt=0.3), plant(3.0, doubt=0.3))
    assert poor.same and not poor.conclusive and "too poor to tell" in poor.verdict
    assert judged(plant(), plant(2.1)).conclusive
    dead = plant(lag=1.0, sizes=np.random.default_rng(0).normal(0, 0.01, 400))
    assert "only the second" in judged(dead, plant()).verdict and not judged(plant(), dead).same
    assert judged(dead, replace(dead, time_constants=np.full(400, 90.0))).same


def test_inputs_are_matched_by_name_and_each_counts():
    fan = replace(LABELS, input="fan")
    found = compare_traits([plant(), plant(1.0, labels=fan)], [plant(2.0, labels=fan), plant()], 0.2)
    assert found.ratios["gain"].value == pytest.approx(1, rel=0.01)
    assert not found.same and "gain for 'fan' is 2" in found.verdict
    with pytest.raises(InputError, match="same inputs"):
        compare_traits([plant(), plant(labels=fan)], [plant()], 0.2)


def test_bad_arguments_are_refused():
    for second, tolerance, cause in ("a.csv", 0.2, "Fit or a Record"), (fitted(1), 0, "above 0"):
        with pytest.raises(InputError, match=cause):
            compare(fitted(1), second, tolerance)
    with pytest.raises(InputError, match=r"in °C.* in mm"):
        judged(plant(), plant(labels=replace(LABELS, output_unit="°C")))


def test_the_command_takes_logs_and_projects_and_its_exit_code_is_the_answer(tmp_path):
    def run(*arguments):
        return CliRunner().invoke(main, ["compare", *map(str, arguments)])

    save_project(first := tmp_path / "a.qsid", fitted(1))
    save_project(tank := tmp_path / "b.qsid", fitted(4, gain=0.25, denominator=(3, 1, 0)))
    record = log(8)
    columns = {
        "time (s)": record.time,
        "drive (V)": record.u,
        "A (cm)": record.y / 10,
        "B (cm)": record.y / 5,
    }
    path = written(tmp_path, "c.csv", columns)
    same = run(first, path, "--match", "level=A", "--start", "steady", "--noise", "white")
    assert same.exit_code == 0 and "from cm to mm" in same.output and "are the same" in same.output
    different = run(first, tank, "--json")
    values = json.loads(different.output)
    assert (
        different.exit_code == 1 and not values["same"] and values["ratios"]["time_constant"]["high"] is None
    )
    for bad in (tmp_path / "none.csv",), (tank, "--tolerance", "nan"), (path, "--quantizer", "binary:3"):
        assert (result := run(first, *bad)).exit_code == 2 and "Error" in result.output
