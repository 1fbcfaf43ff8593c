"""What the Tune page's controls hold. Nothing here calls Streamlit."""

from dataclasses import dataclass
from typing import Self

from qsid_core import InputError
from qsid_core.control.conventions import CONVENTIONS, usual_limits
from qsid_core.control.loop import Limits
from qsid_core.control.plants import Plants
from qsid_core.files.outputs.tuning_summary import TuningRequest

Gains = tuple[float, float, float, float]  # kp, ki, kd and the filter's time
SHARED = ("kind", "max_sensitivity", "probability", "period", "form", "full_scale", "time_unit", "next_run")


@dataclass(frozen=True, kw_only=True)
class TuneSettings:
    """As they were typed, so they may be wrong. The first are a TuningRequest's."""

    kind: str = "pi"
    max_sensitivity: float = 1.6
    probability: float = 0.95
    period: float | None = None
    form: str = "parallel"
    full_scale: float | None = None
    time_unit: str = ""
    next_run: bool = True
    low: float | None = None  # the drive's limits
    high: float | None = None
    hysteresis: float | None = None  # of an on/off loop; left out, the sensor's own
    # The visitor's present gains.
    present_form: str = "parallel"  # or "standard"
    kp: float | None = None
    ki: float | None = None
    kd: float | None = None
    integral_time: float | None = None
    derivative_time: float | None = None
    filter_time: float | None = None

    @classmethod
    def of(cls, request: TuningRequest) -> Self:
        low, high = request.limits or (None, None)
        return cls(low=low, high=high, **{name: getattr(request, name) for name in SHARED})

    def request(self, input: int, plants: Plants) -> TuningRequest:
        """`plants` are that input's. Raises InputError if a value is out of range."""
        values = {name: getattr(self, name) for name in SHARED}
        if not CONVENTIONS[self.form].needs_full_scale:
            values["full_scale"] = None
        return TuningRequest(input=input, limits=self.limits(plants), **values)

    def usual_limits(self, plants: Plants) -> Limits:
        return usual_limits(plants, self.form, self.full_scale)

    def limits(self, plants: Plants) -> Limits | None:
        """None for the range that was logged."""
        low, high = self.usual_limits(plants)
        limits = low if self.low is None else self.low, high if self.high is None else self.high
        return None if limits == plants.drive and self.low is self.high is None else limits

    def present_gains(self) -> Gains | None:
        """In parallel form; None until one is typed. Raises InputError for a time that cannot be."""
        kp, filter_time = self.kp or 0.0, self.filter_time or 0.0
        if self.present_form == "parallel":
            if self.kp is self.ki is self.kd is None:
                return None
            return kp, self.ki or 0.0, self.kd or 0.0, filter_time
        if self.kp is None:
            return None
        if self.integral_time is not None and self.integral_time <= 0:
            raise InputError("The integral time must be above 0. Leave it empty if there is no integral.")
        if (derivative_time := self.derivative_time or 0.0) < 0:
            raise InputError("The derivative time must be 0 or more.")
        return kp, kp / self.integral_time if self.integral_time else 0.0, kp * derivative_time, filter_time
