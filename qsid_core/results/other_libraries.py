"""A fit as python-control and ArviZ hold it. Both are optional."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
from scipy.linalg import matrix_balance
from scipy.signal import tf2ss

from qsid_core.base.checks import Array, whole
from qsid_core.base.threads import one_thread
from qsid_core.model.response_draws import ResponseDraws
from qsid_core.numerics.modal import ModalSystem, Mode, modal_system, pade

from .posterior import Posterior
from .responses import Curve, step_curve
from .simple.model import SimpleModel

# Of the step response's largest size. The mean's is under 2%, to allow for what lies between the points.
OF_THE_MEAN, OF_A_DRAW = 0.012, 0.02
IDLE = 0.01  # a response with no poles has its dead time where it first passes this share
QUICKEST = 1e-3  # sample times: a lag below this only makes the system stiff


def _optional(name: str, title: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This needs {title}, which is optional. Install the extra qsid[{name}]: in QSID's folder, run "
            f'pip install ".[{name}]".'
        ) from error


@one_thread()
def to_control(fit: Posterior, draws: int | None) -> Any:
    control, response = _optional("control", "python-control"), fit.response_draws()
    unit = fit.record.sample_time
    if draws is None:
        return _state_space(control, _reduced(fit, response, OF_THE_MEAN, step_curve(fit, 0.95)), unit)
    count = whole(draws, "The number of draws", 1, len(response))
    rows = ((np.arange(count) + 0.5) * len(response) / count).astype(int)
    return [_state_space(control, _reduced(fit, response[row : row + 1], OF_A_DRAW), unit) for row in rows]


def _reduced(
    fit: Posterior, response: ResponseDraws, tolerance: float, shown: Curve | None = None
) -> ModalSystem:
    """Of the mean of these draws, in sample times. It follows the `shown` curve, which ends on the gain."""
    edges, power = fit.problem.response.lag_edges, -response.integrating
    time = np.union1d(edges, np.floor(response.bends))
    time = np.union1d(time[(time >= 0) & (time <= edges[-1])], [0.0, 1.0])
    step, size = response.mean_step(time), float(response.sizes.mean())
    if shown and not response.integrating:
        lags = shown.x / fit.record.sample_time
        step += np.interp(time, lags, shown.mean - response.mean_step(lags))
        step[time > lags[-1]] = size
    if response.pairs:
        lag, damping, delays = response.poles
        # The pairs are alike under the prior, so draws may hold them in either order.
        order = np.argsort(damping / lag, axis=1)
        lag, damping = (np.median(np.take_along_axis(each, order, axis=1), axis=0) for each in (lag, damping))
        squares = np.where(lag / (2 * damping) ** 2 < QUICKEST, 0.0, (lag / (2 * damping)) ** 2)
        own, delay = [Mode(a, b, power) for a, b in zip(squares, lag, strict=True)], np.median(delays)
    else:
        moved = np.abs(step) > IDLE * np.abs(step).max()
        own, delay = [Mode(0, np.diff(time).min(), power)], time[max(int(np.argmax(moved)) - 1, 0)]
    if step[0]:  # it acts in the input's own row, which is a lag of nothing
        own.append(Mode(0, QUICKEST, 0, delayed=False))
        time[0] = 20 * QUICKEST
    return modal_system(time, step, size, own, float(delay) if delay > QUICKEST else 0.0, tolerance)


def _state_space(control: Any, system: ModalSystem, unit: float) -> Any:
    """Each part is built in its own time scale, against rounding."""

    def part(numerator: Array, denominator: Array, scale: float) -> Any:
        a, b, c, d = tf2ss(np.trim_zeros(numerator, "f") if numerator.any() else [0.0], denominator)
        a, (sizes, _) = matrix_balance(a, permute=False, separate=True)
        return control.ss(a / (scale * unit), b / sizes[:, None] / (scale * unit), c * sizes, d)

    # Modes with the same poles share their states, and so do all that integrate.
    numerators: dict[tuple[float, float, bool, bool], Array] = {}
    for mode, weight in zip(system.modes, system.weights, strict=True):
        key = mode.a, mode.b, mode.delayed, mode.power < 0
        numerators.setdefault(key, np.zeros(2))[int(mode.power < 1)] += weight
    sums = {key: control.ss([], [], [], 0.0) for key in ((True, True), (True, False), (False, False))}
    for (a, b, delayed, integrated), numerator in numerators.items():
        if (a, b, delayed) == (0, QUICKEST, False):
            sums[False, False] += float(numerator[1])
        else:
            sums[delayed, integrated] += part(numerator / [b, 1], Mode(a / b**2, 1.0).denominator, b)
    late = sums[True, False]
    if sums[True, True].nstates:
        late += control.ss(0.0, 1 / unit, 1.0, 0.0) * sums[True, True]
    if order := system.pade_order:
        late *= part(pade(order) * (-1.0) ** np.arange(order, -1, -1), pade(order), system.delay)
    whole = late + sums[False, False]
    return control.ss(whole.A, whole.B, whole.C, whole.D, dt=0)


def to_arviz(fit: Posterior, simple: Sequence[SimpleModel]) -> Any:
    """`simple` has each input's model, in their order."""
    arviz, draws = _optional("arviz", "ArviZ"), dict(fit.draws)
    named = {
        name + f" ({input})" * bool(at): values
        for at, (input, model) in enumerate(zip(fit.inputs, simple, strict=True))
        for name, values in model.draws.items()
    }
    posterior = named | {"gain": draws["g"].sum(axis=2)} | draws
    places = {"coords": {"lag": fit.lags}, "dims": {"g": ["lag"]}}
    if int(arviz.__version__.partition(".")[0]) < 1:
        return arviz.from_dict(posterior=posterior, **places)
    return arviz.from_dict({"posterior": posterior}, **places)
