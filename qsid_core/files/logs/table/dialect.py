"""The user's say in how a file is read."""

from dataclasses import dataclass

from qsid_core.base.checks import assign, one_of, whole
from qsid_core.files.logs.steps import TABLE_REPAIRS, repairs_named

from .clocks import CLOCKS, DATE_ORDERS
from .lines import SEPARATORS

DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """What is None is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    clock: str | None = None  # how to read 12:30
    header: int | None = None  # the line that holds the names, or 0 for none
    sheet: str | None = None
    part: str | None = None  # one log of a file that holds several
    keep: tuple[str, ...] = ()  # repairs that are not to be made; only TABLE_REPAIRS count here

    def __post_init__(self) -> None:
        known = {"separator": SEPARATORS, "decimal": DECIMALS, "dates": DATE_ORDERS, "clock": CLOCKS}
        for name, options in known.items():
            if getattr(self, name) is not None:
                one_of(getattr(self, name), f"The {name} setting", options)
        if self.header is not None:
            whole(self.header, "The header row", 0)
        if self.part is not None:
            assign(self, part=str(self.part))
        assign(self, keep=tuple(name for name in repairs_named(self.keep) if name in TABLE_REPAIRS))
