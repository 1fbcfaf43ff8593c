"""Streamlit runs a page again at every click. What is read from a result is worked out only once."""

from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

T = TypeVar("T")
_known: WeakKeyDictionary[object, dict[object, tuple[object, Any]]] = WeakKeyDictionary()


def kept(compute: Callable[..., T], result: object, *settings: object) -> T:
    """`compute(result, *settings)`, for the latest settings and for as long as `result` lives.

    Neither the settings nor the value may refer to `result`, or it would never be freed.
    """
    known = _known.setdefault(result, {})
    entry = known.get(compute)
    if entry is None or entry[0] != settings:
        entry = known[compute] = settings, compute(result, *settings)
    return entry[1]
