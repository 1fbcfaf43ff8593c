"""The one number that sums up a response: its gain, or an integrator's rate."""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.spoken import TimeScale
from qsid_core.base.time_units import seconds_in

from .posterior import Posterior


@dataclass(frozen=True, eq=False)
class Headline:
    """Of a fit's first input, in units for reading: show it, and never compute with it.

    `unit` holds the user's text. `draws` is by chain.
    """

    name: str
    unit: str
    value: float
    band: tuple[float, float]
    draws: Array

    @classmethod
    def of(cls, fit: Posterior, scale: TimeScale | None = None) -> "Headline":
        """A rate is per unit of `scale`, by default one that suits the record's length."""
        labels = fit.record.labels
        if fit.rates is None:
            return cls("Gain", labels.gain_unit, fit.gain, fit.gain_band(), headline_draws(fit))
        scale = scale or rate_scale(fit)
        rate, band = fit.rate, fit.rate_band()
        assert rate is not None and band
        band = band[0] / scale.factor, band[1] / scale.factor
        unit = f"{labels.gain_unit} per {scale.per}"
        return cls("Rate", unit, rate / scale.factor, band, fit.rates / scale.factor)

    @classmethod
    def of_each_log(cls, fit: Posterior) -> list["Headline"]:
        """All in the unit of the whole fit's, though the logs differ in length."""
        return [cls.of(log, rate_scale(fit)) for log in fit.each_log()]


def headline_draws(fit: Posterior) -> Array:
    """The gain's or the rate's draws by chain, in the record's units."""
    return fit.draws["g"].sum(axis=2) if fit.rates is None else fit.rates


def rate_scale(fit: Posterior) -> TimeScale:
    """Rates are per second, unless the record is so long that its steps last minutes or hours."""
    typical = float(np.ptp(fit.record.time)) / 10
    second = 1 / (seconds_in(fit.record.labels.time_unit) or 1.0)
    return TimeScale.of(max(typical, second), fit.record.labels.time_unit)
