"""planned tests against random steps, behind one threshold and two; and a range for a contact's offset."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qsid_core import Fit, InputError, Model, Sampling, identify
from qsid_core.data.threshold_tests import LIMITS, MORE_ROWS, ThresholdTest, random_steps

from .measure import Measure, timed
from .trials import FIRST_SEED

SEEDS = range(FIRST_SEED, FIRST_SEED + 40)
SAMPLING = Sampling(sweeps=500, burn_in=0)


def _bands(fit: Fit, test: ThresholdTest) -> list[float]:
    """The relative half-widths of the gain and the time constant; and whether each holds the truth."""
    (low, high), lag = fit.gain_band(), fit.simple_model("first-order").parameters["time_constant"]
    slowest, both = test.plant.time_constants[0], sum(test.plant.time_constants)
    held = [low <= test.plant.gain <= high, lag.low <= both and slowest <= lag.high]
    return [(high - low) / 2 / abs(fit.gain), (lag.high - lag.low) / 2 / lag.value, *held]


def against_random(thresholds: int, seeds: range = SEEDS) -> Iterator[Measure]:
    ours: list[list[float]] = []
    theirs: list[list[float]] = []
    forecasts, times = [], []
    for seed in seeds:
        test = ThresholdTest.of(seed, thresholds)
        model = Model(offset=test.offset if thresholds == 1 else None, start="rest")
        took, first = timed(partial(identify, test.continued(np.empty(0))[0], test.sensor, model))
        planning, plan = timed(partial(first.plan, LIMITS, MORE_ROWS))
        for u, found in (plan.u, ours), (random_steps(MORE_ROWS, np.random.default_rng(seed)), theirs):
            found.append(_bands(identify(test.continued(u)[0], test.sensor, model, SAMPLING), test))
        forecasts.append(list(plan.expected.values())[:2])
        times.append(planning / took)
    planned, random, name = (
        np.array(ours),
        np.array(theirs),
        f"{thresholds} threshold{'s' * (thresholds > 1)}",
    )
    ratios = np.sqrt(np.prod(planned[:, :2] / random[:, :2], axis=1))
    yield Measure(f"{name}: planned bands over random steps', median", float(np.median(ratios)), high=0.85)
    for at, quantity in enumerate(["gain", "time constant"]):
        yield Measure(f"{name}, {quantity}: median half-width, planned", float(np.median(planned[:, at])))
        yield Measure(f"{name}, {quantity}: median half-width, random", float(np.median(random[:, at])))
        yield Measure(f"{name}, {quantity}: bands that hold it", planned[:, 2 + at].mean(), low=0.9)
        got = float(np.median(planned[:, at] / np.array(forecasts)[:, at]))
        yield Measure(f"{name}, {quantity}: band over its forecast, median", got, low=0.75, high=1.3)
    yield Measure(f"{name}: a plan's time over the first fit's, median", float(np.median(times)), high=3)


def within_limits(seeds: range = SEEDS) -> Iterator[Measure]:
    """The limit lies a little above the first test's highest output, and full power would pass it."""
    kept, refused = [], 0
    for seed in seeds:
        test = ThresholdTest.of(seed, 1 + seed % 2)
        record, z = test.continued(np.empty(0))
        limit = min(z.max() + 0.05 * test.plant.gain, test.offset + 0.95 * test.plant.gain)
        fit = identify(
            record, test.sensor, Model(offset=None if seed % 2 else test.offset, start="rest"), SAMPLING
        )
        try:
            plan = fit.plan(LIMITS, MORE_ROWS, (None, limit))
        except InputError:
            refused += 1
        else:
            kept.append(test.continued(plan.u)[1][len(z) :].max() <= limit)
    yield Measure("a limit on the output: plans that keep it", float(np.mean(kept)), low=0.9)
    yield Measure("a limit on the output: share refused", refused / len(seeds))


def offset_ranges(seeds: range = SEEDS) -> Iterator[Measure]:
    """The range is a quarter of the offset's distance from the threshold to either side, and holds it."""
    held, warned = [], []
    for seed in seeds:
        test, rng = ThresholdTest.of(seed, 1), np.random.default_rng(seed)
        record, distance = (
            test.continued(random_steps(MORE_ROWS, rng))[0],
            test.sensor.thresholds[0] - test.offset,
        )
        ends = test.offset + distance * (rng.uniform(-0.22, 0.22) + np.array([-0.25, 0.25]))
        fit = identify(record, test.sensor, Model(offset=tuple(ends)), SAMPLING)
        held.append((_bands(fit, test)[2], any(each.code == "outside-range" for each in fit.warnings)))
        wrong = identify(record, test.sensor, Model(offset=tuple(ends + 2 * distance)), SAMPLING)
        warned.append(any(each.code == "outside-range" for each in wrong.warnings))
    yield Measure("one contact, a right range: bands that hold the gain", np.mean(held, axis=0)[0], low=0.9)
    yield Measure("one contact, a right range: share that warns", np.mean(held, axis=0)[1], high=0.05)
    yield Measure(
        "one contact, a range beyond the threshold: share that warns", float(np.mean(warned)), low=0.9
    )


def run() -> Iterator[Measure]:
    for thresholds in 1, 2:
        yield from against_random(thresholds)
    yield from within_limits()
    yield from offset_ranges()
