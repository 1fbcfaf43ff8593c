"""What a visitor is looking at. None of it changes a set-up's numbers. Nothing here calls Streamlit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from .scenarios import Scenario

PACES = {"Slow": 30.0, "Normal": 8.0, "Instant": 0.0}  # seconds for a run


class BeforeDrag(NamedTuple):
    """What a drag replaces, and for which source of data."""

    source: str
    method: str
    noise: str

    @property
    def noise_in_drag(self) -> str:
        """The paper's noise is white."""
        return "white" if (self.method, self.noise) == ("paper", "auto") else self.noise


@dataclass(frozen=True, kw_only=True)
class View:
    source: str = "Simulate"  # or "Upload"
    pace: str = "Normal"  # one of PACES
    drag: bool = False  # refit whenever a control moves
    before_drag: BeforeDrag | None = None
    baselines: bool = False
    input: int = 0  # whose response is shown
    log: int = 0  # whose record is shown
    lag: int | str = "peak"  # whose chain is drawn
    scenario: Scenario | None = None  # the last one opened from the gallery

    def without_drag(self, source: str) -> "View":
        """For new settings, which the method from before a drag must not overwrite."""
        return replace(self, source=source, drag=False, before_drag=None)
