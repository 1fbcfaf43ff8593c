"""The pictures of the Learn page. Each lesson returns its figures, and a sentence on what they show."""

from typing import NamedTuple

from qsid_core.charts.style import Figure


class Picture(NamedTuple):
    left: Figure
    right: Figure
    finding: str
