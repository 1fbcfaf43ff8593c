"""What the Plan page's controls hold, and the work behind it. Nothing here calls Streamlit."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qsid_core import Experiment, Fit, identify
from qsid_core.results.planning.of_a_fit import half_widths, usual_request
from qsid_core.results.planning.plan import Plan
from qsid_core.results.responses import Curve, time_curves
from qsid_core.studies.sensors import through_a_cheaper_sensor, usual_step
from qsid_core.workflow import Setup

from .jobs import Job
from .runs import memory_for, seconds_for
from .visitor import Visitor
from .workers import remote

# The Plan page's boxes. They are kept with the tuning's, for one plant and one input.
BOXES = ("low", "high", "duration", "output_low", "output_high", "precision", "cheaper_step")


class Tried(NamedTuple):
    """A simulation that has gone on with its planned test."""

    step: Curve
    widths: dict[str, float]


def boxes_of(visitor: Visitor) -> dict[str, Any]:
    return visitor.plans.setdefault(visitor.loop_key(visitor.picked), dict.fromkeys(BOXES))


def usual_values(fit: Fit) -> dict[str, float]:
    """What the boxes mean while they are empty."""
    usual = usual_request(fit)
    return dict(
        zip(BOXES, (*usual["limits"], usual["duration"], *usual["output_limits"], 10.0), strict=False)
    )


def request_of(values: dict[str, Any]) -> tuple[Any, ...]:
    """The first arguments of `plan`."""
    return (values["low"], values["high"]), values["duration"], (values["output_low"], values["output_high"])


def _tried(setup: Setup, input: int, plan: Plan) -> Iterator[tuple[float, Tried]]:
    assert isinstance(setup.origin, Experiment)
    more = np.repeat(setup.whole.record.inputs[-1:], len(plan.u), axis=0)
    more[:, input] = plan.u
    record = setup.origin.continued(setup.quantizer, more).record
    fit = identify(record, setup.quantizer, setup.model, setup.sampling).for_input(input)
    yield 1.0, Tried(time_curves(fit)[1], half_widths(fit, fit.simple_model()))


def try_out(visitor: Visitor, key: object, plan: Plan) -> None:
    setup = visitor.result.setup
    job = Job(
        remote(_tried, setup, visitor.picked, plan),
        size=2 * memory_for(setup),
        expected=2 * seconds_for(setup),
    )
    visitor.runs.put("planned test", key, job)


def cheaper(visitor: Visitor) -> Job[Any]:
    """The job that fits the log through the cheaper sensor."""
    setup, fit, input = visitor.result.setup, visitor.result.comparison.fit, visitor.picked
    step = boxes_of(visitor)["cheaper_step"]
    step = usual_step(fit) if step is None else step
    return visitor.runs.job_for(
        "cheaper sensor",
        (setup.key, input, step),
        lambda: Job(
            remote(through_a_cheaper_sensor, fit, input, step),
            size=2 * memory_for(setup),
            expected=seconds_for(setup),
        ),
    )
