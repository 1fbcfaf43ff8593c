"""Two coefficients: each sampler's path on its exact posterior."""

from functools import cache

import numpy as np
from scipy.special import log_ndtr, logsumexp

from qsid_core.base.checks import Array
from qsid_core.charts.style import COLOURS, Figure, axis, dots, faded, figure, line
from qsid_core.data.quantizers import Binary
from qsid_core.data.simulation import Experiment
from qsid_core.inference.kernel_alone.prior import LOG_SNR_PRIOR, SNRS, Prior
from qsid_core.inference.settings import Sampling
from qsid_core.model.settings import Model
from qsid_core.results.convergence import statistics
from qsid_core.results.fit import Fit
from qsid_core.results.identification import identify

from . import Picture

SWEEPS, BURN_IN = 2000, 200
AXES = np.linspace(0.6, 3.6, 70), np.linspace(0.1, 2.1, 70)
SHARES = (0.5, 0.8, 0.95)


@cache
def chain(method: str) -> Fit:
    system = Experiment(
        system="typed", numerator=(2, 1.2), denominator=(1, 0, 0), samples=150, snr=12, seed=1
    )
    model = Model(n=2, beta=0.6, kernel="tc", offset=0.0, start="rest", noise="white")
    sampling = Sampling(method=method, sweeps=SWEEPS, burn_in=BURN_IN, chains=1)
    return identify(system.run(Binary(1.0)).record, Binary(1.0), model, sampling)


@cache
def exact_posterior(method: str) -> Array:
    """The mass of each cell of AXES, with sigma and lambda integrated out on grids."""
    problem = chain(method).problem
    prior, g = Prior(problem), np.stack(np.meshgrid(*AXES), axis=-1).reshape(-1, 2)
    margins = problem.bounds.side * (problem.bounds.middle - g @ problem.U.T)
    squares, logs = np.sum(np.linalg.solve(prior.factor(0), g.T) ** 2, axis=0), []
    for sigma in np.geomspace(0.15, 2.5, 24):
        if method == "paper":  # 1/lambda integrates to (g' inv(K) g)^(-n/2), and 1/sigma^2 is flat in the log
            log_prior = -np.log(squares)
        else:
            variances = SNRS * sigma**2
            terms = LOG_SNR_PRIOR - np.log(variances) - squares[:, None] / (2 * variances)
            log_prior = logsumexp(terms, axis=1) + prior.log_tau(1 / sigma)
        logs.append(log_ndtr(margins / sigma).sum(axis=1) + log_prior)
    return np.exp(logsumexp(logs, axis=0) - logsumexp(logs)).reshape(len(AXES[1]), -1)


def _path_chart(method: str, sweeps: int, name: str) -> Figure:
    mass, path = exact_posterior(method), chain(method).chains.trace["g"][0, :sweeps]
    order = np.argsort(-mass, axis=None)
    enclosed = np.cumsum(mass.ravel()[order])[np.argsort(order)].reshape(mass.shape)
    traces = [
        {
            "type": "contour",
            "x": AXES[0],
            "y": AXES[1],
            "z": enclosed,
            "name": "Exact posterior",
            "hoverinfo": "skip",
        }
        | {
            "contours": {"coloring": "none", "start": share, "end": share, "size": 1},
            "showlegend": share == SHARES[0],
        }
        | {"line": {"color": COLOURS["truth"], "width": 1.5, "smoothing": 1.3}}
        for share in SHARES
    ]
    colour = COLOURS["B-Q-GS" if method == "paper" else "Full"]
    marker = {"size": 5, "color": colour}
    traces += [
        line(path[:, 0], path[:, 1], name, faded(colour, 0.8), 1.3, mode="lines+markers", marker=marker),
        dots(path[:1, 0], path[:1, 1], "Start", COLOURS["threshold"], 11),
    ]
    x, y = (axis(f"g at lag {k + 1}", range=AXES[k][[0, -1]].tolist()) for k in (0, 1))
    return figure(traces, x, y)


def paths(sweeps: int) -> Picture:
    paper, full = (statistics().ess(chain(m).draws["g"][..., 0], method="bulk") for m in ("paper", "full"))
    finding = (
        f"The contours hold 50%, 80% and 95% of each method's exact posterior. Of {SWEEPS - BURN_IN:,} "
        f"draws, the paper's are worth {paper:,.0f} independent ones, and the full method's {full:,.0f}."
    )
    return Picture(
        _path_chart("paper", sweeps, "Paper's sampler"), _path_chart("full", sweeps, "Full method"), finding
    )
