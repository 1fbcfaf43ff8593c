"""Checks that the frozen values share."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]

# Sums of squares of larger values, or their inverses, leave floating point's range.
LARGEST = 1e60


def assign(value: object, **fields: object) -> None:
    """Store checked fields in a frozen dataclass, from its `__post_init__`."""
    for name, field in fields.items():
        object.__setattr__(value, name, field)


def number(value: Any, name: str) -> float:
    """`value` as a finite float. Like every check here, it raises an InputError that begins with `name`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not -LARGEST <= cast(float, value) <= LARGEST
    ):
        raise InputError(f"{name} must be a finite number below {LARGEST:g}, not {value!r}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    if not number(value, name) >= 1 / LARGEST:
        raise InputError(f"{name} must be above 0, not {value!r}.")
    return float(value)


def whole(value: Any, name: str, low: int, high: int | None = None) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole:
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if value < low:
        raise InputError(f"{name} must be at least {low:,}, not {int(value):,}. Raise it.")
    if high is not None and value > high:
        raise InputError(f"{name} is {int(value):,}, and the limit is {high:,}. Reduce it.")
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def one_of(value: Any, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}; not {value!r}.")
    return value


def numbers(values: Any, name: str) -> tuple[float, ...]:
    if isinstance(values, str) or not np.iterable(values):
        raise InputError(f"{name} must be a list of numbers, not {values!r}.")
    return tuple(number(value, f"Each value of the {name.lower().removeprefix('the ')}") for value in values)


def ordered_pair(values: Any, name: str) -> tuple[float, float]:
    """Two numbers, the lower first."""
    pair = numbers(values, name)
    if len(pair) != 2 or pair[0] >= pair[1]:
        raise InputError(f"{name} must be two numbers, the lower first.")
    return pair[0], pair[1]
