"""Exact chains for a LatentModel, with EP as a change of variables. docs/methods.md has the reasons."""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.direct.latent import LatentModel, Settings
from qsid_core.model.problem import Problem
from qsid_core.numerics.truncated import draw_truncated

from .path_move import move_path
from .proposal import Proposal
from .settings_move import move_settings
from .state import State
from .surrogate import Point, Surrogate

START_SPREAD = 2.0  # times the posterior's: chains that start apart and end together have been tested
REFITS = (100, 250, 500, 1000)  # sweeps after which the proposals are refitted, if the burn-in lasts
# Shares of bold moves that give a term a new kernel. Above the first, half the work still passes the verdict.
# Below the second, a random walk does as well.
EASY_RENEWAL, HARD_RENEWAL = 0.45, 0.08
BOLD_SHARES = (0.4, 0.88)  # below and above HARD_RENEWAL
WANTED_ACCEPTANCE = 0.3  # of the random walk
LEARNING_RATE, STEP_RATE = 0.01, 0.2  # the renewal remembers about a hundred moves, and the step a few dozen


class LatentSampler:
    """A `Sampler`. Each sweep moves the settings and the weights, and then the path."""

    def __init__(self, problem: Problem, chains: int, burn_in: int, rng: Generator) -> None:
        self.problem, self.burn_in, self.done = problem, burn_in, 0
        self.model = model = LatentModel(problem)
        self.surrogate = Surrogate(model, rng)
        self.proposals = [Proposal.of(basin, rng) for basin in self.surrogate.basins]
        self.history: tuple[Settings, ...] = ()  # since the last refit
        self.renewal, self.step, self.turns = 0.3, 0.5, 0
        points = [self._start(chain, rng) for chain in range(chains)]
        coordinates = START_SPREAD * rng.standard_normal((chains, model.X.shape[1]))
        has_path = self.surrogate.basins[0].mode.parts.path
        of_path = rng.standard_normal((chains, 2, model.count)) if has_path else None
        self.state = State.of(self.surrogate, points, coordinates, of_path)

    def advance(self, sweeps: int, rng: Generator) -> dict[str, Array]:
        rows = []
        for _ in range(sweeps):
            self._sweep(rng)
            settings = [each.settings for each in self.state.points]
            rows.append((self.state.weights, *zip(*settings, strict=True)))
        return self.model.report(*(np.stack(part, axis=1) for part in zip(*rows, strict=True)))

    def output(self, rng: Generator) -> Array:
        model, state = self.model, self.state
        if state.slow:
            z = state.slow[1].z.clip(model.bounds.low, model.bounds.high)  # it is inside, but for rounding
        else:
            white = [[model.noise.parts(each.settings.theta).white_variance] for each in state.points]
            z = draw_truncated(state.weights @ model.X.T, np.sqrt(white), model.bounds, rng)
        return self.problem.spread * z

    def _start(self, chain: int, rng: Generator) -> Point:
        """The chains take the modes in turn."""
        at = chain % len(self.proposals)
        mode, proposal = self.surrogate.basins[at].mode.settings, self.proposals[at]
        start = self.surrogate.at(proposal.nudge(mode, START_SPREAD, rng)) or self.surrogate.at(mode)
        assert start
        return start

    def _sweep(self, rng: Generator) -> None:
        self.done += 1
        easy = self.renewal > EASY_RENEWAL
        if not easy or self.done % 4 == 0:
            self.state, self.turns = move_path(self.state, self.model.bounds, self.turns, rng), self.turns + 1
        if not easy or self.done % 2:
            old, share = self.state, BOLD_SHARES[int(self.renewal > HARD_RENEWAL)]
            bold = rng.random(len(old.points)) < share
            steps = np.where(bold, np.inf, self.step)
            self.state, accepted = move_settings(old, self.surrogate, self.proposals, steps, rng)
            if self.done <= self.burn_in:
                self._tune(old, bold, accepted)
        if self.done <= min(self.burn_in, REFITS[-1]):
            self._refit()

    def _tune(self, old: State, bold: Array, accepted: Array) -> None:
        before, after = (np.array([p.settings.sizes for p in each.points]) for each in (old, self.state))
        renewed = (before != after).mean(axis=1)
        self.renewal += LEARNING_RATE * float(np.mean(bold * (renewed - self.renewal)))
        change = np.exp(STEP_RATE * np.mean(~bold * (accepted - WANTED_ACCEPTANCE)))
        self.step = min(self.step * change, 1.0)

    def _refit(self) -> None:
        if self.done > REFITS[0] / 4:
            self.history += tuple(each.settings for each in self.state.points)
        if self.done in REFITS:
            nearest = self.surrogate.lattice
            self.proposals = [
                proposal.refitted([each for each in self.history if nearest(each.theta) is own])
                for proposal, own in zip(self.proposals, self.surrogate.lattices, strict=True)
            ]
            self.history = ()
