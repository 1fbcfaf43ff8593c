"""What every format is converted to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

BATCH = 100_000  # cells that are held as text at one time


@dataclass(frozen=True)
class Grid:
    """Rows of text, a batch at a time. `stated` is what the file says of its sample time, as "Ts: 0.1"."""

    batches: Iterable[Sequence[Sequence[str]]]
    form: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    stated: str = ""
