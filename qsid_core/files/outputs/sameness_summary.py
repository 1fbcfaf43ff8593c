"""A comparison of two plants: as rows for a table, and as plain values for JSON."""

import math
from typing import Any

import numpy as np

from qsid_core.base.spoken import Quantity, amount, duration, figures
from qsid_core.results.sameness import UNKNOWN, InputRatios, Ratio, Sameness


def ratio_rows(found: Sameness) -> dict[str, Quantity]:
    """Second over first. With several inputs, each row names its own."""
    return {
        name.replace("_", " ").capitalize() + f", {input}" * (len(found.inputs) > 1): _spoken(ratio)
        for input, ratios in found.by_input.items()
        for name, ratio in ratios.items()
    }


def _spoken(ratio: Ratio) -> Quantity:
    if ratio == UNKNOWN:
        return Quantity("unknown", "any")
    if ratio == (1, 1, 1):
        return Quantity("1", "both too short to matter")
    if math.isinf(ratio.high):
        return Quantity("infinite", f"over {figures(ratio.low)}")
    return Quantity(figures(ratio.value), f"{figures(ratio.low)} to {figures(ratio.high)}")


def own_values(each: InputRatios) -> list[str]:
    """A line for the first plant and one for the second, both in the first's units."""
    lines = []
    for traits in each.first, each.second:
        unit, size = traits.labels.time_unit, amount(float(np.median(traits.sizes)), traits.labels.gain_unit)
        line = f"rate {size} per {unit or 'unit of time'}" if traits.integrating else f"gain {size}"
        lag, dead = (duration(float(np.median(t)), unit) for t in (traits.time_constants, traits.dead_times))
        lines.append(
            f"{line}, time constant {lag}, dead time {dead}" if traits.responds else "no clear response"
        )
    return lines


def sameness_values(found: Sameness) -> dict[str, Any]:
    """What is infinite becomes None."""
    by_input = {
        input: {
            name: {key: value if math.isfinite(value) else None for key, value in ratio._asdict().items()}
            for name, ratio in ratios.items()
        }
        for input, ratios in found.by_input.items()
    }
    return {
        "same": found.same,
        "conclusive": found.conclusive,
        "tolerance": found.tolerance,
        "ratios": next(iter(by_input.values())),
        "by_input": by_input,
        "verdict": found.verdict,
        "notes": found.notes,
    }
