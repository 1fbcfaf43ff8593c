"""Simulated systems, inputs and experiments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import signal

from qsid_core.base.checks import Array, assign, number, numbers, one_of, positive, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_COEFFICIENTS, MOST_ROWS, MOST_SEED, check_count

from .quantizers import Binary, Ceil, Quantizer
from .record import FEWEST_ROWS, Dataset, Labels, Record
from .step_test import SlowPlant, first_order_noise, steps

# Numerator and denominator, in falling powers of z. Each is scaled to a norm of 3, like a random system.
NAMED_SYSTEMS = {
    "first-order lag": ([1.0], [1.0, -0.85]),
    "resonance": ([1.0, 0.0], [1.0, -1.6, 0.81]),
    "delay": ([1.0], [1.0, -0.6] + [0.0] * 7),
    "inverse response": ([-1.0, 1.3], [1.0, -1.45, 0.51]),
}


@dataclass(frozen=True)
class Plant:
    """A system in real units. Its input is level + size * the chosen signal, held for `hold` samples."""

    poles: tuple[complex, ...]
    gain: float
    labels: Labels
    sample_time: float = 1.0
    offset: float = 0.0
    level: float = 0.0
    size: float = 1.0
    hold: int = 1


PLANTS = {
    "room": Plant((0.85, 0.4), 5.0, Labels("heater", "room", "kW", "°C", "min"), 5.0, 15.0, 1.0, 1.0, 4),
    "amplifier": Plant(
        (0.65 + 0.5j, 0.65 - 0.5j), 2.0, Labels("input", "output", "V", "V", "ms"), 0.1, size=0.4
    ),
    "tank": Plant((0.88,), 0.1, Labels("inflow", "level", "L/s", "m", "s"), 10.0, 0.0, 10.0, 10.0, 3),
    "arm": Plant((0.8 + 0.35j, 0.8 - 0.35j), 8.0, Labels("torque", "angle", "N·m", "°", "s"), 0.02),
}
UNITLESS = Plant((), 1.0, Labels(time_unit="samples"))
# Each seed draws its dynamics. Its input is measured from the operating point, where the output is 20.
SLOW_PLANT = Plant((), 3.0, Labels(time_unit="samples"), offset=20.0)
SLOW_SYSTEMS = ("slow plant", "two inputs", "integrator", "loop")
# The second input's gain over the first's, and the two inputs' correlation.
SECOND_GAIN, CORRELATION = -0.5, 0.7
INTEGRATOR_RATE, INTEGRATOR_POLE = 0.05, 0.7  # per sample, after a lag of about three samples
SYSTEMS = ("random", *NAMED_SYSTEMS, *PLANTS, *SLOW_SYSTEMS, "typed")
# The slow disturbance's time constant over the record's length: it wanders, and turns a few times.
SLOW_SHARE_OF_RECORD = 0.1


def _prbs(count: int, rng: Generator) -> Array:
    bits = max(int(np.ceil(np.log2(count + 1))), 4)
    state = np.append(rng.integers(0, 2, bits - 1), 1)
    return 2.0 * signal.max_len_seq(bits, state, count)[0] - 1


INPUTS: dict[str, Callable[[int, Generator], Array]] = {
    "white": lambda count, rng: rng.standard_normal(count),
    "prbs": _prbs,
    "step": lambda count, rng: 1.0 * (np.arange(count) >= max(count // 10, 1)),
    "steps": steps,
    "chirp": lambda count, rng: np.sqrt(2) * signal.chirp(np.arange(count), 0.0, count, 0.5, phi=-90),
}


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A simulated test of a system that starts at rest. Time is in samples.

    Args:
        system: "random" (the paper's), "first-order lag", "resonance", "delay", "inverse response", "room",
            "amplifier", "tank", "arm" or "typed". Each seed of "slow plant" draws a delayed lag of first or
            second order, with a gain of 3 and an output near 20. "two inputs" adds one with a gain of -1.5,
            whose input tends to move with the first. "integrator" ramps by 0.05 a sample. In "loop", a PI
            controller drives the slow plant, and `input` is its setpoint.
        input: "white", "prbs", "step", "steps" or "chirp".
        samples: the number of rows.
        snr: the variance of the noise-free output over that of the white noise.
        slow: a slow disturbance, as a share of the noise-free output's standard deviation.
        seed: the same one gives the same system, input and noise.
        numerator, denominator: of the system "typed", in falling powers of z.

    Examples:
        >>> len(qsid.Experiment(system="resonance", samples=300).run(qsid.Binary(1)).record)
        300
    """

    system: str = "random"
    input: str = "white"
    samples: int = 500
    snr: float = 10.0
    slow: float = 0.0
    seed: int = 0
    numerator: Sequence[float] = (1.0,)
    denominator: Sequence[float] = (1.0, -0.8)

    def __post_init__(self) -> None:
        one_of(self.system, "The system", SYSTEMS)
        one_of(self.input, "The input", INPUTS)
        assign(
            self,
            samples=whole(self.samples, "The number of samples (N)", FEWEST_ROWS, MOST_ROWS),
            snr=positive(self.snr, "The signal-to-noise ratio"),
            slow=number(self.slow, "The slow disturbance"),
            seed=whole(self.seed, "The seed", 0, MOST_SEED),
            numerator=numbers(self.numerator, "Numerator's coefficients"),
            denominator=numbers(self.denominator, "Denominator's coefficients"),
        )
        if self.slow < 0:
            raise InputError(
                f"The slow disturbance must be 0 or more, not {self.slow:g}. "
                "It is a share of the signal's standard deviation, such as 0.1."
            )

    def run(self, quantizer: Quantizer) -> Dataset:
        """Simulate it.

        Args:
            quantizer: the sensor.

        Returns:
            The `.record`, with the unquantized `.z` and the true `.response` from lag 0.

        Examples:
            >>> data = qsid.Experiment().run(qsid.Ceil(1))
            >>> bool((data.record.y >= data.z).all())
            True
        """
        # Separate streams keep the system the same when the input or N changes, and apart from a sampler's.
        system_rng, input_rng, noise_rng, slow_rng = np.random.default_rng([self.seed, 1]).spawn(4)
        b, a = self._filter(system_rng)
        plant = SLOW_PLANT if self.system in SLOW_SYSTEMS else PLANTS.get(self.system, UNITLESS)
        values = INPUTS[self.input](-(-self.samples // plant.hold), input_rng)
        u = plant.level + plant.size * np.repeat(values, plant.hold)[: self.samples]
        setpoint, clean = u, plant.offset + signal.lfilter(b, a, u)
        if self.system == "two inputs":
            other = CORRELATION * u + np.sqrt(1 - CORRELATION**2) * INPUTS[self.input](
                self.samples, input_rng
            )
            clean += signal.lfilter(*SlowPlant.random(SECOND_GAIN * plant.gain, system_rng).filter(), other)
            u = np.column_stack([u, other])
        z = clean + np.sqrt(clean.var() / self.snr) * noise_rng.standard_normal(self.samples)
        if self.slow:
            disturbance = first_order_noise(self.samples, SLOW_SHARE_OF_RECORD * self.samples, slow_rng)
            z += self.slow * clean.std() * disturbance / disturbance.std()
        if self.system == "loop":
            u = _drive(b, a, plant.gain * setpoint - (z - clean))
            z = z - clean + plant.offset + signal.lfilter(b, a, u)
        name = f"{self.system} system, {self.input} input, seed {self.seed}"
        record = Record(u, quantizer.quantize(z), plant.sample_time * np.arange(len(u)), labels=plant.labels)
        return Dataset(record, name, z, _pulse_response(b, a))

    def continued(self, quantizer: Quantizer, more: Array) -> Dataset:
        """The same run, which then goes on in open loop with these inputs and the same kind of noise."""
        first, rng = self.run(quantizer), np.random.default_rng([self.seed, 1]).spawn(5)
        record, count, so_far = first.record, len(more), first.z
        assert so_far is not None
        filters = [self._filter(rng[0])]
        if record.u.ndim > 1:
            filters.append(SlowPlant.random(SECOND_GAIN * SLOW_PLANT.gain, rng[0]).filter())
        u = np.concatenate([record.inputs, more.reshape(count, -1)])
        offset = (SLOW_PLANT if self.system in SLOW_SYSTEMS else PLANTS.get(self.system, UNITLESS)).offset
        clean = offset + np.sum(
            [signal.lfilter(*each, own) for each, own in zip(filters, u.T, strict=True)], axis=0
        )
        size, lasts = clean[: self.samples].std(), SLOW_SHARE_OF_RECORD * self.samples
        noise = rng[4].standard_normal(count) / np.sqrt(self.snr) + self.slow * first_order_noise(
            count, lasts, rng[4]
        )
        z = np.append(so_far, clean[self.samples :] + size * noise)
        time = record.sample_time * np.arange(len(u))
        return replace(first, record=Record(u, quantizer.quantize(z), time, labels=record.labels), z=z)

    def _filter(self, rng: Generator) -> tuple[Array, Array]:
        if self.system == "typed":
            return _causal_filter(self.numerator, self.denominator)
        if self.system == "integrator":
            return np.array([0.0, INTEGRATOR_RATE * (1 - INTEGRATOR_POLE)]), np.poly([1.0, INTEGRATOR_POLE])
        if self.system in SLOW_SYSTEMS:
            return SlowPlant.random(SLOW_PLANT.gain, rng).filter()
        if plant := PLANTS.get(self.system):
            a = np.poly(np.array(plant.poles)).real
            return np.array([0.0, plant.gain * a.sum()]), a
        if self.system == "random":
            # The paper gives no gain. Unscaled, the norm of g spans three decades and a threshold of 1
            # means nothing, so the norm is drawn from U[2, 4].
            b, a = np.append(0.0, _random_polynomial(0.95, rng)), _random_polynomial(0.93, rng)
            norm = rng.uniform(2, 4)
        else:
            (b, a), norm = _causal_filter(*NAMED_SYSTEMS[self.system]), 3.0
        return b * norm / np.linalg.norm(_pulse_response(b, a)), a


# The paper's two experiments: the quantizer and N.
PAPER_EXPERIMENTS: dict[str, tuple[Quantizer, int]] = {"binary": (Binary(1.0), 500), "ceil": (Ceil(1.0), 200)}


def paper_run(name: str, seed: int) -> tuple[Dataset, Quantizer]:
    """One run of the paper's "binary" or "ceil" experiment, and its quantizer."""
    quantizer, samples = PAPER_EXPERIMENTS[name]
    return Experiment(samples=samples, seed=seed).run(quantizer), quantizer


def parse_numbers(text: str, name: str) -> tuple[float, ...]:
    """Numbers typed with commas or spaces between them."""
    try:
        return numbers([float(word) for word in text.strip(" []()").replace(",", " ").split()], name)
    except ValueError:
        raise InputError(f"{name} must be finite numbers, as in 1, -0.8; not {text!r}.") from None


def _drive(b: Array, a: Array, wanted: Array) -> Array:
    """A PI controller's output, for the plant b / a. `wanted` is the setpoint less the noise.

    It is tuned by the plant's mean lag, so that the loop is about as fast as the plant.
    """
    g = _pulse_response(b, a)
    mean_lag = np.arange(len(g)) @ g / g.sum()
    top, bottom = np.array([0.5 + 1 / mean_lag, -0.5]) / g.sum(), np.array([1.0, -1.0])
    closed = np.polynomial.polynomial.polyadd(np.convolve(bottom, a), np.convolve(top, b))
    return signal.lfilter(np.convolve(top, a), closed, wanted)


def _random_polynomial(radius: float, rng: Generator) -> Array:
    roots = rng.uniform(0, radius, 10) * np.exp(1j * rng.uniform(0, np.pi, 10))
    return np.poly(np.concatenate([roots, roots.conj()])).real


def _causal_filter(numerator: Sequence[float], denominator: Sequence[float]) -> tuple[Array, Array]:
    b, a = (np.trim_zeros(np.array(part, dtype=float), "f") for part in (numerator, denominator))
    check_count(max(len(a), len(b)), MOST_COEFFICIENTS, "coefficients", "Use a simpler system.")
    if not len(b) or not len(a):
        raise InputError("The numerator and the denominator each need a coefficient that is not 0.")
    if len(b) > len(a):
        raise InputError(
            "The numerator has more coefficients than the denominator, so the system would respond before "
            "its input. Add zeros to the end of the denominator."
        )
    radius = np.abs(np.roots(a)).max(initial=0.0)
    if radius >= 1 - 1e-9:
        raise InputError(
            f"The system is unstable: a pole has magnitude {radius:.4g}. Change the denominator so that "
            "every pole is inside the unit circle (the system is in discrete time)."
        )
    return np.pad(b, (len(a) - len(b), 0)), a


def _pulse_response(b: Array, a: Array) -> Array:
    return signal.lfilter(b, a, signal.unit_impulse(2001))
