"""The full method's Gibbs sweep, given z: the shape, SNR, phi and sigma with g integrated out; then g."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag, lapack

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.gaussian import Mixture
from qsid_core.inference.approximation.prior import CACHE_BYTES, LOG_SNR_PRIOR, SNRS, Prior, State
from qsid_core.model.problem import Problem
from qsid_core.numerics.autoregression import Spacing

LARGEST_PHI = 0.9999
# Gives a state with another shape, SNR or phi, and what the proposal adds to the log acceptance ratio.
Proposal = Callable[[State, Generator], tuple[State, Array]]


class Marginal(NamedTuple):
    """One chain's regression of z on the weights, which have precision root @ root.T."""

    root: Array
    solved: Array  # inv(root) @ the cross products
    squares: float  # what the regression leaves
    log_density: float  # of z and the SNR, with the weights and a log-flat tau integrated out


class Gibbs:
    def __init__(self, problem: Problem, prior: Prior) -> None:
        self.prior, self.X = prior, np.hstack([problem.U, problem.free])
        self.spacing = problem.spacing if problem.noise.correlated else None
        products = self.spacing.products(self.X) if self.spacing else (self.X.T @ self.X)[None]
        extras = np.eye(problem.free.shape[1])

        @lru_cache(max(int(CACHE_BYTES / products.nbytes), 8))
        def in_weights(shape: int) -> tuple[Array, Array]:
            factor = block_diag(prior.factor(shape), extras)
            return factor, (factor.T @ products @ factor).reshape(len(products), -1)

        self.in_weights = in_weights

    def sweep(self, state: State, z: Array, proposals: Iterable[Proposal], rng: Generator) -> State:
        """Try each of `proposals` in turn; then draw tau and the weights."""
        (chains, n), log_prior = state.w.shape, self.prior.log_tau
        sums = self._sums(z, state.phi)
        held, tau = self._marginals(state, *sums), state.x[:, -1].copy()
        for propose in proposals:
            moved, bias = propose(state, rng)
            new_phi = moved.phi is not state.phi
            moved_sums = self._sums(z, moved.phi) if new_phi else sums
            accepted = np.zeros(chains, bool)
            luck = (bias + rng.standard_exponential(chains)).tolist()
            for chain, (old, new) in enumerate(zip(held, self._marginals(moved, *moved_sums), strict=True)):
                # tau keeps its place in its conditional, so only its prior enters the ratio.
                before = float(tau[chain])
                after = before * (old.squares / new.squares) ** 0.5
                if new.log_density - old.log_density + log_prior(after) - log_prior(before) + luck[chain] > 0:
                    accepted[chain], held[chain], tau[chain] = True, new, after
            state = state.where(accepted, moved)
            if new_phi:
                sums = tuple(np.where(accepted, b.T, a.T).T for a, b in zip(sums, moved_sums, strict=True))
        fresh = np.sqrt(rng.chisquare(z.shape[1], chains) / np.array([each.squares for each in held]))
        tau = np.where(log_prior(fresh) + rng.standard_exponential(chains) > log_prior(tau), fresh, tau)

        weights, x = rng.standard_normal((chains, self.X.shape[1])), np.empty(state.x.shape)
        for chain, (root, solved, *_) in enumerate(held):
            weights[chain] = lapack.dtrtrs(root, tau[chain] * solved + weights[chain], lower=1, trans=1)[0]
            x[chain, :-1] = self.in_weights(int(state.shape[chain]))[0] @ weights[chain]
        x[:, -1] = tau
        return state._replace(x=x, w=weights[:, :n])

    def _sums(self, z: Array, phi: Array) -> tuple[Array, ...]:
        """After whitening: X'z, z'z, the mix that gives X'X, and the log determinant."""
        if self.spacing is None:
            return z @ self.X, np.vecdot(z, z), np.ones((len(z), 1)), np.zeros(len(z))
        links = self.spacing.links(phi)
        pull, precision = (part.take(self.spacing.group, axis=1) for part in links)
        fresh = z.copy()
        fresh[:, 1:] -= pull[:, 1:] * z[:, :-1]
        back = precision * fresh
        energy = np.vecdot(back, fresh)
        back[:, :-1] -= pull[:, 1:] * back[:, 1:]
        return back @ self.X, energy, Spacing.mix(*links), self.spacing.log_determinant(links[1])

    def _marginals(
        self, state: State, cross: Array, energy: Array, mix: Array, logs: Array
    ) -> list[Marginal]:
        (count, size), n, found = self.X.shape, self.prior.n, []
        for chain, (shape, snr) in enumerate(zip(state.shape.tolist(), state.snr.tolist(), strict=True)):
            factor, products = self.in_weights(shape)
            precision = mix[chain] @ products
            diagonal = precision[:: size + 1]
            diagonal *= 1 + 1e-13  # keeps it positive definite at the largest SNRs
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


def propose_any(mixture: Mixture, state: State, rng: Generator) -> tuple[State, Array]:
    """A shape and SNR from the mixture."""
    shape, snr = mixture.pick(len(state.x), rng)
    bias = mixture.log_shares[state.shape, state.snr] - mixture.log_shares[shape, snr]
    return state._replace(shape=shape, snr=snr), bias


def propose_near(grid: tuple[int, int], state: State, rng: Generator) -> tuple[State, Array]:
    """A shape and SNR near the current ones."""
    sizes = np.array([*grid, len(SNRS)])[:, None]
    place = np.array([*np.divmod(state.shape, grid[1]), state.snr])
    moved = place + np.round(rng.standard_normal(place.shape) * [[0.9], [1.2], [0.9]]).astype(int)
    row, column, snr = np.where((moved >= 0) & (moved < sizes), moved, place)
    return state._replace(shape=row * grid[1] + column, snr=snr), np.zeros(len(snr))


def propose_phi(size: float, state: State, rng: Generator) -> tuple[State, Array]:
    """A random walk in atanh(phi). The prior is 1 / sqrt(1 - phi^2), which allows for slow drift."""
    phi = np.tanh(np.arctanh(state.phi) + size * rng.standard_normal(len(state.phi)))
    phi = np.where(np.abs(phi) < LARGEST_PHI, phi, state.phi)
    return state._replace(phi=phi), 0.5 * np.log((1 - phi**2) / (1 - state.phi**2))
