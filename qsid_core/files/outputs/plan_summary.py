"""A plan in tables and sentences, as plain values for JSON, and as CSV."""

from typing import Any

from qsid_core.base.spoken import Quantity, amount, duration
from qsid_core.base.time_units import seconds_in
from qsid_core.charts.planning import WORDS
from qsid_core.results.planning.plan import Plan
from qsid_core.studies.sensors import Cheaper

from .export import inert, to_csv

USUAL_PRECISION = 0.1
BY_HAND = 300  # seconds: whole ones then place each step to a tenth of the shortest hold


def step_rows(plan: Plan) -> dict[str, str]:
    """From each time, its level."""
    rows = {_from(time, plan): amount(level, plan.labels.input_unit, 6) for time, level in plan.steps}
    return rows | {_from(plan.duration, plan): "The end"}


def _from(time: float, plan: Plan) -> str:
    """As a stopwatch shows it, if the test is long enough to run by hand."""
    unit, seconds = plan.labels.time_unit, seconds_in(plan.labels.time_unit) or 0.0
    if plan.duration * seconds < BY_HAND:
        return duration(time, unit, 5)
    minutes, rest = divmod(round(time * seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def band_rows(plan: Plan) -> dict[str, list[str]]:
    """Each quantity's half-width now, and after the test."""
    return {WORDS[name]: [percent(plan.now[name]), percent(after)] for name, after in plan.expected.items()}


def percent(share: float) -> str:
    return "over ±100%" if share > 1 else f"±{share:.0%}" if share >= 0.02 else f"±{share:.1%}"


def when_to_stop(plan: Plan, precision: float = USUAL_PRECISION) -> str:
    """For the gain or the rate."""
    name = next(iter(plan.expected))
    length, wanted, varies = plan.length_for(precision), f"±{100 * precision:.3g}%", plan.between_runs[name]
    if length is None:
        told = f"Even eight such tests would not narrow the {name} to {wanted}."
    elif length == 0:
        told = f"You can stop: you want the {name} to {wanted}, and it is known to {percent(plan.now[name])}."
    else:
        again = ", which means running it again" * (length > plan.duration)
        told = f"The {name} reaches {wanted} after about {duration(length, plan.labels.time_unit, 2)}{again}."
    if varies > min(plan.expected[name], max(precision, plan.widths[name][-1])):
        told += (
            f" For another run, the limit is the plant and not the test: its {name} may change by "
            f"{percent(varies)}. Logs from other days would show how much it does."
        )
    return told


def plan_values(plan: Plan, precision: float = USUAL_PRECISION) -> dict[str, Any]:
    return {
        "steps": [{"time": time, "level": level} for time, level in plan.steps],
        "duration": plan.duration,
        "time_unit": plan.labels.time_unit,
        "input": plan.labels.input,
        "output_limits": list(plan.output_limits),
        "now": plan.now,
        "expected": plan.expected,
        "between_runs": plan.between_runs,
        "length_needed": plan.length_for(precision),
        "output": dict(
            zip(("time", "mean", "low", "high"), (each.tolist() for each in plan.output), strict=True)
        ),
        "plan_notes": list(plan.notes),
    }


def plan_csv(plan: Plan) -> str:
    """A row for each change of the drive, and one for the test's end."""
    labels, rows = plan.labels, [*plan.steps, (plan.duration, float(plan.u[-1]))]
    pairs = ("time", labels.time_unit), (labels.input, labels.input_unit)
    names = [inert(f"{name} ({unit})" if unit else name) for name, unit in pairs]
    return to_csv(
        dict(zip((names[0], names[1] + "_" * (names[0] == names[1])), zip(*rows, strict=True), strict=True))
    )


def models_sentence(found: Cheaper) -> str:
    fine, cheap = (Quantity.of(each.value, *each.band, each.unit) for each in found.headlines)
    unit = found.labels.output_unit
    return (
        f"Through steps of {amount(found.sensor.step, unit)}, the {found.headlines[0].name.lower()} is "
        f"{cheap}, against {fine}. Over this log, the two models differ by at most "
        f"{amount(found.worst, unit, 2)}."
    )


def loops_sentence(found: Cheaper) -> str:
    if not found.loops:
        return found.refusal
    run, unit = found.loops[0], found.labels.output_unit
    return (
        f"In a setpoint step of {amount(abs(run.setpoint - run.start), unit)} and then under a load, the "
        f"two tuned loops differ by at most {amount(found.loop_difference, unit, 2)}."
    )
