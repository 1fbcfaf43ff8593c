"""Milliseconds after a comma, in a file whose cells are also separated by commas."""

import re

import numpy as np

from qsid_core.files.logs.table.cells import kind_of
from qsid_core.files.logs.table.clocks import read_clock
from qsid_core.files.logs.table.lines import sample_lines

MILLISECONDS = re.compile(r"^([^,\n]{0,30}\d:\d\d:\d\d),(\d{3})(?=,)", re.MULTILINE)
MOST = 0.9  # of the sampled lines
JITTER = 50  # ms. A logger that keeps to the second is late by less than this.


def with_milliseconds(text: str) -> str | None:
    """With "09:00:01,295,…" as "09:00:01.295,…". None unless the three digits belong to the time."""
    sample = sample_lines(text)
    found = [match for line in sample if (match := MILLISECONDS.match(line))]
    if len(found) < max(MOST * len(sample), 3):
        return None
    width = found[-1].string.count(",") + 1
    start = MILLISECONDS.search(text)
    above = text[: start.start() if start else 0].split("\n")[-4:]
    names = [line.split(",") for line in above if "," in line]
    widths = {len(cells) for cells in names if all(kind_of(cell) != "value" for cell in cells)}
    if width not in widths and (width - 1 in widths or (width > 3 and _look_like_time(found))):
        return MILLISECONDS.sub(r"\1.\2", text)
    return None


def _look_like_time(found: list[re.Match[str]]) -> bool:
    """They make the steps more even, or are a clock's small errors. A signal is smooth, or has few levels."""
    seconds = read_clock([match[1] for match in found], None).seconds
    digits = np.array([int(match[2]) for match in found])
    if np.std(np.diff(seconds + digits / 1000)) < np.std(np.diff(seconds)):
        return True
    steps = np.diff(digits)
    creeps = steps.min() >= 0 and steps.max() < JITTER and np.mean(steps > 0) > 0.25
    scatters = len(set(digits)) > 2 and steps.var() > digits.var()
    return bool(creeps or (scatters and (np.ptp(digits) < JITTER or len(set(digits)) > len(digits) / 4)))
