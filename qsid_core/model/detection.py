"""Find the quantizer from the values that the output takes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice, InputError, UnknownThreshold
from qsid_core.base.threads import one_thread
from qsid_core.data.pooling import aligned, unconverted
from qsid_core.data.quantizers import TOLERANCE, Fine, Quantizer, Uniform, distinct
from qsid_core.data.record import Record

from .regressors import regressors
from .settings import Model
from .trials import best_trial

FINE_BINS = 100  # across a finely measured output, to judge whether it piles up
FINEST = 1e-4  # steps below this share of the output's range are not looked for


def detect_quantizer(record: Record | Sequence[Record]) -> Quantizer:
    """Find the sensor from the values that the output takes.

    Args:
        record: a log, or several that are judged together.

    Returns:
        `Uniform` if the output lies on evenly spaced levels, and `Fine` if it has no visible steps. Either
        saturates at an end where values pile up.

    Raises:
        InputError: if it has only two levels, or a few uneven ones: their thresholds cannot be seen.

    Examples:
        >>> qsid.detect_quantizer(record).step
        5.0
    """
    return propose_quantizer(record)[0]


def is_two_valued(y: Array) -> bool:
    values = np.unique(y[~np.isnan(y)])
    return len(values) < 100 and len(distinct(y)[0]) == 2


@one_thread()
def propose_quantizer(record: Record | Sequence[Record]) -> tuple[Quantizer, Choice]:
    """`detect_quantizer`, with the reason for its answer."""
    records = unconverted(aligned(record))
    y = np.concatenate([each.y[each.observed] for each in records])
    if len(records) == 1 or np.ptp(y) == 0:
        records[0].check_alone()
    if is_two_valued(y):
        raise UnknownThreshold(
            f"The output has two levels ({y.min():g} and {y.max():g}), and a binary sensor's threshold "
            "cannot be seen in the data. Give it, with the binary quantizer (--quantizer binary:THRESHOLD)."
        )
    grid, levels = find_grid(y), np.unique(y)
    if (
        len(levels) <= 8
        and len(y) > 10 * len(levels)
        and (not grid or np.median(np.diff(levels)) > 1.6 * grid.step)
    ):
        raise InputError(
            f"The output takes only the uneven values {', '.join(f'{level:g}' for level in levels)}, so its "
            "thresholds cannot be seen in the data. Give them (thresholds:A,B,...), or "
            "a step (uniform:STEP)."
        )
    reason = (
        f"the output's {len(levels):,} values lie on these levels"
        if grid
        else "the output has no visible steps"
    )
    step, ends = grid.step if grid else np.ptp(y) / FINE_BINS, {"low": y.min(), "high": y.max()}

    def codes_of(values: Array) -> Array:
        if grid:
            return np.round((values - grid.origin) / step)
        # Only values that are exactly at an end get its code.
        inner = np.clip(np.round((values - ends["low"]) / step), 1, FINE_BINS - 1)
        return inner + (values == ends["high"]) - (values == ends["low"])

    limits: dict[str, Any] = {}
    for each in records:
        if len(records) == 1 or (
            np.ptp(each.y[each.observed]) > 2 * step and np.ptp(each.inputs, axis=0).all()
        ):
            for name, code in _saturated_ends(each, codes_of(each.y), step).items():
                if code == codes_of(ends[name]):
                    limits[name] = float(f"{grid.origin + code * step:.12g}" if grid else ends[name])
    if limits:
        reason += ", and the values pile up at an end that the input drives them past"
    quantizer = replace(grid, **limits) if grid else Fine(**limits)
    return quantizer, Choice("quantizer", quantizer.describe(), reason)


def find_grid(y: Array) -> Uniform | None:
    """The coarsest even levels that hold every value, allowing for the digits that the file kept."""
    values = np.unique(y[~np.isnan(y)])
    span = np.ptp(np.quantile(values, [0.05, 0.95]))  # a wild value must not hide the steps
    gaps = np.diff(values)
    gaps = gaps[gaps > FINEST / 10 * span]
    if not len(gaps):
        return None
    digits = (10.0**-k for k in range(-6, 13) if 10.0**-k < 1.01 * gaps.min())
    last_digit = next((d for d in digits if np.abs(values / d - np.round(values / d)).max() < 1e-4), 0.0)
    smallest = gaps[gaps <= gaps.min() * 1.05 + last_digit * 1.01 * (gaps.min() > 1.5 * last_digit)].mean()
    for guess in [smallest / parts for parts in range(1, 5) if smallest / parts > last_digit] + [last_digit]:
        if guess > FINEST * span and (grid := _fitted(values, guess, last_digit)):
            return grid
    return None


def _fitted(values: Array, step: float, last_digit: float) -> Uniform | None:
    gaps = np.diff(values)
    for reach in (2, 8, 32):  # short gaps sharpen the step enough to count the levels in longer ones
        counts = np.round(gaps / step)
        if counts[counts <= reach].any():
            step = gaps[counts <= reach].sum() / counts[counts <= reach].sum()
    codes = np.append(0, np.cumsum(np.round(gaps / step)))
    if not codes[-1]:
        return None
    step = np.cov(codes, values)[0, 1] / np.var(codes, ddof=1)

    def miss(step: float) -> float:
        return float(np.ptp(values - step * codes) / 2)

    # With few values, some grid always comes near them: only an exact one counts.
    allowed = min(max(0.75 * last_digit, TOLERANCE * step), 0.25 * step) if len(values) > 5 else 0.0
    if miss(step) > max(allowed, min(0.51 * last_digit, TOLERANCE * step), 1e-5 * step):
        return None
    slack = 1.1 * miss(step) + 1e-7 * step
    step = next((short for k in range(1, 12) if miss(short := float(f"{step:.{k}g}")) <= slack), step)
    rest = values - step * codes
    origin = (rest.min() + rest.max()) / 2
    origin -= step * np.round(origin / step)
    origin = 0.0 if abs(origin) <= slack else float(f"{origin:.9g}")
    return Uniform(step, origin, tolerance=max(TOLERANCE, round(2.1 * slack / step, 3)))


def _with_one_input(record: Record) -> Record:
    """Several inputs as their sum, each weighted by its gain through the one lag that suits them best."""
    if record.u.ndim == 1:
        return record
    seen, changes = record.observed, record.inputs - record.inputs[0]
    sizes, y, fits = np.abs(changes).max(axis=0).clip(min=1e-300), record.y[seen], []
    for pole in np.exp(-1 / np.geomspace(0.5, len(record) / 4, 12)):
        lagged = lfilter([0, 1 - pole], [1, -pole], changes / sizes, axis=0)[seen]
        lagged -= lagged.mean(axis=0)
        gains = np.linalg.lstsq(lagged, y - y.mean())[0]
        fits.append((np.var(y - lagged @ gains), gains))
    total = changes / sizes @ min(fits, key=lambda fit: fit[0])[1]
    return Record(total, record.y, record.time)


def _saturated_ends(record: Record, every: Array, step: float) -> dict[str, float]:
    """The codes at which the sensor saturates, by "low" and "high". `every` is each row's code.

    A plant at rest also piles up at one level, so a linear fit must predict values beyond it too.
    """
    codes, counts = np.unique(every[record.observed], return_counts=True)
    few, trial = len(codes) <= 8, None
    limits = {}
    for name, end, inner, side in ("low", 0, 1, -1), ("high", -1, -2, 1):
        piled = counts[end] - counts[inner] > 2 * np.sqrt(counts[end] + counts[inner])
        if not (piled or (few and counts[end] >= 10)):
            continue
        if trial is None:
            record = _with_one_input(record)
            # With levels to spare the ends are left out, so that they cannot flatten the fit.
            spare = not few and counts[1:-1].sum() >= 60
            inside = np.where((every > codes[0]) & (every < codes[-1]), record.y, np.nan)
            trial = best_trial(
                record.with_output(inside) if spare else record, record.y, Model(start="steady")
            )
        at_end = np.flatnonzero(every == codes[end])[:4000]
        at_end = at_end[record.clock[at_end] >= trial.lags.reach / 2]
        fitted, ends = (
            regressors(record, trial.lags, trial.start, rows) @ trial.g for rows in (trial.samples, at_end)
        )
        beyond = side * (ends + np.mean(record.y[trial.samples] - fitted) - record.y[at_end]) / step
        misfit = np.std(trial.residual) / step
        noisy = trial.phi < 0.5 and misfit > 0.7  # noise alone would cross the end
        if (piled and noisy) or np.sum(beyond > 0.5 + 2 * misfit * spare) > 0.03 * len(beyond):
            limits[name] = float(codes[end])
    return limits
