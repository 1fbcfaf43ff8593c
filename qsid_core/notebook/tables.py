"""Each public value's numbers as a DataFrame, in the record's units."""

from collections.abc import Mapping, Sequence
from functools import singledispatch

import numpy as np
from pandas import DataFrame

from qsid_core.base.checks import Array
from qsid_core.control.controller import Controller
from qsid_core.data.record import Dataset, Labels, Record
from qsid_core.files.outputs.summary import each_input
from qsid_core.results.fit import Fit
from qsid_core.results.planning.plan import Plan
from qsid_core.results.sameness import Sameness
from qsid_core.results.simple.model import SimpleModel
from qsid_core.results.validation import Validation

Rows = Mapping[str, Sequence[object]]


@singledispatch
def summary(value: object) -> DataFrame:
    raise TypeError(f"{type(value).__name__} has no summary.")


def _frame(rows: Rows, columns: Sequence[str] = ("value", "low", "high", "unit")) -> DataFrame:
    return DataFrame(list(map(list, rows.values())), list(rows), list(columns))


def columns_of(record: Record) -> list[tuple[str, str, str, Array]]:
    """Each one's role, name, unit and values."""
    labels = record.labels
    inputs = zip(labels.inputs, (labels.input_unit, *labels.other_units), record.inputs.T, strict=True)
    return [
        ("time", "time", labels.time_unit, record.time),
        *(("input", *each) for each in inputs),
        ("output", labels.output, labels.output_unit, record.y),
    ]


@summary.register
def _record(record: Record) -> DataFrame:
    columns = columns_of(record)
    rows = [
        (role, np.nanmin(values), np.nanmax(values), unit, np.isnan(values).sum())
        for role, _, unit, values in columns
    ]
    return DataFrame(rows, [each[1] for each in columns], ["role", "min", "max", "unit", "missing"])


def _unit(name: str, labels: Labels) -> str:
    per = f"per {labels.time_unit or 'unit of time'}"
    units = {"gain": labels.gain_unit, "rate": f"{labels.gain_unit} {per}", "natural_frequency": f"rad {per}"}
    return (units | {"damping": ""}).get(name, labels.time_unit)


def _parameters(model: SimpleModel, suffix: str = "") -> dict[str, Sequence[object]]:
    labels = model.posterior.record.labels
    return {name + suffix: (*each, _unit(name, labels)) for name, each in model.parameters.items()}


@summary.register
def _simple_model(model: SimpleModel) -> DataFrame:
    return _frame(_parameters(model))


@summary.register
def _fit(fit: Fit) -> DataFrame:
    """The rows of a further input carry its name."""
    first, *others = each_input(fit)
    rows = _parameters(first.simple_model())
    for one in others:
        rows |= _parameters(one.simple_model(), f" ({one.inputs[0]})")
    return _frame(rows)


@summary.register
def _validation(found: Validation) -> DataFrame:
    rows = {
        name: (fit, found.rms_errors[name], found.worst_errors[name], found.labels.output_unit)
        for name, fit in found.fits.items()
    }
    return _frame(rows, ("fit", "rms", "worst", "unit"))


@summary.register
def _sameness(found: Sameness) -> DataFrame:
    return _frame(
        {
            name + f" ({input})" * bool(at): (*ratio, "second over first")
            for at, (input, ratios) in enumerate(found.by_input.items())
            for name, ratio in ratios.items()
        }
    )


@summary.register
def _controller(controller: Controller) -> DataFrame:
    labels = controller.plants.labels
    time = labels.time_unit or "unit of time"
    gain = f"{labels.input_unit or labels.input} per {labels.output_unit or labels.output}"
    units = {"kp": gain, "ki": f"{gain} per {time}", "kd": f"{gain} times {time}"}
    units |= dict.fromkeys(("filter_time", "period"), labels.time_unit)
    margins = {"max_sensitivity": "", "gain_margin": "", "phase_margin": "degrees"}
    return _frame(
        {name: (getattr(controller, name), np.nan, np.nan, unit) for name, unit in units.items()}
        | {name: (*getattr(controller, name), unit) for name, unit in margins.items()}
    )


@summary.register
def _plan(plan: Plan) -> DataFrame:
    """Relative half-widths."""
    rows = {name: (plan.now[name], after, plan.between_runs[name]) for name, after in plan.expected.items()}
    return _frame(rows, ("now", "expected", "between_runs"))


@summary.register
def _dataset(data: Dataset) -> DataFrame:
    return summary(data.record)
