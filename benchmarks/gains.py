"""do 95% intervals hold the gain when the lags, the start and the noise are all chosen from the data?"""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from qsid_core import Record, Sampling, Uniform, identify

from .measure import Measure

RUNS, ROWS, GAIN, SENSOR = 100, 1500, 3.0, Uniform(0.2)
KINDS = ("white noise", "AR(1) noise", "a start far from the input")


def _record(kind: str, run: int) -> Record:
    """A slow plant of first or second order, whose response never quite ends, driven by steps."""
    rng = np.random.default_rng([run, KINDS.index(kind)])
    time_constant, spread = np.exp(rng.uniform(np.log([4, 0.05]), np.log([100, 0.5])))
    hold, pole = 1 + int(time_constant * rng.uniform(0.5, 2)), np.exp(-1 / time_constant)
    u = np.repeat(rng.uniform(2, 5, ROWS // hold + 1), hold)[:ROWS]
    before = rng.uniform(-10, 20) if kind == KINDS[2] else u[0]
    change = lfilter([0, 1 - pole], [1, -pole], u - before)
    change = lfilter([1 - pole**3], [1, -(pole**3)], change) if run % 2 else change
    phi = 0.9 if kind == KINDS[1] else 0.0
    noise = spread * lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.standard_normal(ROWS))
    return Record(u, SENSOR.quantize(GAIN * (before + change) + noise))


def run() -> Iterator[Measure]:
    sampling = Sampling(sweeps=1000, burn_in=200, chains=2)
    for kind in KINDS:
        fits = (identify(_record(kind, number), SENSOR, sampling=sampling) for number in range(RUNS))
        gain, low, high = np.transpose([(fit.gain, *fit.gain_band()) for fit in fits])
        yield Measure(f"{kind}: intervals that hold the gain", float(np.mean((low < GAIN) & (high > GAIN))))
        yield Measure(f"{kind}: largest relative error", float(np.abs(gain / GAIN - 1).max()))
