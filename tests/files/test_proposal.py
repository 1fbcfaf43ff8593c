"""Which columns are proposed from a control loop's log."""

import numpy as np
import pytest
from scipy.signal import lfilter

from qsid_core import InputError
from qsid_core.data.loop_tests import loop_test
from qsid_core.files.logs.proposal import propose_columns
from qsid_core.files.logs.reader import read_table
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
    """Names alone get about half of these. Some mislead, and those stand: a lone "room temp", say."""
    right = 0
    for seed in range(10_000, 10_060):
        content, names = clean_log(seed)
        found = propose_columns(read_table(content, "log"))[0]
        right += (found["input"], found["output"]) == names
        assert not {found["input"], found["output"]} & set(COUNTERS)
    assert right >= 0.75 * 60


def test_a_number_in_brackets_is_an_index():
    columns = read_table(b"gyro[0],gyro[1] (deg/s)\n1,2\n3,4\n", "log").columns
    assert [(each.label, each.unit) for each in columns] == [("gyro[0]", ""), ("gyro[1]", "deg/s")]


def test_a_clock_and_a_counter_leave_no_input():
    with pytest.raises(InputError, match="no column left for the input"):
        proposed(("time", "frame", "temp"), [np.arange(50) / 2, np.arange(50) % 32, np.sin(np.arange(50))])
