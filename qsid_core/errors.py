"""What QSID tells its user: errors, warnings, and the choices it made for them."""

from dataclasses import dataclass


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


@dataclass(frozen=True)
class FitWarning:
    """The data could be fitted, but cannot support all of the answer."""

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
