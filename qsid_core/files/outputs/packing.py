"""Draws as a project holds them: without what can be derived, and with rounded weights as small integers.

Nothing is lost. Weights that lie on no grid are left as they are.
"""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.terms import Response, Term

GRID, CODES = ".grid", ".codes"  # the endings of a packed quantity's two arrays
BYTES = 4  # of a code
ROUNDING = 1e-10  # of floating point, as a share of the largest value


def packed(trace: dict[str, Array], terms: tuple[Term, ...]) -> dict[str, Array]:
    # A converted project's g is as it was saved, and does not follow from its cells.
    derived = [
        name
        for term in terms
        if isinstance(term, Response)
        for name, values in term.derived(trace).items()
        if np.abs(values - trace[name]).max() <= ROUNDING * np.abs(values).max()
    ]
    arrays: dict[str, Array] = {}
    for name, values in trace.items():
        if name not in derived:
            parts = _codes(values) if values.ndim == 3 else None
            arrays |= {name + GRID: parts[0], name + CODES: parts[1]} if parts else {name: values}
    return arrays


def _codes(values: Array) -> tuple[Array, Array] | None:
    """Each weight's step and centre; and the codes, in planes of bytes so that they compress."""
    flat = values.reshape(-1, values.shape[-1])
    fractions, exponents = np.frexp(flat)
    digits = np.abs(fractions * 2.0**53).astype(np.int64)
    lowest_bits = np.where(digits > 0, np.ldexp(digits & -digits, exponents - 53), np.inf)
    step = np.nan_to_num(lowest_bits.min(axis=0), posinf=1.0)
    with np.errstate(over="ignore", invalid="ignore"):
        centre = np.round(np.median(flat, axis=0) / step)
        codes = flat / step - centre
    if not np.abs(codes).max() < 2 ** (8 * BYTES - 1):
        return None
    folded = np.where(codes < 0, -2 * codes - 1, 2 * codes).astype("<u4").reshape(*values.shape, 1)
    return np.array([step, centre]), folded.view(np.uint8).transpose(3, 2, 0, 1)


def unpacked(arrays: dict[str, Array]) -> dict[str, Array]:
    """Without the derived quantities. Raises ValueError or TypeError for damaged arrays."""
    trace = {name: values for name, values in arrays.items() if not name.endswith((GRID, CODES))}
    for name in (name.removesuffix(CODES) for name in arrays if name.endswith(CODES)):
        (step, centre), planes = arrays[name + GRID], arrays[name + CODES]
        if planes.dtype != np.uint8 or len(planes) != BYTES or step.shape != planes.shape[1:2]:
            raise ValueError
        folded = np.ascontiguousarray(planes.transpose(2, 3, 1, 0)).view("<u4")[..., 0].astype(np.int64)
        with np.errstate(over="ignore", invalid="ignore"):  # the reader refuses what is not finite
            trace[name] = (((folded >> 1) ^ -(folded & 1)) + centre) * step
    return trace


def with_derived(trace: dict[str, Array], terms: tuple[Term, ...]) -> dict[str, Array]:
    """With each response on its cells and on its lags, where those were not saved."""
    for term in terms:
        if isinstance(term, Response):
            with np.errstate(over="ignore", invalid="ignore"):  # the reader refuses what is not finite
                trace = term.derived(trace) | trace
    return trace
