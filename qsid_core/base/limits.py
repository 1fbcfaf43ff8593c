"""The largest problems that QSID takes on. The library, the command line and the dashboard share them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import InputError

MOST_FILE_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 1_000_000_000  # of a workbook or a project
MOST_ROWS = 2_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 50_000_000
MOST_LOGS = 200
MOST_INPUTS = 16
MOST_LAGS = 2_000
MOST_SWEEPS = 1_000_000
MOST_CHAINS = 64
MOST_THRESHOLDS = 4_096
MOST_COEFFICIENTS = 500  # of a typed transfer function
MOST_RUNS = 10_000
MOST_SEED = 2**53 - 1  # what a browser and JSON hold exactly
MOST_FIT_BYTES = 3_000_000_000
ROWS_AT_ONCE = (
    20_000  # the direct method searches so many of a log with over twice as many, and sums the rest
)
# Rounded up from measured peaks: the copies of its columns that a fit holds, and what a row costs besides.
COPIES, BYTES_PER_ROW = 5, 400
CACHE_BYTES = 60e6  # for each cache of per-kernel matrices


_claimant: ContextVar[Callable[[float], None] | None] = ContextVar("claimant", default=None)


class OverLimit(InputError):
    """The input may be sound, but it is too large."""


def claim(size: float) -> None:
    """Say that `size` more bytes are about to be used. A server that is short of them raises OverLimit."""
    if claimant := _claimant.get():
        claimant(size)


@contextmanager
def claims_to(claimant: Callable[[float], None]) -> Iterator[None]:
    """A file's size says little of what reading it takes, so readers claim memory as they find out."""
    token = _claimant.set(claimant)
    try:
        yield
    finally:
        _claimant.reset(token)


def check_size(size: float, limit: int, what: str, cure: str) -> None:
    """Raise InputError if `size` is over `limit`, both in bytes."""
    if size > limit:
        found, most = f"{size / 1e6:,.0f} MB", f"{limit / 1e6:,.0f} MB"
        found = f"just over {most}" if found == most else found
        raise OverLimit(f"{what} is {found}, and the limit is {most}. {cure}")


def check_rows(count: int) -> None:
    check_count(count, MOST_ROWS, "rows", "Cut the file to the part that you need.")


def check_columns(count: int) -> None:
    check_count(count, MOST_COLUMNS, "columns", "Keep only those that you need.")


def check_shape(rows: int, columns: int) -> None:
    """Raise InputError if a table of this shape is over a limit."""
    check_rows(rows)
    check_columns(columns)
    check_count(rows * columns, MOST_CELLS, "cells", "Keep only the columns that you need.")


def check_count(count: int, limit: int, what: str, cure: str) -> None:
    if count > limit:
        raise OverLimit(f"There are more than {limit:,} {what}, which is the limit. {cure}")


def fit_bytes(
    rows: int, lags: int, chains: int, sweeps: int, all_rows: int = 0, own: int = 0
) -> dict[str, int]:
    """The parts of a fit's memory, each under the advice that would shrink it.

    `rows` are held at once, of `all_rows`. `own` counts the weights that belong to one of several logs.
    """
    return {
        "Fit on a shorter range of time, or use fewer lags.": 8 * rows * (COPIES * lags + 12 * chains)
        + BYTES_PER_ROW * all_rows,
        "Use fewer sweeps, chains or lags.": 24 * chains * sweeps * (lags + own + 8),
        "Use fewer lags, with a wider lag step.": 8 * lags**2 * (60 + 3 * chains),
        "Use fewer logs.": 8 * 4 * own**2,
    }


def check_fit(rows: int, lags: int, chains: int, sweeps: int, all_rows: int = 0, own: int = 0) -> None:
    """Refuse a combination that would not fit in memory, and name its largest part."""
    parts = fit_bytes(rows, lags, chains, sweeps, all_rows, own)
    what = f"The memory for {rows:,} rows, {lags:,} lags and {chains} chains of {sweeps:,} sweeps"
    check_size(sum(parts.values()), MOST_FIT_BYTES, what, max(parts, key=parts.__getitem__))
