"""What a check is asked about, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qsid_core.results.posterior import Posterior

from .residuals import Residuals


@dataclass(frozen=True)
class Finding:
    """Something that the data or the chains cannot support. `wording.py` puts it into words."""

    cause: str = ""  # which one, where a code has several
    statistic: float | None = None  # what was measured, unless the check only says yes or no
    threshold: float | None = None  # what that was compared with
    facts: Mapping[str, Any] = field(default_factory=dict)  # rows, names and times that the message gives
    # True makes it a warning, which should change the user's trust or action. The rest are notes.
    matters: bool = True
    # The runner fills in these three.
    code: str = ""
    input: str | None = None  # None if it concerns them all
    log: int | None = None  # a position; None if it concerns them all


@dataclass(frozen=True, eq=False)
class Subject:
    """The whole fit or one log's, with the input in question first."""

    fit: Posterior
    residuals: Residuals  # of that fit's first log, against that input
    clarity: Mapping[str, float]  # of each input's response in the whole fit: see `response.clarity`

    @property
    def input(self) -> str:
        return self.fit.inputs[0]
