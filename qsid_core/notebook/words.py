"""What each public value says when it is printed."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from qsid_core.base.spoken import Quantity, duration, figures
from qsid_core.control.controller import Controller
from qsid_core.data.record import Dataset, Record
from qsid_core.files.outputs.advice import advice
from qsid_core.files.outputs.model_text import model_line, model_numbers
from qsid_core.files.outputs.plan_summary import band_rows, step_rows, when_to_stop
from qsid_core.files.outputs.sameness_summary import ratio_rows
from qsid_core.files.outputs.summary import answer_numbers, each_input, warning_text
from qsid_core.files.outputs.tuning_summary import controller_facts, margin_facts
from qsid_core.files.outputs.validation_summary import finding, validation_table
from qsid_core.results.convergence import Diagnostics
from qsid_core.results.fit import Fit
from qsid_core.results.planning.plan import Plan
from qsid_core.results.sameness import Sameness
from qsid_core.results.simple.model import SimpleModel
from qsid_core.results.validation import Validation

from .display import Display
from .tables import columns_of

HEADINGS = ["", "Estimate", "95% interval"]


@singledispatch
def display(value: object) -> Display:
    raise TypeError(f"{type(value).__name__} has no display.")


@display.register
def _record(record: Record) -> Display:
    unit, gaps = record.labels.time_unit, int((~record.observed).sum())
    rows = [["Role", "Column", "From", "To", "Unit", "Values"]]
    for role, name, own_unit, values in columns_of(record):
        seen = values[~np.isnan(values)]
        rows.append([role, name, figures(seen.min(), 5), figures(seen.max(), 5), own_unit, _count(seen)])
    return Display(
        f"Record{' of ' * bool(record.name)}{record.name}: {len(record):,} rows, one every "
        f"{duration(record.sample_time, unit or 'unit of time')}",
        f"{gaps:,} of the rows have no output." * bool(gaps),
        [rows],
    )


def _count(values: np.ndarray) -> str:
    return f"{len(np.unique(values)):,}"


@display.register
def _fit(fit: Fit) -> Display:
    told, tables = advice(fit), []
    for one in each_input(fit):
        rows = _rows(answer_numbers(one), one.inputs[0] * (len(fit.inputs) > 1))
        if not fit.is_next_run:
            others = [
                "Another run",
                *(each.interval_with_unit for each in answer_numbers(one.next_run).values()),
            ]
            # A next run whose gain may be 0 has no rise or settling time.
            rows = [[*row, other] for row, other in zip(rows, others + [""] * len(rows), strict=False)]
        tables.append(rows)
    logs = f", {len(fit.records)} logs" * (len(fit.records) > 1) + ", for its next run" * fit.is_next_run
    return Display(
        f"Fit from {', '.join(fit.inputs)} to {fit.record.labels.output}{logs}",
        told.finding,
        tables,
        [
            ("Sensor", fit.quantizer.describe()),
            *(("Warning", warning_text(each)) for each in fit.warnings),
            *(("Note", warning_text(each)) for each in fit.notes),
            ("Next", told.next_step),
        ],
        told.trust,
    )


def _rows(numbers: dict[str, Quantity], corner: str = "") -> list[list[str]]:
    rows = [[name, each.value, each.interval_with_unit] for name, each in numbers.items()]
    return [[corner, *HEADINGS[1:]], *rows]


@display.register
def _simple_model(model: SimpleModel) -> Display:
    numbers = {name.capitalize(): each for name, each in model_numbers(model).items()}
    return Display(model_line(model), model.verdict, [_rows(numbers)])


@display.register
def _validation(validation: Validation) -> Display:
    return Display(
        f"Validation on {len(validation.y):,} rows", finding(validation), [validation_table(validation)]
    )


@display.register
def _sameness(found: Sameness) -> Display:
    trust = "no" if not found.same else "yes" if found.conclusive else "with care"
    notes = [("Note", note) for note in found.notes]
    return Display("The second plant over the first", found.verdict, [_rows(ratio_rows(found))], notes, trust)


@display.register
def _controller(controller: Controller) -> Display:
    facts = controller_facts(controller, controller.plants.labels) | margin_facts(controller)
    return Display(facts.pop("Controller"), facts.pop("Gains"), remarks=list(facts.items()))


@display.register
def _plan(plan: Plan) -> Display:
    steps = [["From", plan.labels.input], *map(list, step_rows(plan).items())]
    bands = [["95% band", "Now", "After the test"], *([name, *row] for name, row in band_rows(plan).items())]
    return Display(
        f"A test of {duration(plan.duration, plan.labels.time_unit)}",
        when_to_stop(plan),
        [steps, bands],
        [("Note", note) for note in plan.notes],
    )


@display.register
def _dataset(data: Dataset) -> Display:
    known = {"z": data.z, "response": data.response}
    also = ", ".join(f".{name}" for name, values in known.items() if values is not None)
    return replace(display(data.record), remarks=[("Beside this .record", also)] * bool(also))


@display.register
def _diagnostics(found: Diagnostics) -> Display:
    figures_of = {"R-hat": found.rhat, "Bulk ESS": found.ess_bulk, "Tail ESS": found.ess_tail}
    rows = [
        [name, *(figures(values[at], 4) for values in figures_of.values())]
        for at, name in enumerate(found.names)
        if not name.startswith("g[")
    ]
    trust = "yes" if found.converged else "with care"
    return Display("Diagnostics", found.verdict, [[["", *figures_of], *rows]], trust=trust)
