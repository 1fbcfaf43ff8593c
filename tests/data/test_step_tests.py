import numpy as np
import pytest
from scipy import signal

from qsid_core.data.step_test import DISTURBANCES, SlowPlant, first_order_noise, step_test


def continuous_output(u, gain, time_constants, delay, parts):
    """SciPy's simulation in continuous time from rest, with the delay rounded to 1/parts of a row."""
    denominator = np.prod(time_constants) * np.poly(-1 / np.array(time_constants))
    held = np.append(np.zeros(round(delay * parts)), np.repeat(u, parts))[: parts * len(u)]
    return signal.lsim(([gain], denominator), held, np.arange(len(held)) / parts, interp=False)[1][::parts]


@pytest.mark.parametrize("time_constants", [(7.0,), (20.0, 6.0)])
@pytest.mark.parametrize("delay", [0.0, 0.25, 3.0, 4.75])
def test_the_filter_is_the_plant_in_continuous_time(time_constants, delay):
    u = np.random.default_rng(0).standard_normal(100)
    output = signal.lfilter(*SlowPlant(-2.0, time_constants, delay).filter(), u)
    assert output == pytest.approx(continuous_output(u, -2.0, time_constants, delay, 4), abs=1e-9)


@pytest.mark.parametrize("cold", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_z_is_what_the_truth_says(seed, cold):
    record, _, truth = step_test(seed, 8, cold)
    plant = (truth.gain, truth.time_constants, truth.delay, 10)
    spread = continuous_output(record.u - record.u[0], *plant).std()
    clean = truth.offset + truth.gain * truth.before + continuous_output(record.u - truth.before, *plant)
    noise = (truth.z - clean) / spread
    assert noise.std() == pytest.approx(np.hypot(truth.slow, truth.white), rel=0.1)
    assert np.corrcoef(noise[5:], noise[:-5])[0, 1] > 0.5 * truth.slow**2 / noise.var()
    assert truth.before <= record.u[0] / 2 if cold else truth.before == record.u[0]


@pytest.mark.parametrize("levels", [2, 3, 8])
def test_step_tests_keep_to_their_definition(levels):
    tests = [step_test(seed, levels) for seed in range(60)]
    for record, quantizer, truth in tests:
        assert len(record) == 1200 and 4 <= np.count_nonzero(np.diff(record.u)) <= 36
        assert 5 <= truth.time_constants[0] <= 50 and 0 < truth.delay < truth.time_constants[0]
        assert 0.03 <= truth.slow <= 0.2 and 0.003 <= truth.white <= 0.05
        edges = np.linspace(truth.z.min(), truth.z.max(), levels + 1)
        assert record.y == pytest.approx((edges[1:] + edges[:-1])[np.digitize(truth.z, edges[1:-1])] / 2)
        low, high = quantizer.intervals(record.y)
        assert np.all((low <= truth.z) & (truth.z <= high))
    assert {truth.disturbance for *_, truth in tests} == set(DISTURBANCES)
    assert {len(truth.time_constants) for *_, truth in tests} == {1, 2}


def test_a_seed_keeps_its_plant():
    first, second = step_test(5, 3)[2], step_test(5, 8, cold=True, rows=12_000)[2]
    assert (first.gain, first.time_constants, first.slow) == (second.gain, second.time_constants, second.slow)


def test_first_order_noise_is_stationary_from_its_first_sample():
    rng = np.random.default_rng(0)
    paths = np.array([first_order_noise(11, 10.0, rng) for _ in range(4000)])
    expected = np.array([[1, np.exp(-1)], [np.exp(-1), 1]])
    assert np.cov(paths[:, [0, 10]].T) == pytest.approx(expected, abs=4 * np.sqrt(2 / 4000))
