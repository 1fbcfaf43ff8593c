"""How long to sample, and by which method."""

from dataclasses import dataclass

from qsid_core.base.checks import assign, one_of, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_CHAINS, MOST_SEED, MOST_SWEEPS

METHODS = ("full", "paper", "direct")


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How to sample. Each chain keeps `sweeps - burn_in` draws.

    Args:
        method: "full", exact chains that sample the kernel too; "direct", an approximation whose draws are
            independent; or "paper", the paper's Gibbs sampler. Left out, it is "direct" for poles,
            slow noise or several logs, and otherwise "full". The paper's takes one input and one log.
        sweeps: the length of each chain, burn-in included; the paper's M.
        burn_in: the first sweeps, which are left out; the paper's M0.
        chains: how many chains run, from different starts.
        seed: the same seed and settings give the same draws.

    Raises:
        InputError: if a value is out of range, or the burn-in leaves no draw.

    Examples:
        >>> paper = qsid.Sampling(method="paper", sweeps=3000, burn_in=1000)
    """

    method: str | None = None
    sweeps: int = 3000
    burn_in: int = 1000
    chains: int = 4
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method is not None:
            one_of(self.method, "The method", METHODS)
        assign(
            self,
            sweeps=whole(self.sweeps, "The number of sweeps (M)", 1, MOST_SWEEPS),
            burn_in=whole(self.burn_in, "The burn-in (M0)", 0, MOST_SWEEPS),
            chains=whole(self.chains, "The number of chains", 1, MOST_CHAINS),
            seed=whole(self.seed, "The seed", 0, MOST_SEED),
        )
        if self.burn_in >= self.sweeps:
            raise InputError(
                f"The burn-in (M0 = {self.burn_in:,}) must be less than the number of sweeps "
                f"(M = {self.sweeps:,}), or no draw is kept. Lower the burn-in or raise the sweeps."
            )
