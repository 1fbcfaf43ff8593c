"""gains tuned on step tests, against the true plant; beside SIMC on a least-squares fit."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import signal

from qsid_core import InputError, Record, detect_quantizer, identify
from qsid_core.base.checks import Array
from qsid_core.data.plant_tests import integrator_plant, integrator_test
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.step_test import SlowPlant, step_test
from qsid_core.results.rivals.fitting import FIRST_ORDER, fit_rivals
from qsid_core.results.rivals.parts import Lag

from .measure import Measure, timed
from .real_logs import FOLDER
from .several_logs import heater_runs
from .trials import FIRST_SEED

LIMIT, SLACK, NEVER = 1.6, 1.03, 2.2
RUNS, INTEGRATORS = 60, 40
LEAST_SHARES = {3: 0.6, 8: 0.72, 64: 0.8}  # of the best PI's ki
OMEGA = np.geomspace(1e-5, np.pi, 1200)
Filter = tuple[Array, Array]
Gains = tuple[float, float, float, float]  # kp, ki, kd and the filter's time, at a period of 1


def true_peak(plant: Filter, gains: Gains) -> float:
    """From the closed loop's polynomials, with none of the tuner's code. Infinite if it is unstable."""
    (b, a), (kp, ki, kd, time) = plant, gains
    d, lag = np.array([1.0, -1.0]), np.array([1 + time, -time])
    top = kp * np.convolve(d, lag) + ki * np.append(lag, 0) + kd * np.convolve(d, d)
    open_loop = np.convolve(a, np.convolve(d, lag))
    closed = np.polynomial.polynomial.polyadd(open_loop, np.convolve(b, top))
    if np.abs(np.roots(closed)).max() >= 1:
        return np.inf
    return float(np.abs(signal.freqz(open_loop, closed, OMEGA)[1]).max())


def best_pi(plant: Filter) -> float:
    """The largest |ki| of any PI that keeps the limit on this plant, by bisection over a grid of kp."""
    response = signal.freqz(*plant, OMEGA)[1]
    sign = np.sign(plant[0].sum())
    summed = 1 / (1 - np.exp(-1j * OMEGA))
    ultimate = 1 / np.abs(response[np.argmax(np.unwrap(np.angle(sign * response)) < -0.999 * np.pi)])
    kp = np.geomspace(0.02, 0.5, 60)[:, None] * ultimate
    low, high = np.zeros(kp.shape), kp * 1.0
    for _ in range(22):
        ki = (low + high) / 2
        returned = 1 + sign * (kp + ki * summed) * response
        settles = np.abs(np.unwrap(np.angle(1j * returned))[:, -1:] - np.pi / 2) < 1
        kept = settles & (np.abs(returned).min(axis=1, keepdims=True) >= 1 / LIMIT)
        low, high = np.where(kept, ki, low), np.where(kept, high, ki)
    return float(low.max())


def simc(record: Record) -> Gains:
    """Skogestad's rule, with the closed loop's time equal to the dead time and half a sample of the hold."""
    rival = fit_rivals(record, "steady", highest=FIRST_ORDER)[FIRST_ORDER]
    (part,) = rival.parts
    assert isinstance(part, Lag)
    gain, lag, delay = rival.weights[0], part.time_constant, max(part.delay, 0.0)
    kp = lag / (gain * 2 * (delay + 0.5))
    return kp, kp / min(lag, 8 * (delay + 0.5)), 0.0, 0.0


def _group(
    name: str, tests: list[tuple[Record, Quantizer, Filter]], least: float | None
) -> Iterator[Measure]:
    rows: dict[str, list[tuple[float, float]]] = {"PI": [], "PID": [], "SIMC": []}
    refused, times = 0, []
    for record, quantizer, plant in tests:
        took, fit = timed(partial(identify, record, quantizer))
        gains = {"SIMC": simc(record)} if least else {}
        try:
            for kind in "PI", "PID":
                tuning, found = timed(partial(fit.tune, kind.lower(), LIMIT, next_run=False))
                gains[kind] = found.kp, found.ki, found.kd, found.filter_time
                times.append(tuning / took)
        except InputError:
            refused += 1
        best = best_pi(plant)
        for kind, each in gains.items():
            rows[kind].append((true_peak(plant, each), abs(each[1]) / best))
    yield Measure(f"{name}: share that is refused", refused / len(tests), high=0.1)
    for kind, found_rows in rows.items():
        if found_rows:
            (peaks, shares), ours = np.transpose(found_rows), kind != "SIMC"
            kept = float(np.mean(peaks <= SLACK * LIMIT))
            yield Measure(f"{name}, {kind}: share that keeps the peak", kept, low=0.92 if ours else -np.inf)
            yield Measure(f"{name}, {kind}: highest peak", float(peaks.max()), high=NEVER if ours else np.inf)
            wanted = {"PI": least, "PID": 1.0 if least == LEAST_SHARES[64] else None}.get(kind)
            yield Measure(
                f"{name}, {kind}: median ki over the best PI's",
                float(np.median(shares)),
                low=wanted or -np.inf,
            )
    yield Measure(
        f"{name}: tuning's time over the fit's, 90th percentile", float(np.quantile(times, 0.9)), high=1
    )


def heater() -> Iterator[Measure]:
    if not FOLDER.is_dir():
        print("  Left out: the records are absent. docs/real-logs.md says where they are from.")
        return
    runs = heater_runs()
    peaks: dict[str, list[float]] = {"pi": [], "pid": []}
    for at, run in enumerate(runs):
        others = runs[:at] + runs[at + 1 :]
        four, fifth = (identify(logs, detect_quantizer(logs)) for logs in (others, run))
        for kind, found in peaks.items():
            gains = four.tune(kind)
            check = fifth.check_controller(
                gains.kp, gains.ki, gains.kd, gains.filter_time, gains.period, next_run=False
            )
            found.append(check.max_sensitivity.value)
    for kind, found in peaks.items():
        yield Measure(
            f"heater, {kind.upper()} from four runs: highest peak on the fifth", max(found), high=1.8
        )


def run(first: int = FIRST_SEED, runs: int = RUNS, integrators: int = INTEGRATORS) -> Iterator[Measure]:
    for levels, least in LEAST_SHARES.items():
        made = (step_test(seed, levels) for seed in range(first, first + runs))
        tests = [(r, q, SlowPlant(t.gain, t.time_constants, t.delay).filter()) for r, q, t in made]
        yield from _group(f"{levels} levels", list(tests), least)
    ramps: list[tuple[Record, Quantizer, Filter]] = []
    for seed in range(first, first + integrators):
        b, a = integrator_plant(seed)[0].filter()
        ramps.append((*integrator_test(seed)[:2], (b, np.convolve(a, [1, -1]))))
    yield from _group("integrators", ramps, None)
    yield from heater()
