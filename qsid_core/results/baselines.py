"""The estimators that the paper compares itself with, and its score."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.threads import one_thread
from qsid_core.data.record import Record
from qsid_core.inference.kernel_alone.map_estimator import map_estimate
from qsid_core.model.choices import build_problem
from qsid_core.model.problem import Problem
from qsid_core.model.regression import Regression
from qsid_core.model.regressors import Lags, running_integral


class NaiveModel(NamedTuple):
    """y = trend_columns @ trends + U g, found as if there were no quantizer."""

    g: Array
    trends: Array
    fitted: Array  # its y, on the rows that it was fitted to
    parameters: float  # their effective number


@one_thread()
def baselines(problem: Problem, z: Array | None = None) -> dict[str, Array]:
    """g from SS-ML and LS, which take y for z; and from both on the unquantized `z`, where it is known.

    MAP models the quantizer, with the problem's kernel and white noise. All are given on its lags.
    """
    own = naive_problem(problem)
    estimates = {"MAP": map_estimate(own)}
    for suffix, output in {"": own.record.y, "-NQ": z}.items():
        if output is not None:
            regression = own.regression(output[own.samples] - own.centre)
            estimates["SS-ML" + suffix] = regression.ss_ml().g
            estimates["LS" + suffix] = regression.least_squares()
    return {name: regridded(g, own.lags, problem.lags) for name, g in estimates.items()}


def ignoring_the_quantizer(problem: Problem, beta: float | None = None) -> tuple[Array, float]:
    """SS-ML's g alone, and its beta. Giving that spares the search, which is most of the work."""
    own = naive_problem(problem)
    found = own.regression(own.record.y[own.samples] - own.centre).ss_ml(beta=beta)
    return regridded(found.g, own.lags, problem.lags), found.shape.beta


def regridded(g: Array, old: Lags, new: Lags) -> Array:
    """The g on `new` lags that has the same step response, as far as they reach. Lags are the last axis."""
    if old == new:
        return g
    ends = np.arange(new.first - 1, new.first + new.n) * new.stride
    passed = np.clip(ends[:, None] / old.stride - (old.numbers - 1), 0, 1)
    passed[:, old.numbers == 0] = (ends >= 0)[:, None]  # lag 0 is an instant, and not a span
    return g @ np.diff(passed, axis=0).T


def naive_problem(problem: Problem) -> Problem:
    """The same data on even lags, as SS-ML and LS would set them up.

    Poles are reported on lags that may outlast the record. Those would cripple the two, so they
    choose their own, by regression on y.
    """
    span = problem.response.span
    # Beside an integrator's ramp, which the two get as a trend, only the part that settles needs lags.
    if span and not (problem.response.integrating and problem.lags.reach < span / 2):
        model = replace(problem.model, n=None, lag_step=None, start=None, transient=False, integrating=None)
        with suppress(InputError):
            return build_problem(problem.record.with_inputs([0]), problem.quantizer, model)
    return problem.on_even_lags


def trend_columns(record: Record, samples: Array, integrating: bool) -> Array:
    """An intercept; and for an integrator, the drift and the input's running integral, as the fit has."""
    columns = [np.ones(len(samples))]
    if integrating:
        integral = (
            running_integral(record.inputs[:, 0], record.clock, 0.0, "steady", samples) * record.sample_time
        )
        columns += [record.time[samples] - record.time[0], integral]
    return np.column_stack(columns)


def naive_models(problem: Problem, integrating: bool = False) -> tuple[Array, dict[str, NaiveModel]]:
    """The outputs that SS-ML and LS are fitted to, and the two, each with trends of its own.

    `problem` is on even lags. They have no transient, so they leave its rows out if those can be spared.
    """
    U, y = problem.U + problem.free @ problem.overlap, problem.record.y[problem.samples]
    trends = trend_columns(problem.record, problem.samples, integrating)
    late = problem.record.clock[problem.samples] >= problem.lags.reach
    if problem.model.transient and late.sum() >= max(len(y) / 2, 2 * problem.lags.n) and np.ptp(y[late]) > 0:
        U, y, trends = U[late], y[late], trends[late]
    free, sizes = np.linalg.qr(trends)
    regression = Regression.of(U, y, free)
    kernel = regression.ss_ml()
    # Along each of the kernel's directions, the share of the least-squares answer that is kept.
    pull = regression.cross / regression.noise_variance @ kernel.spectrum.basis
    kept = np.divide(
        kernel.spectrum.strength * kernel.weights, pull, out=np.zeros(len(pull)), where=pull != 0
    )
    estimates = {
        "SS-ML": (kernel.g, kept.sum()),
        "LS": (regression.least_squares(), np.linalg.matrix_rank(regression.gram, hermitian=True)),
    }
    models = {}
    for name, (g, parameters) in estimates.items():
        weights = np.linalg.lstsq(sizes, (y - U @ g) @ free)[0]
        models[name] = NaiveModel(g, weights, trends @ weights + U @ g, float(len(weights) + parameters))
    return y, models


def fit_score(truth: Array, estimate: Array) -> float:
    """FIT = 1 - |truth - estimate| / |truth - mean(truth)|: 1 is perfect, 0 no better than a constant."""
    spread = np.linalg.norm(truth - truth.mean())
    return float(1 - np.linalg.norm(truth - estimate) / spread) if spread else np.nan
