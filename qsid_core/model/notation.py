"""Quantizers and rows written as text, as on the command line."""

import numpy as np

from qsid_core.base.checks import Array, positive
from qsid_core.base.errors import InputError
from qsid_core.base.rows import parse_rows, rows_text
from qsid_core.data.quantizers import TOLERANCE, Binary, Ceil, Fine, Quantizer, Thresholds, Uniform
from qsid_core.data.simulation import parse_numbers

from .detection import find_grid
from .ranges import Range

__all__ = ["FORMS", "parse_quantizer", "parse_range", "parse_rows", "rows_text", "uniform_for"]

FORMS = "auto, binary:C, ceil:STEP, uniform:STEP[,ORIGIN[,LOW,HIGH]], thresholds:A,B,... or fine"


def parse_quantizer(text: str, y: Array | None) -> Quantizer:
    """Any of FORMS but "auto". `y` is the quantized output, if there is one yet."""
    kind, _, rest = text.strip().lower().partition(":")
    match kind, parse_numbers(rest, "The quantizer's values"):
        case "binary", [threshold]:
            return Binary(threshold)
        case "ceil", [step]:
            return Ceil(step)
        case "uniform", [step]:
            return uniform_for(y, step)
        case "uniform", [step, origin]:
            return Uniform(step, origin)
        case "uniform", [step, origin, low, high]:
            return Uniform(step, origin, low, high)
        case "thresholds", [_, *_] as thresholds:
            return Thresholds(thresholds)
        case "fine", []:
            return Fine()
    raise InputError(f"The quantizer {text!r} is not understood. Write {FORMS}.")


def parse_range(text: str, name: str) -> float | Range:
    """LOW,HIGH, of which one may be empty; or one number. `name` is for the message."""
    try:
        ends = [float(end) if end.strip() else None for end in text.split(",")]
        if len(ends) == 2:
            return ends[0], ends[1]
        (exact,) = ends
        if exact is not None:
            return exact
    except ValueError:
        pass
    raise InputError(f"{name} takes LOW,HIGH, as in 20,26; either may be left empty. Not {text[:40]!r}.")


def uniform_for(y: Array | None, step: float) -> Uniform:
    """A converter with this step, and the origin that puts `y` on its levels.

    A step that was rounded (0.32 for 0.3223) gives way to the exact one in the data.
    """
    if y is None:
        return Uniform(step)
    codes = y[~np.isnan(y)] / positive(step, "The step")
    turn = np.mean(np.exp(2j * np.pi * codes))
    share = np.angle(turn) / (2 * np.pi)
    share = 0.0 if abs(share) < 0.005 or abs(turn) < 0.8 else float(share)
    misses = np.abs(codes - share - np.round(codes - share)).max() > TOLERANCE
    if misses and (grid := find_grid(y)) and abs(grid.step / step - 1) < 0.02:
        return grid
    return Uniform(step, share * step)
