"""What the burn-in learns of how well the moves work, and the mix of moves that follows from it."""

from typing import NamedTuple

import numpy as np

from .settings_move import Outcome
from .state import LatentState
from .target import Mix

# Shares of delayed moves that give a term a new kernel. Above the first, the path can be moved less often.
# Below the second, a random walk does as well.
EASY, HARD = 0.5, 0.08
# Below these shares, one round of moves in a sweep is too few for the default length, and then two are.
SLUGGISH = (0.6, 0.38)
FEW, MANY = 0.05, 0.4  # the share of a cautious move: enough to find that it is needed, and when it is
WANTED_ACCEPTANCE = 0.3  # of the random walk
# A first-stage step costs a quarter of the exact one, so more pay until this share of kernels are new.
WANTED_OFFERS, FIRST_STAGE_STEPS = 0.75, (2, 8)
RATE, STEP_RATE = 0.01, 0.3  # the averages remember about a hundred moves, and the step a few dozen
ASTRAY = 5.0  # standard deviations of chi-squared, beyond which EP's Gaussian would never put the weights


class Tuning(NamedTuple):
    renewal: float = 0.45  # the share of delayed moves that renew a term
    astray: float = 0.0  # the share of states outside EP's Gaussian
    step: float = 0.5
    first_stage_steps: float = 3.0

    @property
    def is_easy(self) -> bool:
        return self.renewal > EASY and self.astray < FEW / 5

    @property
    def rounds(self) -> int:
        """Of the moves in one sweep."""
        return 2 ** sum(self.renewal < share for share in SLUGGISH)

    @property
    def mix(self) -> Mix:
        walks = FEW if self.renewal > HARD else MANY
        return Mix(walks, min(FEW + 3 * self.astray, MANY), self.step, round(self.first_stage_steps))

    def after(self, new: LatentState, outcome: Outcome) -> "Tuning":
        renewed, size = outcome.offered * outcome.accepted, new.coordinates.shape[1]
        astray = np.vecdot(new.coordinates, new.coordinates) > size + ASTRAY * np.sqrt(2 * size)
        surplus = np.mean(outcome.walked * (outcome.accepted - WANTED_ACCEPTANCE))
        shortfall = np.mean(outcome.delayed * (WANTED_OFFERS - outcome.offered))
        return Tuning(
            self.renewal + RATE * float(np.mean(outcome.delayed * (renewed - self.renewal))),
            self.astray + RATE * (float(astray.mean()) - self.astray),
            min(self.step * np.exp(STEP_RATE * surplus), 1.0),
            float(np.clip(self.first_stage_steps * np.exp(2 * RATE * shortfall), *FIRST_STAGE_STEPS)),
        )
