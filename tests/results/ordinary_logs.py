"""Logs as users record them, each from a simulated plant whose answer is known."""

import numpy as np
from scipy import signal

from qsid_core import Binary, Fine, Record, Uniform
from qsid_core.data.step_test import SlowPlant, first_order_noise, log_uniform, steps


def measured(u, z, rng, slow=0.03):
    """Through 30 to 200 levels, with white noise and a slow disturbance."""
    sensor = Uniform(float(f"{np.ptp(z) / log_uniform((30, 200), rng):.1g}"))
    wander = slow * first_order_noise(len(z), log_uniform((20, 200), rng), rng)
    noise = z.std() * (wander + log_uniform((0.005, 0.04), rng) * rng.standard_normal(len(z)))
    return Record(u, sensor.quantize(z + noise)), sensor


def square_wave_tank(seed):
    """An integrator whose valve is off balance from the first row; and its rate."""
    rng = np.random.default_rng([seed, 11])
    rate, lag = log_uniform((0.003, 0.3), rng), log_uniform((1, 10), rng)
    rows, swing = np.arange(rng.integers(400, 900)), rng.uniform(5, 25)
    u = 50 + swing * np.where(rows // rng.integers(25, 90) % 2, -1, 1)
    level = np.cumsum(signal.lfilter(*SlowPlant(rate, (lag,), rng.uniform(0, 3)).filter(), u - 50))
    return *measured(u, 40 + level, rng), rate


def square_wave_lag(seed):
    """A lag of about half a period, which looks much like that tank; and its gain."""
    rng = np.random.default_rng([seed, 12])
    half, rows = rng.integers(25, 90), np.arange(rng.integers(400, 900))
    plant = SlowPlant(log_uniform((0.1, 10), rng), (half * log_uniform((0.3, 1.5), rng),), rng.uniform(0, 3))
    u = 50 + 20 * np.where(rows // half % 2, -1, 1)
    return *measured(u, 40 + signal.lfilter(*plant.filter(), u - 50), rng), plant.gain


def one_step(seed):
    """One step, after one row or many, which may not have settled; and the gain."""
    rng = np.random.default_rng([seed, 13])
    count, gain = int(rng.integers(300, 1200)), log_uniform((0.1, 10), rng)
    lag = count * log_uniform((0.04, 0.4), rng)
    plant = SlowPlant(gain, (lag, lag * rng.uniform(0.05, 0.3)), lag * rng.uniform(0, 0.2))
    step = 30.0 * (np.arange(count) >= rng.choice([1, count // 50, count // 8]))
    return *measured(step + rng.choice([0, 20]), 20 + signal.lfilter(*plant.filter(), step), rng), gain


def mid_test(seed):
    """The logger was started in the middle of a step test; and the gain."""
    rng = np.random.default_rng([seed, 14])
    plant, u = SlowPlant.random(log_uniform((0.1, 10), rng), rng), steps(1200, rng)
    changes = np.flatnonzero(np.diff(u))
    kept = slice(changes[len(changes) // 4] + 1 + int(rng.uniform(0.1, 1) * plant.time_constants[0]), None)
    return *measured(3 + u[kept], 20 + signal.lfilter(*plant.filter(), u)[kept], rng), plant.gain


def thermostat(seed):
    """Only the contact is logged, beside the heater that it switches. Also the gain and the ambient."""
    rng = np.random.default_rng([seed, 15])
    lag, gain, ambient = log_uniform((12, 60), rng), rng.uniform(0.3, 1.2), rng.uniform(10, 25)
    b, a = SlowPlant(gain, (lag,), lag * rng.uniform(0.05, 0.3)).filter()
    rise, count = 100 * gain * rng.uniform(0.3, 0.7), int(rng.integers(600, 1200))
    contact = Binary(ambient + rise, levels=(0, 1), hysteresis=rise * rng.uniform(0.03, 0.12))
    noise = rise * (0.01 * first_order_noise(count, 100, rng) + 0.002 * rng.standard_normal(count))
    u, y, response, hot = np.zeros(len(b) + count), np.zeros(count), 0.0, False
    for t in range(count):
        response = b[1:] @ u[t + len(b) - 1 : t : -1] - a[1] * response
        above = ambient + response + noise[t] - contact.threshold
        hot = above > 0 if abs(above) > contact.hysteresis / 2 else hot
        u[t + len(b)], y[t] = 100.0 * (not hot), hot
    kept = slice(rng.choice([0, count // 5]), None)  # from cold, or once it is cycling
    return Record(u[len(b) :][kept], y[kept]), contact, gain, ambient


def ringing(seed):
    """A light resonance that is driven for some 60 swings, from mid-test in half of them; and its peak."""
    rng = np.random.default_rng([seed, 16])
    damping, period = log_uniform((0.01, 0.15), rng), log_uniform((6, 40), rng)
    omega, count = 2 * np.pi / period, int(min(60 * period + 600, 2400))
    b, a, _ = signal.cont2discrete(([omega**2], [1, 2 * damping * omega, omega**2]), 1.0)
    held = max(round(period / 3), 1)
    u = np.repeat(np.append(0.0, rng.choice([-1.0, 1.0], count)), held)[:count]
    kept = slice(rng.choice([0, 200]), None)
    peak = np.abs(signal.freqz(b[0], a, 100_000)[1]).max()
    return *measured(u[kept], signal.lfilter(b[0], a, u)[kept], rng), peak


def slow_tail(seed):
    """A finely measured heater, with 5 to 25% of its gain in a lag 5 to 15 times slower; and that gain."""
    rng = np.random.default_rng([seed, 17])
    count, gain, share = int(rng.integers(600, 1200)), log_uniform((0.1, 10), rng), rng.uniform(0.05, 0.25)
    lag = count * log_uniform((0.02, 0.15), rng)
    plant = SlowPlant(1 - share, (lag, lag * rng.uniform(0.03, 0.3)), lag * rng.uniform(0, 0.15))
    rows = np.arange(count)
    drives = rows >= 20, (rows >= 20) & (rows < count / 2), np.where(rows < 20, 0, 1 + steps(count, rng))
    u = 30.0 * drives[seed % 3]
    slow = SlowPlant(share, (lag * rng.uniform(5, 15),), plant.delay)
    z = 20 + gain * sum(signal.lfilter(*each.filter(), u) for each in (plant, slow))
    wander = log_uniform((0.001, 0.03), rng) * first_order_noise(count, lag, rng)
    z += z.std() * (wander + log_uniform((0.002, 0.02), rng) * rng.standard_normal(count))
    return Record(u, z), Fine(), gain
