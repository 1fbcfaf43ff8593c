"""Streamlit runs a page again at every click. What is read from a result is worked out only once."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from qsid_core import InputError
from qsid_core.base.threads import one_thread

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


def once(compute: Callable[..., T], fit: object, *settings: object) -> T:
    """As `kept`, on one thread. An InputError is kept too, and raised again."""
    value, refusal = kept(_or_refusal(compute), fit, *settings)
    if refusal:
        raise InputError(refusal)
    return value


@cache
def _or_refusal(compute: Callable[..., Any]) -> Callable[..., tuple[Any, str]]:
    """Only an error's words are kept: its traceback would keep the fit alive."""

    def attempt(*arguments: object) -> tuple[Any, str]:
        try:
            with one_thread():
                return compute(*arguments), ""
        except InputError as error:
            return None, str(error)

    return attempt
