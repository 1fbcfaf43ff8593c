"""how long the command and the library take to start, beside NumPy's import."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from .measure import Measure, timed

PROGRAMS = {
    "import numpy": ["-c", "import numpy"],
    "import qsid_core": ["-c", "import qsid_core"],
    "qsid --help": ["-m", "qsid_core.cli", "--help"],
    "qsid fit --help": ["-m", "qsid_core.cli", "fit", "--help"],
}
TARGETS = {"qsid --help": 4.0}


def run() -> Iterator[Measure]:
    runs = [partial(subprocess.check_output, [sys.executable, *each]) for each in PROGRAMS.values()]
    base, *others = np.median([[timed(each)[0] for each in runs] for _ in range(5)], axis=0)
    for name, seconds in zip(list(PROGRAMS)[1:], others, strict=True):
        yield Measure(f"{name}: over importing NumPy", seconds / base, high=TARGETS.get(name, np.inf))
