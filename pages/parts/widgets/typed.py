"""Numbers as people type them. No message repeats the text, so each is safe in a label."""

import re

from qsid_core import InputError
from qsid_core.base.checks import LARGEST
from qsid_core.model.ranges import Range

GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def typed_number(text: str, needed: bool = False) -> float | None:
    """With a decimal point or a decimal comma. None if the box is empty."""
    text = text.strip().replace("−", "-")
    if not text and not needed:
        return None
    if GROUPED.fullmatch(text):
        if text.count(",") == 1 and "." not in text:
            raise InputError("Leave out the comma, or use a point.")
        text = text.replace(",", "")
    try:
        if abs(value := float(text.replace(",", "."))) <= LARGEST:
            return value
    except ValueError:
        pass
    raise InputError("Type a number.")


def typed_whole(text: str) -> int | None:
    value = typed_number(text.replace(",", "") if GROUPED.fullmatch(text.strip()) else text)
    if value is not None and not value.is_integer():
        raise InputError("Type a whole number.")
    return None if value is None else int(value)


def typed_range(text: str, exact: bool = False) -> float | Range | None:
    """As "20 to 26", "over 20" or "under 26". With `exact`, one number will do too."""
    text = re.sub(r"^(?:under|<)(.*)", r"to \1", re.sub(r"^(?:over|>)(.*)", r"\1 to", text.strip().lower()))
    ends = re.split(r"to|\.\.|–|(?<=\d) ?- ?(?=\d)|, ", text)
    if len(ends) == 2:
        return typed_number(ends[0]), typed_number(ends[1])
    if len(ends) == 1 and (exact or not text):
        return typed_number(text)
    raise InputError("Type a range, as in 20 to 26.")


def written(value: float | Range | None) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(written, value)).strip()
    return "" if value is None else f"{value:.12g}"
