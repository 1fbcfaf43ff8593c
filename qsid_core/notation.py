"""Quantizers written as text, as on the command line."""

import numpy as np

from .checks import Array, positive
from .errors import InputError
from .quantizers import Binary, Ceil, Quantizer, Thresholds, Uniform
from .simulation import parse_numbers

FORMS = "binary:C, ceil:STEP, uniform:STEP[,ORIGIN[,LOW,HIGH]] or thresholds:A,B,..."


def parse_quantizer(text: str, y: Array | None) -> Quantizer:
    """`y` is the quantized output, if there is one yet. It gives a uniform quantizer its origin."""
    kind, _, rest = text.strip().lower().partition(":")
    match kind, parse_numbers(rest, "The quantizer's values"):
        case "binary", [threshold]:
            return Binary(threshold)
        case "ceil", [step]:
            return Ceil(step)
        case "uniform", [step]:
            return Uniform(step, 0.0 if y is None else find_origin(y, step))
        case "uniform", [step, origin]:
            return Uniform(step, origin)
        case "uniform", [step, origin, low, high]:
            return Uniform(step, origin, low, high)
        case "thresholds", [_, *_] as thresholds:
            return Thresholds(thresholds)
    raise InputError(f"The quantizer {text!r} is not understood. Write {FORMS}")


def find_origin(y: Array, step: float) -> float:
    """The origin that puts most of `y` on the levels; exactly 0 if that is as good."""
    turn = np.nanmean(np.exp(2j * np.pi * y / positive(step, "The step")))
    share = np.angle(turn) / (2 * np.pi)
    return 0.0 if abs(share) < 0.005 or abs(turn) < 0.8 else float(share * step)
