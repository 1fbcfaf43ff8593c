"""Each rival's prediction of a record, with the same freedom for its level and start as the fit has."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Record
from qsid_core.model.terms import Response
from qsid_core.numerics.intervals import Intervals
from qsid_core.results.baselines import naive_models, naive_problem, trend_columns
from qsid_core.results.own_start import Dynamics, OwnStart, own_start, row_doubts
from qsid_core.results.posterior import Posterior
from qsid_core.results.prediction import contribution

from .fitting import fit_rivals, pooled_rivals, thinned_outputs

LEAST_NOISE = 1e-6  # of the output's spread, so that a perfect fit still has a likelihood


class Forecast(NamedTuple):
    """Of a model that takes y for z."""

    name: str
    values: Array  # on the rows that are scored
    y: Array  # the outputs that it was fitted to
    fitted: Array  # its values there
    parameters: float


def forecasts(fit: Posterior, record: Record, samples: Array, same_run: bool) -> list[Forecast]:
    """The rivals see the same logs as the fit did, and are told its start and whether the plant integrates.

    The paper's SS-ML and LS take one input and one log, and are left out where there are more.
    """
    rivals = _of_same_run if same_run else _of_another_run
    found = list(rivals(fit, record, samples))
    if len(fit.inputs) == len(fit.records) == 1:
        found = [*_baselines(fit, record, samples, same_run), *found]
    return [each for each in found if np.isfinite(each.values).all()]


def _levelled(response: Array, own: OwnStart, record: Record, samples: Array, noise: float) -> Array:
    values = response + own.added[samples]
    return values + np.average(record.y[samples] - values, weights=row_doubts(response, noise) ** -2)


def _own_start(model: Dynamics, record: Record, samples: Array, noise: float) -> OwnStart:
    y = record.y[samples]
    return own_start(model, record, samples, Intervals(y, y), noise)


def _noise(y: Array, fitted: Array) -> float:
    """A rival knows it only as its own residuals."""
    return max(float(np.std(y - fitted)), LEAST_NOISE * float(np.std(y)))


def _drift(fit: Posterior, fitted: float) -> float | None:
    return fitted if any(term.is_slope for term in fit.problem.trends) else None


def _baselines(fit: Posterior, record: Record, samples: Array, same_run: bool) -> Iterator[Forecast]:
    problem, integrating = naive_problem(fit.problem), fit.rates is not None
    y, models = naive_models(problem, integrating)

    def steps(response: Response, g: Array, rate: float, times: Array) -> Array:
        return (response.steps(times / fit.record.sample_time) @ g + rate * times)[:, None]

    for name, model in models.items():
        columns = trend_columns(record, samples, integrating)
        if same_run:
            values = columns @ model.trends + contribution(fit, problem.response, record, samples, model.g)
        else:
            (drift, rate), noise = model.trends[1:] if integrating else (0.0, 0.0), _noise(y, model.fitted)
            dynamics = Dynamics(
                partial(steps, problem.response, model.g, rate), integrating, _drift(fit, drift)
            )
            own = _own_start(dynamics, record, samples, noise)
            response = contribution(fit, replace(problem.response, start=own.start), record, samples, model.g)
            values = _levelled(response + rate * columns[:, -1], own, record, samples, noise)
        yield Forecast(name, values, y, model.fitted, model.parameters)


def _of_same_run(fit: Posterior, record: Record, samples: Array) -> Iterator[Forecast]:
    seen = thinned_outputs(fit.record)
    for name, rival in fit_rivals(fit.record, fit.model.start or "unknown", fit.rates is not None).items():
        fitted = rival.predict(fit.record, seen)
        yield Forecast(name, rival.predict(record, samples), fit.record.y[seen], fitted, rival.parameters)


def _of_another_run(fit: Posterior, record: Record, samples: Array) -> Iterator[Forecast]:
    integrating = fit.rates is not None
    for name, rival in pooled_rivals(fit.records, fit.model.start or "unknown", integrating).items():
        noise = _noise(rival.y, rival.fitted)
        own = _own_start(Dynamics(rival.steps, integrating, _drift(fit, rival.drift)), record, samples, noise)
        values = _levelled(rival.response(record, samples, own.start), own, record, samples, noise)
        yield Forecast(name, values, rival.y, rival.fitted, rival.parameters)
