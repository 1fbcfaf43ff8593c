"""A response as three numbers that mean the same whatever its form: its size, time constant and dead time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.threads import one_thread
from qsid_core.data.record import Labels

from .fit import Fit
from .responses import Curve, time_curves
from .two_points import lags_and_delays, settling_curves

DRAWS = 600  # every pair of two fits' draws gives a ratio


@dataclass(frozen=True, eq=False)
class Traits:
    """Draws for one input of a fit. It is small, so it can be kept without the fit."""

    labels: Labels  # with that input first
    sample_time: float
    duration: float  # of the longest log
    integrating: bool
    doubts_integrator: bool
    sizes: Array  # the gain, or an integrator's rate
    time_constants: Array
    dead_times: Array
    overshoots: Array  # as shares of the size
    step: Curve
    warnings: tuple[str, ...]  # the fit's codes

    @classmethod
    def of_each_input(cls, fit: Fit) -> list[Self]:
        codes = tuple(warning.code for warning in fit.warnings)
        return [cls._of(fit.for_input(at), codes) for at in range(len(fit.inputs))]

    @classmethod
    @one_thread()
    def _of(cls, fit: Fit, codes: tuple[str, ...]) -> Self:
        response, tick = fit.response_draws(), fit.record.sample_time
        response = response[np.unique(np.linspace(0, len(response) - 1, DRAWS).astype(int))]
        time, values = settling_curves(response, fit.problem.lags.reach)
        shares = values / np.where(response.sizes == 0, 1.0, response.sizes)[:, None]
        lags, delays = lags_and_delays(time, shares)
        return cls(
            fit.record.labels,
            tick,
            max(float(np.ptp(record.time)) for record in fit.records),
            response.integrating,
            fit.doubts_integrator,
            response.sizes / (tick if response.integrating else 1),
            tick * lags,
            tick * np.maximum(delays, 0),
            np.maximum(shares.max(axis=1) - 1, 0),
            time_curves(fit)[1],
            codes,
        )

    def scaled(self, gain: float, time: float) -> Self:
        """In other units: a gain is multiplied by `gain`, and a time by `time`."""
        return replace(
            self,
            sample_time=time * self.sample_time,
            duration=time * self.duration,
            sizes=self.sizes * gain / (time if self.integrating else 1),
            time_constants=time * self.time_constants,
            dead_times=time * self.dead_times,
            step=Curve(time * self.step.x, *(gain * each for each in self.step[1:])),
        )

    @property
    def responds(self) -> bool:
        """Whether the size is surely not 0. Otherwise the times mean nothing."""
        return bool(np.prod(np.sign(np.quantile(self.sizes, [0.025, 0.975]))) > 0)
