"""Each public value's charts, by their kinds. The first is its usual one."""

from collections.abc import Callable
from functools import singledispatch

from qsid_core.base.errors import InputError
from qsid_core.charts.compare import compare_chart
from qsid_core.charts.data import record_chart
from qsid_core.charts.diagnostics import headline_chart
from qsid_core.charts.drive import drive_chart
from qsid_core.charts.live import chains_chart, output_chart
from qsid_core.charts.logs import gains_chart
from qsid_core.charts.loop import loop_chart
from qsid_core.charts.planning import length_chart, plan_chart
from qsid_core.charts.results import (
    Curves,
    bode_chart,
    impulse_chart,
    lone_step_chart,
    residual_chart,
    validation_chart,
)
from qsid_core.charts.sameness import sameness_chart
from qsid_core.charts.simple_model import with_simple_model
from qsid_core.charts.slides import margins_slide
from qsid_core.charts.style import Figure
from qsid_core.control.controller import Controller
from qsid_core.control.loop import Step, simulate
from qsid_core.data.record import Dataset, Record
from qsid_core.results.comparison import Comparison
from qsid_core.results.fit import Fit
from qsid_core.results.headline import Headline
from qsid_core.results.planning.plan import Plan
from qsid_core.results.sameness import Sameness
from qsid_core.results.simple.model import SimpleModel
from qsid_core.results.validation import Validation

Charts = dict[str, Callable[[], Figure]]


@singledispatch
def charts(value: object) -> Charts:
    raise TypeError(f"{type(value).__name__} has no charts.")


@charts.register
def _record(record: Record) -> Charts:
    return charts(Dataset(record))


@charts.register
def _dataset(data: Dataset) -> Charts:
    return {"record": lambda: record_chart(data)}


@charts.register
def _fit(fit: Fit) -> Charts:
    """Those of one log show the first."""

    def alone(one: Fit) -> Comparison:
        return Comparison(Dataset(one.record), one, {})

    def logs() -> Figure:
        if len(fit.records) == 1:
            raise InputError('The chart "logs" needs a fit to several logs. Try "posterior".')
        return gains_chart(fit)

    size = Headline.of(fit).name
    return {
        "compare": lambda: compare_chart(fit.logged.for_record(0)),
        "step": lambda: lone_step_chart(fit),
        "impulse": lambda: impulse_chart([Curves.of(alone(fit))]),
        "bode": lambda: bode_chart([Curves.of(alone(fit))]),
        "chains": lambda: chains_chart(fit.logged, {size.lower(): size, "sigma2": "σ²"}),
        "output": lambda: output_chart(alone(fit.logged.for_record(0))),
        "posterior": lambda: headline_chart(fit),
        "residuals": lambda: residual_chart(fit.residuals, with_input=True),
        "drive": lambda: drive_chart(fit),
        "logs": logs,
    }


@charts.register
def _simple_model(model: SimpleModel) -> Charts:
    return {"step": lambda: with_simple_model(lone_step_chart(model.posterior), model)}


@charts.register
def _validation(found: Validation) -> Charts:
    return {"compare": lambda: validation_chart(found)}


@charts.register
def _sameness(found: Sameness) -> Charts:
    return {"step": lambda: sameness_chart(found.inputs[0], ("First", "Second"))}


@charts.register
def _controller(controller: Controller) -> Charts:
    name, plants = controller.kind.upper(), controller.plants
    return {
        "loop": lambda: loop_chart({name: simulate(controller, Step.of(plants, None))}, plants.labels),
        "margins": lambda: margins_slide({name: controller}),
    }


@charts.register
def _plan(plan: Plan) -> Charts:
    return {"test": lambda: plan_chart(plan), "length": lambda: length_chart(plan)}
