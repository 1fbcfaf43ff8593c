"""One line of labelled values, such as "Stats 4.2: bed: temp=22.0 pwm=0.5" or "T:22.0 /60.0 @:127"."""

import re
from dataclasses import dataclass
from functools import lru_cache

from qsid_core.files.logs.table.clocks import is_stamp
from qsid_core.files.logs.table.units import is_unit
from qsid_core.files.logs.table.words import WORDS

NUMBER = r"[-+−]?(?:\d++(?:\.\d*+|,\d++(?![.:=\w]|,\d))?|\.\d++)(?:[eE][-+]?\d++)?"
DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}"
TIME = r"\d{1,3}:\d\d(?::\d\d)?(?:\.\d++|,\d{3}(?![\d.]))?(?: ?[AP]M\b)?(?:Z\b|[+-]\d\d:?\d\d\b)?"
STAMP = rf"(?:{DATE}[ T_,]{{1,2}})?{TIME}"
LABEL = r"(?:[^\W\d]|@)[\w@.-]{0,60}+(?: \d\d?(?= ?[:=] {0,9}[-+\d]))?(?: ?[(\[][^()\[\]]{1,20}[)\]])?"
NO_LABEL = rf'(?!{LABEL}"? ?[:=])'
ITEM = re.compile(
    rf'(?<![\w@.])({LABEL})"? ?([:=])[ \t]*+"?'
    rf"(?:({STAMP}|{DATE}(?![\d.])|{NUMBER})"
    rf'(?:{NO_LABEL}([^\s\d,;:=/|"\'()\[\]{{}}*.-][^\s,;:=|"()\]}}]{{0,8}}+)'
    rf"| {NO_LABEL}([^\W\d]{{1,8}}+\b(?:/\w+)?|°\w?|%))?"
    rf"(?: ?/ ?({NUMBER}))?"  # Marlin's target
    rf"|{NO_LABEL}([^\W\d]\w{{0,40}}+|\?))?"
)
STRIDE = ITEM.groups + 1
LEADING_STAMP = re.compile(rf"[^:=]{{0,30}}?(?<![\w.])({STAMP})")
BARE = re.compile(rf"(?:^\[? *|(?<=[\s,;|]))({NUMBER})(?=[\s,;|:\]]|$)")
DELIMITER = re.compile(r"[,;\t|]")
MORE_WORDS = re.compile(r"(?:^|[,;\t|]) *((?:[^\W\d]\w* ){1,4})$")  # as in "Oven temp: 21"


@dataclass(frozen=True)
class Shape:
    """What many lines have in common: all but their values. `gaps` is the text before each label."""

    labels: tuple[str, ...]
    marks: tuple[str, ...]
    gaps: tuple[str, ...]
    units: tuple[str, ...]
    kinds: str  # for each: "n" for a number, "t" for one with a target, "w" for a word, and " " for nothing


@dataclass(frozen=True)
class Line:
    """`source` tells kinds of line apart: "clock" for a stamp, the words around a leading number, or ""."""

    source: str
    time: str
    shape: Shape
    values: list[str]  # one for each label, and then the targets


def split_stamp(line: str) -> tuple[str, str]:
    """The date or time at its start, if there is one, and the rest."""
    match = LEADING_STAMP.match(line)
    return (match[1], line[match.end() :]) if match and is_stamp(match[1]) else ("", line)


def read_line(line: str) -> Line | None:
    """None unless it has a labelled number or switch, and no number without a label except its time."""
    time, rest = split_stamp(line)
    parts = ITEM.split(rest)
    gaps, labels, marks, numbers, attached, spaced, targets, words = (
        parts[at::STRIDE] for at in range(STRIDE)
    )
    if not (any(numbers) or any(word and word.lower() in WORDS for word in words)):
        return None
    lead, source = gaps[0], "clock" if time else ""
    if bare := BARE.findall(lead):
        if time or len(bare) > 1:
            return None
        time, lead, source = bare[0], "", " ".join(["#", *re.findall(r"[^\W\d]+", lead)[:3]])
    if BARE.search(" ".join(gaps[1:])):
        return None
    kinds = "".join(
        [
            "t" if t else "n" if n else "w" if w else " "
            for n, t, w in zip(numbers, targets, words, strict=True)
        ]
    )
    units = _units(tuple(attached), tuple(spaced))
    lead = "" if time or any(map(str.isdigit, lead)) else lead
    shape = Shape(tuple(labels), tuple(marks), (lead, *gaps[1:-1]), units, kinds)
    values = [number or word or "" for number, word in zip(numbers, words, strict=True)]
    return Line(source, time, shape, values + [target for target in targets if target])


@lru_cache(256)
def _units(attached: tuple[str | None, ...], spaced: tuple[str | None, ...]) -> tuple[str, ...]:
    """A word after a space may be the start of a remark."""
    return tuple(
        own or (word if word and is_unit(word) else "") for own, word in zip(attached, spaced, strict=True)
    )


def full_labels(shape: Shape) -> list[str]:
    """Between commas or the like, a label may have several words."""
    if not any(DELIMITER.search(gap) for gap in shape.gaps[1:]):
        return list(shape.labels)
    more = (MORE_WORDS.search(gap[-80:]) for gap in shape.gaps)
    return [(words[1] if words else "") + label for words, label in zip(more, shape.labels, strict=True)]
