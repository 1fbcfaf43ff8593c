"""What the commands print must work where it is read or pasted."""

import os
import shlex
import subprocess
import sys

import control
import numpy as np
import pytest

from qsid_core import Fine, Record, identify
from qsid_core.base.errors import quoted
from qsid_core.files.outputs.model_text import model_code
from tests.files.device_logs import heater, lines
from tests.support import qsid_json


def test_a_legacy_console_gets_words_for_symbols(tmp_path):
    (path := tmp_path / "log.csv").write_bytes(lines(heater(0), "{t},{u},{y}", "time,u,σ₀ (°C)"))
    command = [sys.executable, "-m", "qsid_core.cli", "inspect", path]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "sigma0 (°C)" in printed.decode("cp1252") and b"\\u" not in printed


@pytest.mark.parametrize("name", ["t2", "Heater 2 (%)", "it's", "B@", "a&b"])
def test_a_suggested_argument_has_double_quotes_or_none(name):
    assert quoted(name) in (name, f'"{name}"') and shlex.split(quoted(name)) == [name]


@pytest.mark.parametrize("name", ['a"b', "$(x)", "%PATH%", "`x`"])
def test_a_name_that_a_shell_would_act_on_is_not_suggested(name):
    assert quoted(name) == "COLUMN"


def test_an_output_that_does_not_respond_is_told_of_one_that_does(tmp_path):
    (path := tmp_path / "log.csv").write_bytes(
        lines(heater(1, 400), "{t},{u},{wander},{y}", "time,u,y,probe 2")
    )
    assert qsid_json("fit", path)["warnings"] == []  # the reader takes the column that responds
    told = qsid_json("fit", path, "--input", "u", "--output", "y")["warnings"]
    assert any('--output "probe 2"' in each["message"] for each in told)


@pytest.mark.parametrize("step", [1e-9, 1e6])
def test_the_python_model_simulates_at_any_scale_of_time(step):
    log = heater(2, 300, step)
    fit = identify(Record(log.u[3:], log.y[:-3], log.time[3:]), Fine())
    exec(model_code(fit)["python-control"], found := {})
    rows = np.arange(80)
    expected = 40 * (1 - 0.92 ** np.maximum(rows - 3, 0))
    np.testing.assert_allclose(control.step_response(found["G"], step * rows).outputs, expected, atol=1)
