"""The command starts quickly, ends without a traceback, and names options that do nothing."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import qsid_json

OVEN = Path(__file__).parents[2] / "examples" / "oven.csv"


def python(code, *arguments, **options):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], stderr=subprocess.PIPE, text=True, **options
    )


def test_help_loads_no_numerical_library():
    code = "import sys; sys.modules['numpy'] = None; from qsid_core.cli import main; main()"
    done = python(code, "--help", stdout=subprocess.PIPE)
    assert done.returncode == 0 and "inspect" in done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="it needs signals and /dev/full")
@pytest.mark.parametrize("arguments", [["inspect", str(OVEN)], ["--headless"]])
def test_ctrl_c_during_the_imports_prints_nothing(arguments):
    code = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, values):
    if event == "import" and values[0] in ("numpy", "streamlit"):
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
from qsid_core.cli import main
main()
"""
    done = python(code, *arguments, timeout=60)
    assert (done.returncode, done.stderr) == (-signal.SIGINT, "")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs signals and /dev/full")
@pytest.mark.parametrize("arguments", [["inspect", str(OVEN)], ["--help"]])
def test_a_full_disk_is_one_line(arguments):
    with open("/dev/full", "w") as full:
        done = python("from qsid_core.cli import main; main()", *arguments, stdout=full)
    assert done.returncode == 2 and done.stderr == "Error: Cannot use the output: No space left on device.\n"


def test_options_that_do_nothing_are_named():
    flags = "--relay-hysteresis", 2, "--full-scale", 100, "--sheet", "A", "--sweeps", 200, "--burn-in", 0
    notes = " ".join(qsid_json("tune", OVEN, "--input", "Heater", "--input", "Fan", *flags)["notes"])
    assert all(
        f"{each} does nothing" in notes for each in ("-hysteresis", "--full-scale", "sheet that you gave")
    )
