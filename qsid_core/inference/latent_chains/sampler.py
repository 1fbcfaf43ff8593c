"""Exact chains for a LatentModel, with EP as a change of variables. docs/methods.md has the reasons."""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.ep.search import find_modes
from qsid_core.inference.selected import Selected
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.pole_part import pole_part
from qsid_core.model.reporting import NORMALS, report
from qsid_core.numerics.truncated import draw_truncated

from . import path_move, settings_move
from .pole_move import PoleProposal
from .proposal import Proposal
from .state import LatentState
from .surrogate import Point, Surrogate
from .target import Target
from .tuning import Tuning

START_SPREAD = 2.0  # times the posterior's: chains that start apart and end together have been tested
EASY_PATH_EVERY = 3  # sweeps, where EP fits so well that the path's coordinates hardly matter
REFITS = (100, 250, 500, 1000)  # sweeps after which the proposals are refitted, if the burn-in lasts


class LatentSampler:
    """A `Sampler`. Each sweep moves the path, and then the settings and the weights."""

    widened = True  # for what the model does not explain. A test of calibration leaves that out.

    def __init__(self, selected: Selected, chains: int, burn_in: int, rng: Generator) -> None:
        self.burn_in, self.done = burn_in, 0
        self.model = model = selected.latent()
        self.surrogate = Surrogate(find_modes(model, selected.modes), rng)
        self.proposals = [Proposal.of(basin, rng) for basin in self.surrogate.basins]
        self.of_poles = PoleProposal.of(self.surrogate, rng) if model.pole_prior else None
        self.history: tuple[Hyperparameters, ...] = ()  # since the last refit
        self.tuning, self.path_moves = Tuning(), 0
        points = [self._start(chain, rng) for chain in range(chains)]
        coordinates = START_SPREAD * rng.standard_normal(
            (chains, model.width + len(points[0].settings.factors))
        )
        has_path = self.surrogate.basins[0].mode.parts.path
        of_path = rng.standard_normal((chains, 2, model.count)) if has_path else None
        self.state = LatentState.of(self.surrogate, points, coordinates, of_path)

    def advance(self, sweeps: int, rng: Generator) -> dict[str, Array]:
        rows = []
        for _ in range(sweeps):
            self._sweep(rng)
            settings = [each.settings for each in self.state.points]
            theta, indices, log_scales, poles, _ = zip(*settings, strict=True)
            normal = rng.standard_normal((len(settings), NORMALS))
            rows.append((self.state.weights, normal, theta, indices, log_scales, poles, self.state.factors))
        weights, normal, *parts = (np.stack(part, axis=1) for part in zip(*rows, strict=True))
        drawn = Hyperparameters(*parts)
        of_poles = pole_part(self.model, drawn.poles, drawn.factors)[0] if self.of_poles else None
        return report(self.model, weights, drawn, normal if self.widened else None, poles=of_poles)

    def output(self, rng: Generator) -> Array:
        model, state = self.model, self.state
        if state.slow:
            z = state.slow[1].z.clip(model.bounds.low, model.bounds.high)  # it is inside, but for rounding
        else:
            white = [[model.noise.parts(each.settings.theta).white_variance] for each in state.points]
            z = draw_truncated(model.X.times(state.weights), np.sqrt(white), model.bounds, rng)
        return model.spread * z

    def _start(self, chain: int, rng: Generator) -> Point:
        """The chains take the modes in turn."""
        at = chain % len(self.proposals)
        mode, proposal = self.surrogate.basins[at].mode.at, self.proposals[at]
        near = proposal.nudge(mode, START_SPREAD, rng)
        if self.of_poles:
            near = near._replace(poles=rng.choice(self.of_poles.centres))
        start = self.surrogate.at(near) or self.surrogate.at(mode)
        assert start
        return start

    def _sweep(self, rng: Generator) -> None:
        self.done += 1
        for _ in range(self.tuning.rounds):
            target = Target(self.surrogate, self.proposals, self.of_poles, self.tuning.mix, self.path_moves)
            if not self.tuning.is_easy or self.done % EASY_PATH_EVERY == 0:
                self.state = path_move.step(self.state, target, rng)[0]
                self.path_moves += 1
            self.state, outcome = settings_move.step(self.state, target, rng)
            if self.done <= self.burn_in:
                self.tuning = self.tuning.after(self.state, outcome)
        if self.done <= min(self.burn_in, REFITS[-1]):
            self._refit()

    def _refit(self) -> None:
        if self.done > REFITS[0] / 4:
            self.history += tuple(each.settings for each in self.state.points)
        if self.done in REFITS:
            nearest = self.surrogate.lattice
            self.proposals = [
                proposal.refitted([each for each in self.history if nearest(each.theta) is own])
                for proposal, own in zip(self.proposals, self.surrogate.lattices, strict=True)
            ]
            self.of_poles = self.of_poles and self.of_poles.refitted(self.history)
            self.history = ()
