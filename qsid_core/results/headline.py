"""The one number that sums up a response: its gain, or an integrator's rate."""

from dataclasses import dataclass

from qsid_core.base.checks import Array

from .posterior import Posterior


@dataclass(frozen=True, eq=False)
class Headline:
    """Of a fit's first input. `unit` holds the user's text, and `draws` is (chains, draws)."""

    name: str
    unit: str
    value: float
    band: tuple[float, float]
    draws: Array

    @classmethod
    def of(cls, fit: Posterior) -> "Headline":
        labels = fit.record.labels
        if fit.rates is None:
            return cls("Gain", labels.gain_unit, fit.gain, fit.gain_band(), fit.draws["g"].sum(axis=2))
        time = {"samples": "sample", "": "time unit"}.get(labels.time_unit, labels.time_unit)
        rate, band = fit.rate, fit.rate_band()
        assert rate is not None and band
        return cls("Rate", f"{labels.gain_unit} per {time}", rate, band, fit.rates)
