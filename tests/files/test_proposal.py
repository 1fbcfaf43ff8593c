"""Which columns are proposed from a control loop's log."""

import numpy as np
import pytest
from scipy.signal import lfilter

from qsid_core import InputError
from qsid_core.data.loop_tests import loop_test
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.roles.proposal import propose_columns
from tests.files.clean_logs import COUNTERS, clean_log


def proposed(names, columns, given=None):
    lines = [",".join(names), *(",".join(f"{value:.4f}" for value in row) for row in np.transpose(columns))]
    found = propose_columns(read_table("\n".join(lines).encode(), "log.csv"), given)[0]
    return found["input"], found["output"]


@pytest.mark.parametrize(
    "names",
    [
        ("FIC12.SP", "FIC12.PV", "FIC12.OP"),
        ("SV", "PV", "MV"),
        ("SP", "PV", "CV"),
        ("SP", "CV", "MV"),
        ("SP", "MV", "CV"),
        ("SP", "MV", "OP"),
        ("Setpoint", "Input", "Output"),
        ("Setpoint", "Output", "Input"),
        ("target_speed", "speed", "pwm"),
        ("temp_setpoint", "temp", "output"),
    ],
)
def test_a_loop_is_fitted_from_drive_to_measurement(names):
    record = loop_test(3, "pi", 10)[0]
    assert proposed(names, [record.candidates["wanted"], record.y, record.u + 40]) == (names[2], names[1])


def test_the_data_settle_the_direction_unless_it_is_given():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(0, 255, 30), 10)
    y = lfilter([0, 0.1], [1, -0.8], u) + rng.standard_normal(300)
    assert proposed(("Input", "Output"), [y, u]) == ("Output", "Input")
    assert proposed(("Input", "Output"), [u, y]) == ("Input", "Output")
    assert proposed(("Input", "Output"), [y, u], {"input": "Input"}) == ("Input", "Output")
    assert proposed(("setpoint", "temp"), [u, y]) == ("setpoint", "temp")


def test_the_pair_that_responds_is_found_in_clean_logs():
    """Names alone get about half of these."""
    right = 0
    for seed in range(60):
        content, names = clean_log(seed)
        found = propose_columns(read_table(content, "log"))[0]
        right += (found["input"], found["output"]) == names
        assert not {found["input"], found["output"]} & set(COUNTERS)
    assert right >= 0.95 * 60


def test_a_number_in_brackets_is_an_index():
    columns = read_table(b"gyro[0],gyro[1] (deg/s)\n1,2\n3,4\n", "log").columns
    assert [(each.label, each.unit) for each in columns] == [("gyro[0]", ""), ("gyro[1]", "deg/s")]


def test_a_clock_and_a_counter_leave_no_input():
    with pytest.raises(InputError, match="no column left for the input"):
        proposed(("time", "frame", "temp"), [np.arange(50) / 2, np.arange(50) % 32, np.sin(np.arange(50))])


def test_a_drive_that_is_held_goes_before_a_second_sensor():
    time = np.arange(200)
    near, far = 1 - np.exp(-time / 40), (1 - np.exp(-time / 90)) ** 2
    assert proposed(("Time", "T1", "T2", "Q1", "Q2"), [time, near, far, 0 * time + 50, 0 * time]) == (
        "Q1",
        "T1",
    )


def test_an_even_rise_is_an_input_only_as_a_named_ramp_beside_a_clock():
    time = np.arange(200) / 4
    u, y = np.sign(np.sin(time)), np.tanh(time / 9)
    assert proposed(("time", "power", "b", "temp"), [time, 3 * time, u, y]) == ("b", "temp")
    assert proposed(("time", "power", "temp"), [time, 3 * time, y]) == ("power", "temp")
    for names in ("x", "temp"), ("power", "temp"):
        with pytest.raises(InputError, match="no column left for the input"):
            proposed(names, [time, y])
