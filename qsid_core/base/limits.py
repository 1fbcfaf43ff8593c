"""The largest problems that QSID takes on. The library, the command line and the dashboard share them."""

from .errors import InputError

MOST_FILE_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 1_000_000_000  # of a workbook or a project
MOST_ROWS = 2_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 50_000_000
MOST_INPUTS = 16
MOST_LAGS = 2_000
MOST_SWEEPS = 1_000_000
MOST_CHAINS = 64
MOST_THRESHOLDS = 4_096
MOST_COEFFICIENTS = 500  # of a typed transfer function
MOST_RUNS = 10_000
MOST_SEED = 2**53 - 1  # what a browser and JSON hold exactly
MOST_FIT_BYTES = 3_000_000_000
CACHE_BYTES = 60e6  # for each cache of per-kernel matrices


def check_size(size: float, limit: int, what: str, cure: str) -> None:
    """Raise InputError if `size` is over `limit`, both in bytes."""
    if size > limit:
        raise InputError(f"{what} is {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB. {cure}")


def check_count(count: int, limit: int, what: str, cure: str) -> None:
    if count > limit:
        raise InputError(f"There are more than {limit:,} {what}, which is the limit. {cure}")


def fit_bytes(rows: int, lags: int, chains: int, sweeps: int) -> dict[str, int]:
    """The parts of a fit's memory, each under the advice that would shrink it."""
    return {
        "Fit on a shorter range of time, or use fewer lags.": 8 * rows * (5 * lags + 12 * chains),
        "Use fewer sweeps, chains or lags.": 24 * chains * sweeps * (lags + 8),
        "Use fewer lags, with a wider lag step.": 8 * lags**2 * (60 + 3 * chains),
    }


def check_fit(rows: int, lags: int, chains: int, sweeps: int) -> None:
    """Refuse a combination that would not fit in memory, and name its largest part."""
    parts = fit_bytes(rows, lags, chains, sweeps)
    what = f"The memory for {rows:,} rows, {lags:,} lags and {chains} chains of {sweeps:,} sweeps"
    check_size(sum(parts.values()), MOST_FIT_BYTES, what, max(parts, key=parts.__getitem__))
