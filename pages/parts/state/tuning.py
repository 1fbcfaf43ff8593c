"""What the Tune page's controls hold. Nothing here calls Streamlit."""

from dataclasses import dataclass, fields
from typing import Any, Self

from qsid_core import Fit
from qsid_core.control.conventions import CONVENTIONS
from qsid_core.control.loop import Step
from qsid_core.control.plants import Limits
from qsid_core.results.tuning import TuningRequest, TypedGains

SHARED = ("kind", "max_sensitivity", "probability", "period", "form", "full_scale", "time_unit", "next_run")
# A request's pairs, and the two boxes of each.
PAIRS = {
    "limits": ("low", "high"),
    "between": ("covers_from", "covers_to"),
    "setpoint": ("start", "setpoint"),
}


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
    covers_from: float | None = None
    covers_to: float | None = None
    start: float | None = None
    setpoint: float | None = None
    overshoot_percent: float | None = None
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
        values: dict[str, Any] = {name: getattr(request, name) for name in SHARED}
        for name, boxes in PAIRS.items():
            values |= zip(boxes, getattr(request, name) or (None, None), strict=True)
        return cls(
            overshoot_percent=request.max_overshoot and round(100 * request.max_overshoot, 9), **values
        )

    def request(self, fit: Fit, input: int) -> TuningRequest:
        """An empty box beside a filled one takes its usual value. Raises InputError for a bad value."""
        values: dict[str, Any] = {name: getattr(self, name) for name in SHARED} | {"input": input}
        if not CONVENTIONS[self.form].needs_full_scale:
            values["full_scale"] = None
        for name, boxes in PAIRS.items():
            first, second = (getattr(self, box) for box in boxes)
            if first is not None or second is not None:
                usual = _usual(TuningRequest(**values), fit, name)
                values[name] = usual[0] if first is None else first, usual[1] if second is None else second
        percent = self.overshoot_percent
        return TuningRequest(max_overshoot=None if percent is None else percent / 100, **values)

    def usual(self, fit: Fit, input: int, pair: str) -> Limits:
        """What the two boxes of one of PAIRS mean while they are empty."""
        full_scale = self.full_scale if (self.full_scale or 0) > 0 else None
        request = TuningRequest(input=input, form=self.form, full_scale=full_scale, next_run=self.next_run)
        return _usual(request, fit, pair)

    @property
    def present(self) -> TypedGains:
        names = (each.name for each in fields(TypedGains) if each.name != "form")
        return TypedGains(form=self.present_form, **{name: getattr(self, name) for name in names})


def _usual(request: TuningRequest, fit: Fit, pair: str) -> Limits:
    plants = fit.for_input(request.input).plants_for(request.next_run)
    if pair == "setpoint":
        step: Step = request.plain_step(fit, plants.within(request.between))
        return step.start, step.setpoint
    return request.limits_on(fit) if pair == "limits" else plants.drive
