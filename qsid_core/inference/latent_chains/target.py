"""What the chains' moves share. Each is `step(state, target, rng) -> (state, info)`."""

from collections.abc import Sequence
from typing import NamedTuple

from .pole_move import PoleProposal
from .proposal import Proposal
from .surrogate import Surrogate


class Mix(NamedTuple):
    """The shares of the two cautious moves, which do not rely on the surrogate. The rest use delayed
    acceptance.
    """

    walks: float
    rescalings: float
    step: float  # of a walk, in standard deviations
    first_stage_steps: int  # steps on the surrogate, in a delayed move


class Target(NamedTuple):
    surrogate: Surrogate
    proposals: Sequence[Proposal]  # one for each mode
    of_poles: PoleProposal | None
    mix: Mix
    path_moves: int  # so far
