"""The response without the slow tail that the data do not show.

Such a tail leaves the gain in doubt. A simple model that had to reach each draw's final value would pass
that doubt on to its time constant, threefold, though the rise itself is well known.
"""

from dataclasses import replace

import numpy as np

from qsid_core.model.response_draws import ResponseDraws
from qsid_core.model.variations import slow_tail
from qsid_core.results.posterior import Posterior

# A tail is left out whole while its mean is within so many standard deviations of 0, and within this share
# of the response. Beyond either, less and less is, so that like logs get like time constants.
UNCLEAR, SMALL = 2.0, 0.04
TIMES = 20  # at which its size is read: it is smooth


def without_unseen_tail(fit: Posterior, response: ResponseDraws) -> ResponseDraws:
    """`response` holds draws of the fit's first input."""
    term = fit.problem.response
    found = slow_tail([term], fit.means) if response.pairs else []
    if not found:
        return response
    # A draw keeps its tail among its detail. The quick detail's net rise goes to the mean response's shape.
    shapes = found[0].shapes
    basis = np.cumsum(np.vstack([shapes, term.weights(fit.means)]), axis=1)
    tails = (np.cumsum(response.rises, axis=1) @ np.linalg.pinv(basis))[:, :-1] @ shapes
    times = np.linspace(0, fit.problem.lags.reach, TIMES)
    shares = replace(response, rises=tails).detail(times) / (np.abs(basis[-1]).max() or 1.0)
    mean = np.maximum(np.abs(shares.mean(axis=0)), 1e-12)
    unseen = min(1.0, (UNCLEAR * shares[:, -1].std() / mean[-1]) ** 2, SMALL / mean.max())
    return replace(response, rises=response.rises - unseen * tails)
