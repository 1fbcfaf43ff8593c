"""The full method's Gibbs sweep, given z: the kernel, SNR, phi and sigma with g integrated out; then g.

Let B (N, n + k) be the whitened columns of the weights, D their diagonal prior precision, and z whitened too.
With P = B'B + D and S = z'z - z'B inv(P) B'z, the conjugate linear model gives

    p(z | kernel, snr, phi) ~ det(whitening) det(P)^(-1/2) snr^(-n/2) S^(-N/2)
    tau^2 | z ~ chi^2(N) / S, under a log-flat prior; Metropolis corrects for tau's own
    weights | tau, z ~ N(tau inv(P) B'z, inv(P))
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag, lapack

from qsid_core.base.checks import Array
from qsid_core.base.limits import CACHE_BYTES
from qsid_core.inference.ep.gaussian import JITTER
from qsid_core.model.problem import Problem
from qsid_core.numerics.autoregression import Spacing

from .gaussian import Mixture
from .prior import LOG_SNR_PRIOR, SNRS, TAU, FullState, Prior

LARGEST_PHI = 0.9999  # at 1 the noise has no stationary variance
# Standard deviations, in grid cells, for beta, rho and the SNR: each mostly stays or moves by one cell.
NEAR_STEPS = np.array([[0.9], [1.2], [0.9]])
# Gives a state with another kernel, SNR or phi, and what the proposal adds to the log acceptance ratio.
Proposer = Callable[[FullState, Generator], tuple[FullState, Array]]


class Marginal(NamedTuple):
    """One chain's regression of z on the weights, which have precision root @ root.T."""

    root: Array
    solved: Array  # inv(root) @ the cross products
    squares: float  # what the regression leaves
    log_density: float  # of z and the SNR, with the weights and a log-flat tau integrated out


class Gibbs:
    """Holds the columns X, shape (N, n + k), and their products under each kernel that has been tried."""

    def __init__(self, problem: Problem, prior: Prior) -> None:
        self.prior, self.X = prior, np.hstack([problem.U, problem.free])
        self.spacing = problem.spacing if problem.noise.correlated else None
        products = self.spacing.products(self.X) if self.spacing else (self.X.T @ self.X)[None]
        extras = np.eye(problem.free.shape[1])

        @lru_cache(max(int(CACHE_BYTES / products.nbytes), 8))
        def in_weights(kernel_index: int) -> tuple[Array, Array]:
            factor = block_diag(prior.factor(kernel_index), extras)
            return factor, (factor.T @ products @ factor).reshape(len(products), -1)

        self.in_weights = in_weights

    def sweep(self, state: FullState, z: Array, proposers: Iterable[Proposer], rng: Generator) -> FullState:
        """Try each of `proposers` in turn; then draw tau and the weights."""
        (chains, n), log_prior = state.w.shape, self.prior.log_tau
        sums = self._sums(z, state.phi)
        held, tau = self._marginals(state, *sums), state.tau.copy()
        for propose in proposers:
            proposed, log_proposal_ratio = propose(state, rng)
            new_phi = proposed.phi is not state.phi
            proposed_sums = self._sums(z, proposed.phi) if new_phi else sums
            accepted = np.zeros(chains, bool)
            log_uniform = -rng.standard_exponential(chains)
            threshold = (log_uniform - log_proposal_ratio).tolist()
            for chain, (old, new) in enumerate(
                zip(held, self._marginals(proposed, *proposed_sums), strict=True)
            ):
                # tau keeps its place in its conditional, so only its prior enters the ratio.
                before = float(tau[chain])
                after = before * (old.squares / new.squares) ** 0.5
                log_ratio = new.log_density - old.log_density + log_prior(after) - log_prior(before)
                if log_ratio > threshold[chain]:
                    accepted[chain], held[chain], tau[chain] = True, new, after
            state = state.where(accepted, proposed)
            if new_phi:
                sums = tuple(np.where(accepted, b.T, a.T).T for a, b in zip(sums, proposed_sums, strict=True))
        fresh = np.sqrt(rng.chisquare(z.shape[1], chains) / np.array([each.squares for each in held]))
        tau = np.where(log_prior(fresh) + rng.standard_exponential(chains) > log_prior(tau), fresh, tau)

        weights, x = rng.standard_normal((chains, self.X.shape[1])), np.empty(state.x.shape)
        for chain, (root, solved, *_) in enumerate(held):
            weights[chain] = lapack.dtrtrs(root, tau[chain] * solved + weights[chain], lower=1, trans=1)[0]
            x[chain, :TAU] = self.in_weights(int(state.kernel_index[chain]))[0] @ weights[chain]
        x[:, TAU] = tau
        return state._replace(x=x, w=weights[:, :n])

    def _sums(self, z: Array, phi: Array) -> tuple[Array, ...]:
        """After whitening: X'z, z'z, the mix that gives X'X, and the log determinant."""
        if self.spacing is None:
            return z @ self.X, np.vecdot(z, z), np.ones((len(z), 1)), np.zeros(len(z))
        links = self.spacing.links(phi)
        transition, precision = (part.take(self.spacing.group, axis=1) for part in links)
        fresh = z.copy()
        fresh[:, 1:] -= transition[:, 1:] * z[:, :-1]
        back = precision * fresh
        energy = np.vecdot(back, fresh)
        back[:, :-1] -= transition[:, 1:] * back[:, 1:]
        return back @ self.X, energy, Spacing.mix(*links), self.spacing.log_determinant(links[1])

    def _marginals(
        self, state: FullState, cross: Array, energy: Array, mix: Array, logs: Array
    ) -> list[Marginal]:
        (count, size), n, found = self.X.shape, self.prior.n, []
        for chain, (kernel_index, snr) in enumerate(
            zip(state.kernel_index.tolist(), state.snr_index.tolist(), strict=True)
        ):
            factor, products = self.in_weights(kernel_index)
            precision = mix[chain] @ products
            diagonal = precision[:: size + 1]
            diagonal *= 1 + JITTER  # keeps it positive definite at the largest SNRs
            diagonal[:n] += 1 / SNRS[snr]
            diagonal[n:] += self.prior.extra_precision
            root, failed = lapack.dpotrf(precision.reshape(size, size).T, lower=1, overwrite_a=1, clean=0)
            if failed:
                found.append(Marginal(np.eye(size), np.zeros(size), energy[chain], -1e300))
                continue
            solved = lapack.dtrtrs(root, cross[chain] @ factor, lower=1)[0]
            squares = max(energy[chain] - solved @ solved, 1e-13 * energy[chain])
            volume = np.log(root.diagonal()).sum() + n / 2 * np.log(SNRS[snr])
            density = logs[chain] + LOG_SNR_PRIOR[snr] - volume - count / 2 * np.log(squares)
            found.append(Marginal(root, solved, squares, density))
        return found


def propose_any(mixture: Mixture, state: FullState, rng: Generator) -> tuple[FullState, Array]:
    """A kernel and SNR from the mixture."""
    kernel_index, snr = mixture.pick(len(state.x), rng)
    log_proposal_ratio = (
        mixture.log_shares[state.kernel_index, state.snr_index] - mixture.log_shares[kernel_index, snr]
    )
    return state._replace(kernel_index=kernel_index, snr_index=snr), log_proposal_ratio


def propose_near(grid: tuple[int, int], state: FullState, rng: Generator) -> tuple[FullState, Array]:
    """A kernel and SNR near the current ones."""
    sizes = np.array([*grid, len(SNRS)])[:, None]
    place = np.array([*np.divmod(state.kernel_index, grid[1]), state.snr_index])
    proposed = place + np.round(rng.standard_normal(place.shape) * NEAR_STEPS).astype(int)
    row, column, snr = np.where((proposed >= 0) & (proposed < sizes), proposed, place)
    return state._replace(kernel_index=row * grid[1] + column, snr_index=snr), np.zeros(len(snr))


def propose_phi(size: float, state: FullState, rng: Generator) -> tuple[FullState, Array]:
    """A random walk in atanh(phi). The prior is 1 / sqrt(1 - phi^2), which allows for slow drift."""
    phi = np.tanh(np.arctanh(state.phi) + size * rng.standard_normal(len(state.phi)))
    phi = np.where(np.abs(phi) < LARGEST_PHI, phi, state.phi)
    return state._replace(phi=phi), 0.5 * np.log((1 - phi**2) / (1 - state.phi**2))
