"""The discrete-time transform of a step response that is straight between some lags."""

import numpy as np

from qsid_core.base.checks import Array


def beyond(lags: Array, omega: Array) -> Array:
    """The transform of a pulse response that is 1 at every sample after `lags`, which need not be whole."""
    whole, part = np.divmod(lags, 1)
    return np.exp(-1j * omega * (whole + 1)) * (-1 / np.expm1(-1j * omega) - part)
