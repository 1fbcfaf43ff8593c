"""Is this sensor enough? What the same test would have told through other sensors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.base.spoken import amount
from qsid_core.base.threads import one_thread
from qsid_core.control.loop import Run, Step, simulate, usual_duration
from qsid_core.data.quantizers import Binary, Fine, Quantizer, Uniform
from qsid_core.data.record import Labels, Record
from qsid_core.data.step_test import even_levels
from qsid_core.results.fit import Fit
from qsid_core.results.headline import Headline, rate_scale
from qsid_core.results.identification import identify
from qsid_core.results.planning.ensemble import Ensemble
from qsid_core.results.planning.information import Z_95, Forecaster
from qsid_core.results.planning.of_a_fit import half_widths
from qsid_core.results.responses import Curve, time_curves

VARIED = {"levels": "Number of levels", "threshold": "One threshold"}
LEVELS, QUANTILES = (3, 4, 6, 8, 12, 16, 32, 64), np.linspace(0.05, 0.95, 13)
PLANTS = slice(0, None, 8)
LEAST_PRIOR = 1e-3  # of the fit's precision: what is known without the log, in any direction
# A sensor is enough if its bands are within this factor of an exact sensor's, or within this half-width,
# which is about what a plant varies by from run to run.
NEARLY, NARROW = 1.25, 0.1
FINE_LEVELS, CHEAP_LEVELS = 8, 6  # a log with the first can stand in for z; and a cheap sensor's, at first


class Sensors(NamedTuple):
    """Relative half-widths of the bands of the gain and of the time constant, each in a column."""

    x: np.ndarray  # the number of levels, or the threshold
    widths: np.ndarray
    exact: np.ndarray
    span: float  # of z


@one_thread()
def other_sensors(fit: Fit, varied: str) -> Sensors:
    """For the first log's own input. It needs no new fit: see `planning/information.py`."""
    own = fit.for_record(0)
    ensemble = Ensemble.of(own, len(own.record), next_run=False)
    forecaster = Forecaster(ensemble, own.quantizer, float(np.ptp(own.record.inputs[:, 0])) / 2 or 1.0)
    logged, z = forecaster.of_the_past(own.quantizer, PLANTS)[0], ensemble.seen[~np.isnan(ensemble.seen)]
    strengths, axes = np.linalg.eigh(np.eye(logged.shape[-1]) - logged)
    before = axes * np.maximum(strengths, LEAST_PRIOR)[:, None] @ axes.mT

    def forecast(sensor: Quantizer) -> np.ndarray:
        precision = before + forecaster.of_the_past(sensor, PLANTS)[0]
        return np.median(forecaster.widths(precision, PLANTS), axis=0)[:2]

    now, floor = np.array(list(half_widths(own, own.simple_model()).values())[:2]), Z_95 * ensemble.widening
    floors = np.array([min(floor, 0.9 * now[0]), 0.0])
    scale = np.sqrt(now**2 - floors**2) / np.maximum(forecast(own.quantizer), 1e-12)
    x = np.array(LEVELS) if varied == "levels" else np.quantile(z, QUANTILES)
    sensors = [even_levels(z, int(each)) if varied == "levels" else Binary(each) for each in x]
    *widths, exact = (np.hypot(scale * forecast(each), floors) for each in (*sensors, Fine()))
    return Sensors(x, np.array(widths), exact, float(np.ptp(z)))


def conclusion(found: Sensors, varied: str, labels: Labels) -> str:
    def gives(widths: np.ndarray) -> str:
        return f"the gain to ±{widths[0]:.0%} and the time constant to ±{widths[1]:.0%}"

    exact = f"An exact sensor gives {gives(found.exact)}."
    if varied == "threshold":
        best = np.prod(found.widths, axis=1).argmin()
        if found.widths[best, 0] > 1:
            return "One threshold cannot fix the gain here. Give the offset, or its range."
        return (
            f"The best threshold is near {amount(found.x[best], labels.output_unit)}. It gives "
            f"{gives(found.widths[best])}. {exact}"
        )
    good = np.all(found.widths <= np.maximum(NEARLY * found.exact, NARROW), axis=1)
    at = int(np.argmax(good)) if good.any() else -1
    sensor = f"{found.x[at]} levels, {amount(found.span / found.x[at], labels.output_unit, 2)} apart,"
    verdict = "are enough to identify this plant" if good.any() else "still lose something"
    return f"{sensor} {verdict}: they give {gives(found.widths[at])}. {exact}"


@dataclass(frozen=True, eq=False)
class Cheaper:
    """A finely measured log, beside the same log through a cheaper sensor. Pairs have the fine one first."""

    labels: Labels
    sensor: Uniform
    records: tuple[Record, Record]
    steps: tuple[Curve, Curve]
    headlines: tuple[Headline, Headline]
    worst: float  # difference between the two models' outputs, over the log
    loops: tuple[Run, Run] | None  # each PI through its own sensor, around the fine model's plants
    refusal: str = ""  # why there are none

    @property
    def loop_difference(self) -> float:
        """The largest, between the two median outputs."""
        assert self.loops
        fine, cheap = self.loops
        return float(
            np.abs(np.median(fine.z, 0) - np.interp(fine.time, cheap.time, np.median(cheap.z, 0))).max()
        )


def is_fine(fit: Fit) -> bool:
    return (
        isinstance(fit.quantizer, Fine | Uniform)
        and len(np.unique(fit.record.y[fit.record.observed])) >= FINE_LEVELS
    )


def usual_step(fit: Fit) -> float:
    """A round one, that cuts the output's range into a few levels."""
    wanted = np.ptp(fit.record.y[fit.record.observed]) / CHEAP_LEVELS
    steps = 10.0 ** np.floor(np.log10(wanted)) * np.array([1, 2, 2.5, 5, 10])
    return float(f"{steps[np.abs(np.log(steps / wanted)).argmin()]:.3g}")


def through_a_cheaper_sensor(fit: Fit, input: int, step: float) -> Iterator[tuple[float, Cheaper | None]]:
    """The share done, and at last the comparison. Raises InputError if that sensor shows too little."""
    sensor = Uniform(step)
    records = [record.with_output(sensor.quantize(record.y)) for record in fit.records]
    if len(np.unique(records[0].y[records[0].observed])) < 3:
        raise InputError(
            f"Through steps of {step:g}, this log has under three levels. Choose a smaller step."
        )
    yield 0.0, None
    cheap = identify(records, sensor, fit.problem.given, replace(fit.sampling, method="direct"))
    fits, loops, refusal = (fit.for_input(input), cheap.for_input(input)), None, ""
    yield 0.8, None
    try:
        loops = _loops(*fits)
    except InputError as error:
        refusal = str(error)
    own, other = (each.for_record(0) for each in fits)
    worst = np.abs(own.predict(own.record) - other.predict(other.record))[own.record.observed].max()
    steps = time_curves(fits[0])[1], time_curves(fits[1])[1]
    headlines = Headline.of(fits[0]), Headline.of(fits[1], rate_scale(fits[0]))
    yield (
        1.0,
        Cheaper(
            own.record.labels,
            sensor,
            (own.record, other.record),
            steps,
            headlines,
            float(worst),
            loops,
            refusal,
        ),
    )


@one_thread()
def _loops(fine: Fit, cheap: Fit) -> tuple[Run, Run]:
    """The step goes from one of the cheap sensor's levels to the next, where both loops can rest."""
    ours, theirs = fine.tune(), cheap.tune()
    theirs = replace(theirs, plants=replace(ours.plants, sensor=theirs.plants.sensor))
    step = Step.of(theirs.plants)
    step = replace(step, rest=float(np.clip(ours.plants.holding(step.start), *step.limits)))
    duration = max(usual_duration(each, step) for each in (ours, theirs))
    return simulate(ours, step, duration=duration), simulate(theirs, step, duration=duration)
