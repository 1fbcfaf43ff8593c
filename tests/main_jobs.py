"""The main jobs, once each. CI runs this before it installs the tools for development, which could hide a
missing dependency. PATH is emptied, so that no program of the system's can stand in for one either.
"""

import json
import os
import subprocess
import sys

from pages.parts import shell
from pages.parts.state import uploads
from pages.parts.state.visitor import Visitor


def qsid(*arguments):
    command = [sys.executable, "-m", "qsid_core.cli", *arguments, "--json"]
    return json.loads(subprocess.check_output(command, timeout=120))


def main():
    os.environ["PATH"] = ""
    assert qsid("study", "ceil", "--runs", "2", "--workers", "2")["failed"] in (0, [])
    assert qsid("tune", "examples/oven.csv", "--input", "Heater", "--input", "Fan")["kp"] > 0
    uploads.take(
        visitor := Visitor(), (shell.HERE.parents[1] / "examples" / "oven.csv").read_bytes(), "oven.csv"
    )
    visitor.run("Instant")
    visitor.wait(120)
    assert visitor.result.comparison.fit.gain > 0


if __name__ == "__main__":
    main()
