"""What QSID tells its user: errors, warnings, and the choices it made for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


class UnknownThreshold(InputError):
    """The output has two levels, and nobody has said where it switches."""


class NoDrive(InputError):
    """No column is the input, and nobody has stated its steps."""


@dataclass(frozen=True)
class FitWarning:
    """A warning or a note: the data could be fitted, but cannot support all of the answer."""

    code: str
    message: str


@dataclass(frozen=True)
class Choice:
    """A setting that was left out and chosen from the data."""

    name: str
    value: str
    reason: str

    def __str__(self) -> str:
        return f"{self.name}: {self.value} ({self.reason})"


def listed(rows: list[int]) -> str:
    """Row numbers, for a message."""
    more = f" and {len(rows) - 12:,} more" if len(rows) > 12 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:12]))}{more}"


def quoted(argument: str) -> str:
    """For a suggested command. Double quotes are the only ones that cmd.exe, PowerShell and sh all take.

    A name with a character that one of them would act on, even inside those, is left for the user to give.
    """
    if re.fullmatch(r"\w[\w.+-]*", argument):
        return argument
    return "COLUMN" if re.search(r'["“”„$`\\!]|%.*%', argument) else f'"{argument}"'


def printable(text: str) -> str:
    """A user's text must not be able to steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", text)


def some(names: Sequence[str]) -> str:
    """Names, for a note."""
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(name[:60] for name in names[:12]) + more
