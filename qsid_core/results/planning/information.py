"""What a test would tell of the plants, through a sensor.

A plant is its nearest first-order lag, plus a few principal components of what that leaves. Those parameters
are taken as Gaussian. A row tells of z only where z is near a threshold, by the Fisher information q of a
noisy comparator. With the disturbance's covariance K and z's derivative J, the test adds J' inv(K + diag(1 /
q)) J to their precision. Both q and J depend on the plant, so this is worked out for many plants.
"""

from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.quantizers import Binary, Fine, Quantizer, Thresholds, Uniform
from qsid_core.model.drive import play

from .ensemble import Ensemble, lag_steps, responses

COMPONENTS = 7
NUDGE = 0.05  # of a parameter, for derivatives
# A comparator's information against z's distance from its threshold, both in units of the noise, is nearly a
# Gaussian curve with this area and this variance.
AREA, VARIANCE = 1.81, 1.28
Z_95 = 1.96


class Filter(NamedTuple):
    """A Kalman filter of the disturbance, run on each column of J."""

    mean: Array  # (..., plants, parameters)
    variance: Array  # (..., plants)


class Forecaster:
    """For tests that go on from the ensemble's past, which was seen through `logged`."""

    def __init__(self, ensemble: Ensemble, logged: Quantizer, size: float) -> None:
        """`size` is that of a typical change of the drive."""
        self.ensemble, self.logged, lags = ensemble, logged, ensemble.lags
        split, plants = ensemble.past.shape[1], len(lags)
        time = ensemble.width * np.arange(split + ensemble.bins)
        # The lag's step response, and then its derivative in each parameter.
        nudges = np.column_stack(
            [NUDGE * np.abs(lags[:, 0]).mean() + 0 * lags[:, 0], NUDGE * lags[:, 1], NUDGE * lags[:, 1] + 0.5]
        )
        moved = [
            lag_steps(lags[:, None] + way * nudges[:, None] * np.eye(3), time, ensemble.integrating)
            for way in (1, -1)
        ]
        steps = np.hstack(
            [
                lag_steps(lags[:, None], time, ensemble.integrating),
                (moved[0] - moved[1]) / (2 * nudges[..., None]),
            ]
        )
        changes = np.pad(np.diff(ensemble.felt), (0, ensemble.bins))
        changes[split] = ensemble.drive.curve(ensemble.stands_at) - ensemble.felt[-1]
        free = responses(changes[None], steps.reshape(4 * plants, -1))[0].reshape(steps.shape)
        if not ensemble.integrating:
            free[:, :2] += ensemble.felt[0] * np.column_stack([lags[:, 0], np.ones(plants)])[..., None]
        left = (
            np.hstack([ensemble.past, ensemble.free]) - free[:, 0],
            ensemble.steps - steps[:, 0, : ensemble.bins],
        )
        scores = _components(np.hstack([left[0], size * left[1]]))
        self.own_free, self.own_steps = free[:, 1:], steps[:, 1:, : ensemble.bins]
        self.shared_free, self.shared_steps = (scores.T @ each / plants for each in left)
        parameters = np.hstack([lags - lags.mean(axis=0), scores])
        self.root = np.transpose(np.linalg.qr(parameters / np.sqrt(plants), mode="r"))  # of their covariance
        targets = np.eye(3, len(self.root))
        targets[0, 3:] = scores.T @ (ensemble.sizes - lags[:, 0]) / plants
        values = np.column_stack(
            [ensemble.sizes, lags[:, 1], np.full(plants, max(np.median(lags[:, 2]), 1.0))]
        )
        self.targets = targets @ self.root / np.where(values == 0, 1.0, values)[..., None]
        self.disturbances = ensemble.disturbances(np.random.default_rng(0))

    def of_the_past(self, sensor: Quantizer, plants: slice) -> tuple[Array, Filter]:
        """The information of the past bins through this sensor, and the filter at their end."""
        ensemble, seen, size = self.ensemble, self.ensemble.seen, len(self.root)
        start = Filter(np.zeros((len(ensemble.slow[plants]), size)), ensemble.slow[plants])
        known = ~np.isnan(seen)
        if known.sum() < 2:
            return np.zeros((len(start.mean), size, size)), start
        z = np.broadcast_to(np.where(known, seen, seen[known][-1]), (len(start.mean), len(seen)))
        q = known * fisher(z, sensor, ensemble.white[plants], ensemble.width)
        J = _joined(self.own_free[plants, :, : len(seen)], self.shared_free[:, : len(seen)])
        rows, end = self._filtered(J, q, plants, start)
        return self.information(rows), end

    def innovations(self, u: Array, sensor: Quantizer, plants: slice, start: Filter) -> Array:
        """For drives of shape (tests, bins): the rows of `information`, (tests, plants, bins, parameters)."""
        ensemble, changes, ahead = (
            self.ensemble,
            self.ensemble.changes(u),
            slice(len(self.ensemble.seen), None),
        )
        z = ensemble.free[plants] + self.disturbances[plants] + responses(changes, ensemble.steps[plants])
        own = responses(changes, self.own_steps[plants].reshape(-1, ensemble.bins))
        own = own.reshape(len(u), -1, 3, ensemble.bins) + self.own_free[plants, :, ahead]
        J = _joined(own, (self.shared_free[:, ahead] + responses(changes, self.shared_steps))[:, None])
        return self._filtered(J, fisher(z, sensor, ensemble.white[plants], ensemble.width), plants, start)[0]

    def information(self, rows: Array) -> Array:
        """In coordinates whose present precision is the identity."""
        return self.root.T @ (rows.mT @ rows) @ self.root

    def _filtered(self, J: Array, q: Array, plants: slice, start: Filter) -> tuple[Array, Filter]:
        keep, slow = self.ensemble.correlation[plants] ** self.ensemble.width, self.ensemble.slow[plants]
        (mean, variance), renewed = start, slow * (1 - keep**2)
        found = np.empty((q.shape[-1], *q.shape[:-1], J.shape[-1]))
        for at, own in enumerate(np.moveaxis(q, -1, 0).copy()):
            mean, variance = keep[:, None] * mean, keep**2 * variance + renewed
            left = 1 / (1 + own * variance)
            error = J[..., at, :] - mean
            found[at] = error * np.sqrt(own * left)[..., None]
            mean, variance = mean + error * (1 - left)[..., None], variance * left
        return np.moveaxis(found, 0, -2), Filter(mean, variance)

    def widths(self, precision: Array, plants: slice) -> Array:
        """(..., plants, 3): the relative half-widths of 95% bands, under this precision."""
        targets = self.targets[plants]
        solved = np.linalg.solve(precision, np.broadcast_to(targets.mT, (*precision.shape[:-1], 3)))
        return Z_95 * np.sqrt(np.maximum(np.vecdot(targets, solved.mT), 0))


def _components(values: Array) -> Array:
    """Each row's scores on the leading principal components, with a variance of 1."""
    values = values - values.mean(axis=0)
    strengths, axes = np.linalg.eigh(values @ values.T)
    scores = np.sqrt(len(values)) * axes[:, -COMPONENTS:]
    return (scores - scores.mean(axis=0)) * (strengths[-COMPONENTS:] > 1e-12 * strengths[-1])


def _joined(own: Array, shared: Array) -> Array:
    """J, as (..., plants, bins, parameters)."""
    return np.concatenate([own, np.broadcast_to(shared, (*own.shape[:-2], *shared.shape[-2:]))], axis=-2).mT


def fisher(z: Array, sensor: Quantizer, white: Array, rows: int) -> Array:
    """The information on z in each bin of so many `rows`. z is (..., plants, bins), and `white` (plants,)."""
    white, change = white[:, None], np.abs(np.gradient(z, axis=-1))
    whole = np.broadcast_to(rows / white, z.shape)
    if isinstance(sensor, Fine):
        return whole * (sensor.quantize(z) == z)
    # A quick crossing is only known to lie between two rows.
    variance = white + (change / rows) ** 2 / 12
    blur = VARIANCE * variance + change**2 / 6 * (1 - 1 / rows**2) + (change / rows) ** 2 / 12
    distance, step = _to_a_threshold(z, sensor)
    density = np.exp(-(distance**2) / (2 * blur)) / np.sqrt(2 * np.pi * blur)
    if step:  # several thresholds may lie within the blur
        density = np.where((blur > step**2 / (2 * np.pi)) & (np.abs(distance) <= step), 1 / step, density)
    return np.minimum(rows * AREA * density / np.sqrt(variance), whole)


def _to_a_threshold(z: Array, sensor: Quantizer) -> tuple[Array, float]:
    """z's distance from the value at which the sensor would next switch; and the step of even levels."""
    if not isinstance(sensor, Binary | Thresholds):
        step, is_uniform = getattr(sensor, "step"), isinstance(sensor, Uniform)  # noqa: B009
        first = getattr(sensor, "origin", 0.0) + is_uniform * step / 2
        low, high = getattr(sensor, "low", None), getattr(sensor, "high", None)
        ends = -np.inf if low is None else low + step / 2, np.inf if high is None else high - step / 2
        return z - np.clip(first + step * np.round((z - first) / step), *ends), step
    edges, held = sensor.memoryless.edges(-np.inf, np.inf), z
    if sensor.hysteresis:  # the level is that of a point which z drags along from half the hysteresis away
        held = np.concatenate([z[..., :1], play(np.array(z), sensor.hysteresis)[..., :-1]], axis=-1)
    nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, z)]
    return z - nearest - np.sign(nearest - held) * sensor.hysteresis / 2, 0.0
