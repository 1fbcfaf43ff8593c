"""Exact chains for a LatentModel, with EP as a change of variables. docs/methods.md has the reasons."""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.direct.latent import LatentModel, Settings
from qsid_core.inference.direct.search import within_limits
from qsid_core.model.problem import Problem
from qsid_core.numerics.truncated import draw_truncated

from .path_move import move_path
from .proposal import Proposal
from .settings_move import move_settings
from .state import State
from .surrogate import Surrogate

START_SPREAD = 2.0  # times the posterior's: chains that start apart and end together have been tested
PATH_EVERY = 2  # sweeps
REFITS = (100, 250, 500, 1000)  # sweeps after which the proposals are refitted, if the burn-in lasts
WANTED_ACCEPTANCE = 0.35  # of the cautious moves
LEARNING_RATE = 0.03


class LatentSampler:
    """A `Sampler`. Each sweep moves the settings and the weights, and some move the path."""

    def __init__(self, problem: Problem, chains: int, burn_in: int, rng: Generator) -> None:
        self.problem, self.burn_in, self.done = problem, burn_in, 0
        self.model = model = LatentModel(problem)
        self.surrogate = Surrogate(model, rng)
        self.proposals = [Proposal.of(basin, rng) for basin in self.surrogate.basins]
        self.history: tuple[Settings, ...] = ()  # since the last refit
        self.bold_acceptance, self.cautious_angle = 0.5, 0.5
        gaussians = [self.surrogate.at(self._start(chain, rng)) for chain in range(chains)]
        coordinates = START_SPREAD * rng.standard_normal((chains, model.X.shape[1]))
        has_path = self.surrogate.basins[0].mode.parts.path
        of_path = rng.standard_normal((chains, 2, model.count)) if has_path else None
        self.state = State.of(self.surrogate, gaussians, coordinates, of_path)

    def advance(self, sweeps: int, rng: Generator) -> dict[str, Array]:
        rows = []
        for _ in range(sweeps):
            self._sweep(rng)
            settings = [each.settings for each in self.state.gaussians]
            rows.append((self.state.weights, *zip(*settings, strict=True)))
        return self.model.report(*(np.stack(part, axis=1) for part in zip(*rows, strict=True)))

    def output(self, rng: Generator) -> Array:
        model, state = self.model, self.state
        if state.slow:
            z = state.slow[1].z.clip(model.bounds.low, model.bounds.high)  # it is inside, but for rounding
        else:
            white = [[model.noise.parts(each.settings.theta).white_variance] for each in state.gaussians]
            z = draw_truncated(state.weights @ model.X.T, np.sqrt(white), model.bounds, rng)
        return self.problem.spread * z

    def _start(self, chain: int, rng: Generator) -> Settings:
        """The chains take the modes in turn."""
        at = chain % len(self.proposals)
        mode, proposal = self.surrogate.basins[at].mode.settings, self.proposals[at]
        start = proposal.nudge(mode, START_SPREAD, rng)
        return start._replace(theta=within_limits(self.model, start.theta))

    def _sweep(self, rng: Generator) -> None:
        if self.done % PATH_EVERY == 0:
            self.state = move_path(self.state, self.model.bounds, self.done // PATH_EVERY, rng)
        bold = rng.random(len(self.state.weights)) < np.clip(2.5 * self.bold_acceptance, 0.3, 0.9)
        angles = np.where(bold, np.pi / 2, self.cautious_angle)
        self.state, accepted = move_settings(self.state, self.surrogate, self.proposals, angles, rng)
        self.done += 1
        if self.done <= self.burn_in:
            self._adapt(bold, accepted)

    def _adapt(self, bold: Array, accepted: Array) -> None:
        rate = LEARNING_RATE / len(bold)
        self.bold_acceptance += rate * np.sum(accepted[bold] - self.bold_acceptance)
        change = np.exp(4 * rate * np.sum(accepted[~bold] - WANTED_ACCEPTANCE))
        self.cautious_angle = min(self.cautious_angle * change, 1.0)
        if REFITS[0] / 4 < self.done <= REFITS[-1]:
            self.history += tuple(each.settings for each in self.state.gaussians)
        if self.done in REFITS:
            self.proposals = [
                proposal.refitted(
                    [each for each in self.history if self.surrogate.lattice(each.theta) is own]
                )
                for proposal, own in zip(self.proposals, self.surrogate.lattices, strict=True)
            ]
            self.history = ()
