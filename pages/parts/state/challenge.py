"""A hidden system, a budget of samples, and thresholds to place. Nothing here calls Streamlit."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter, unit_impulse

from qsid_core import Fine, InputError, Model, Record, Sampling, Thresholds, identify
from qsid_core.base.checks import Array, assign, whole
from qsid_core.base.limits import MOST_SEED
from qsid_core.data.quantizers import Quantizer
from qsid_core.results.baselines import fit_score
from qsid_core.results.responses import Curve

ROUNDS, LAGS, SNR = 5, 30, 20.0
RANGE = 10.0  # of the thresholds, either way
SIZES = (0.6, 4.0)  # z's standard deviation lies between these, so that no fixed placing suits every system
MODEL = Model(n=LAGS, offset=0.0, start="rest", noise="white")
SAMPLING = Sampling(method="direct", sweeps=1000, burn_in=0, chains=1)
HOPELESS = 0.5  # a gain that is off by this share scores nothing

Placing = tuple[float, ...]  # one round's thresholds


@dataclass(frozen=True)
class Attempt:
    placings: tuple[Placing, ...] = ()
    answer: float | None = None  # the gain that was committed to


@dataclass(frozen=True)
class Placed(Quantizer):
    """A sensor whose thresholds move. Each output is the number of its row, and so names its own interval."""

    kind = "placed"
    low: tuple[float, ...]
    high: tuple[float, ...]

    def quantize(self, z: Any) -> Array:
        return np.arange(len(z), dtype=float)

    def _locate(self, y: Array) -> tuple[Array, Array, Array]:
        rows = y.astype(int)
        return np.take(self.low, rows), np.take(self.high, rows), rows == y

    def edges(self, low: float, high: float) -> Array:
        ends = np.unique(self.low + self.high)
        return ends[(low <= ends) & (ends <= high)]

    def describe(self) -> str:
        return "thresholds that were moved between rounds"


class Estimate(NamedTuple):
    impulse: Curve
    gain: float
    gain_band: tuple[float, float]


class Score(NamedTuple):
    """Each out of 50."""

    response: int
    gain: int


@dataclass(frozen=True)
class Challenge:
    """Links rely on these names and defaults, and on the system that a seed gives."""

    seed: int = 1
    samples: int = 300
    thresholds: int = 2

    def __post_init__(self) -> None:
        assign(
            self,
            seed=whole(self.seed, "The seed", 0, MOST_SEED),
            samples=whole(self.samples, "The budget of samples", 200, 2000),
            thresholds=whole(self.thresholds, "The number of thresholds", 1, 3),
        )

    @classmethod
    def linked(cls, query: Mapping[str, str]) -> "Challenge":
        """Raises InputError unless the query describes one."""
        values = {}
        for name, text in query.items():
            if name not in [each.name for each in fields(cls)]:
                raise InputError(f"A challenge has no setting called {name[:40]!r}.")
            try:
                values[name] = int(text)
            except ValueError:
                raise InputError(f"The setting {name} must be a whole number, not {text[:40]!r}.") from None
        return cls(**values)

    @property
    def link(self) -> dict[str, str]:
        return {each.name: str(getattr(self, each.name)) for each in fields(self)}

    @cached_property
    def truth(self) -> tuple[Array, Array, Array]:
        """g from lag 1, u and z. No simulation on the other pages has this stream of random numbers."""
        rng = np.random.default_rng([self.seed, 12])
        pole = rng.uniform(0.65, 0.83) * np.exp(1j * rng.uniform(0, 0.45))
        g = lfilter(unit_impulse(4, rng.integers(4)), np.poly([pole, np.conj(pole)]).real, unit_impulse(LAGS))
        g *= rng.choice([-1, 1]) * np.exp(rng.uniform(*np.log(SIZES))) / np.linalg.norm(g)
        u, noise = rng.standard_normal((2, self.samples))
        return g, u, lfilter(np.append(0.0, g), 1.0, u) + np.linalg.norm(g) / SNR**0.5 * noise

    def spent(self, rounds: int) -> int:
        return self.samples * rounds // ROUNDS

    def intervals(self, placings: tuple[Placing, ...]) -> tuple[Array, Array]:
        """All that the sensor has said of z."""
        ends = [np.empty((2, 0))]
        for number, placing in enumerate(placings):
            sensor = Thresholds(sorted(set(placing)), range(len(set(placing)) + 1))
            z = self.truth[2][self.spent(number) : self.spent(number + 1)]
            ends.append(np.array(sensor.intervals(sensor.quantize(z))))
        low, high = np.hstack(ends)
        return low, high

    def score(self, estimate: Estimate | None, answer: float) -> Score:
        g = self.truth[0]
        shape = fit_score(g, estimate.impulse.mean) if estimate else 0.0
        size = 1 - abs(answer / g.sum() - 1) / HOPELESS
        return Score(*(round(50 * max(each, 0.0)) for each in (shape, size)))


@lru_cache(512)
def estimate(challenge: Challenge, placings: tuple[Placing, ...] | None) -> Estimate | None:
    """None until z has crossed a threshold. With no `placings`, from all of z itself."""
    _, u, z = challenge.truth
    record = Record(u, z)
    sensor: Quantizer = Fine()
    if placings is not None:
        low, high = challenge.intervals(placings)
        if low.max(initial=-np.inf) < high.min(initial=np.inf):
            return None
        sensor = Placed(tuple(low.tolist()), tuple(high.tolist()))
        record = Record(u[: len(low)], sensor.quantize(low))
    fit = identify(record, sensor, MODEL, SAMPLING)
    return Estimate(Curve(fit.lags, fit.g, *fit.band()), fit.gain, fit.gain_band())
