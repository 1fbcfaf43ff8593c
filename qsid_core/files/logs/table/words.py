"""Words as values: a column that says "heating" or "idle", and a stray "ERR" among numbers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array

from .cells import MISSING, SWITCHES, tidy
from .table import Table

RESTING = "idle standby stop stopped closed close inactive disabled paused aus arret apagado"
WORKING = "heating heat preheating run running open opened active enabled drying ein an marche encendido"
COOLING = ("cooling", "cool")  # 1 by itself, and -1 beside heating
WORDS = SWITCHES | dict.fromkeys(RESTING.split(), 0.0) | dict.fromkeys([*WORKING.split(), *COOLING], 1.0)
WORD = re.compile(r"#?[^\W\d].{0,40}")


def as_levels(cells: Sequence[str]) -> tuple[Array, str] | None:
    """The values of a column of words, and what each stands for. None unless their order is plain.

    Two words that are not known need no order, since it only sets the sign of the gain.
    """
    spellings = dict.fromkeys(cells)
    words = [word for word in dict.fromkeys(map(tidy, list(spellings)[:50])) if word not in MISSING]
    if len(spellings) > 50 or len(words) < 2 or not all(map(WORD.fullmatch, words)):
        return None
    if all(word in WORDS for word in words):
        heats = any(word.startswith("heat") for word in words)
        levels = {word: -1.0 if heats and word in COOLING else WORDS[word] for word in words}
    elif len(words) == 2:
        flipped = WORDS.get(words[0]) == 1 or WORDS.get(words[1]) == 0
        levels = dict(zip(words, (1.0, 0.0) if flipped else (0.0, 1.0), strict=True))
    else:
        return None
    values = {cell: levels.get(tidy(cell), np.nan) for cell in spellings}
    key = ", ".join(f"{word} is {level:g}" for word, level in levels.items())
    return np.array([values[cell] for cell in cells]), key


def read_words(table: Table) -> Table:
    """With such columns as numbers. Each says how in its `key`, which is noted if the column is used."""
    if not table.source:
        return table
    columns, body = list(table.columns), table.source.body
    for at, column in enumerate(columns):
        if column.fault and column.kind in ("text", "number") and (found := as_levels(body.cells(at))):
            columns[at] = replace(column, values=found[0], kind="number", fault="", key=found[1])
    return replace(table, columns=tuple(columns))
