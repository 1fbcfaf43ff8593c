"""The fit's quantizer, as a controller reads it."""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.quantizers import Binary, Quantizer, Thresholds


@dataclass(frozen=True)
class Sensor:
    """Readings are in z's units: a controller turns a code into the middle of its interval."""

    quantizer: Quantizer
    noise: float = 0.0  # the standard deviation of its white part

    @property
    def has_two_levels(self) -> bool:
        return self.quantizer.has_two_levels

    @property
    def thresholds(self) -> Array:
        """Those of a sensor that lists them."""
        listed = isinstance(self.quantizer, Binary | Thresholds)
        return self.quantizer.memoryless.edges(-np.inf, np.inf) if listed else np.empty(0)

    @property
    def step(self) -> float:
        """The usual distance between two levels; 0 if there is none."""
        if len(self.thresholds) > 1:
            return float(np.median(np.diff(self.thresholds)))
        return float(getattr(self.quantizer, "step", 0.0))

    def read(self, z: Array) -> Array:
        """Without hysteresis. A sensor of two levels gives z itself, for a relay to compare."""
        edges = self.thresholds
        if len(edges) < 2:
            return z if len(edges) else self.quantizer.quantize(z)
        levels = np.concatenate(
            [[edges[0] - self.step / 2], (edges[1:] + edges[:-1]) / 2, [edges[-1] + self.step / 2]]
        )
        given = self.quantizer.memoryless.quantize(levels)
        in_their_intervals = np.array_equal(np.searchsorted(edges, given), np.arange(len(levels)))
        return (given if in_their_intervals else levels)[np.searchsorted(edges, z)]
