"""Correlation, with a standard error that does not assume equal variances."""

import numpy as np

from qsid_core.base.checks import Array


def correlation(first: Array, second: Array) -> tuple[float, float]:
    """The correlation of two series about zero, and its size in standard errors if their terms are unrelated.

    The standard error comes from the products, because residuals of a coarse output vary in size.
    """
    products = first * second
    size = np.sqrt((first @ first) * (second @ second))
    if not np.any(products * products):
        return 0.0, 0.0
    return float(products.sum() / size), float(products.sum() / np.linalg.norm(products))
