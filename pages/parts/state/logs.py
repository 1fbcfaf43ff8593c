"""A visitor's logs. Nothing here calls Streamlit."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from qsid_core.base.errors import Choice
from qsid_core.files.logs.roles.pairs import RunnersUp
from qsid_core.files.logs.table.table import Table
from qsid_core.files.logs.validation_log import Columns
from qsid_core.workflow import Log

from .settings import UploadSettings


@dataclass(frozen=True, eq=False)
class Offer:
    """A file as it arrived."""

    data: bytes = field(repr=False)
    name: str


@dataclass(frozen=True)
class Upload(Log):
    """A log, and the columns that were proposed for it."""

    proposals: list[Choice]
    file: Offer | None = None  # to read it again; a project's logs have none


@dataclass
class Logs:
    """A sequence of those that are fitted together, and what goes with them."""

    first: Upload | None = None
    others: tuple[Upload, ...] = ()
    file: Offer | None = None  # the last one offered, even if it could not be read
    second: Table | None = None  # to validate on
    second_columns: Columns = field(default_factory=Columns)  # of that, or else of the first log

    def __iter__(self) -> Iterator[Upload]:
        return iter((self.first, *self.others) if self.first else ())

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __getitem__(self, at: int) -> Upload:
        return list(self)[at]

    @property
    def name(self) -> str:
        return f"{len(self)} logs" if self.others else self[0].table.name

    @property
    def files_and_tables(self) -> list[object]:
        """What cannot be computed again."""
        return [*self, *(log.file for log in self), self.second]

    def proposals(self, settings: UploadSettings) -> list[Choice]:
        """The proposed columns that these settings keep."""
        made = self.first.proposals if self.first else []
        now = vars(settings) | {"input": ", ".join(settings.input)}
        return [choice for choice in made if (now.get(choice.name) or "none") == choice.value]

    def other_pairs(self, settings: UploadSettings) -> list[tuple[str, str]]:
        """The inputs and outputs that were proposed or came close, without the one in use."""
        made = {choice.name: choice for choice in (self.first.proposals if self.first else ())}
        if not isinstance(close := made.get("runners-up"), RunnersUp):
            return []
        pairs = [(made["input"].value, made["output"].value), *close.pairs]
        return [(u, y) for u, y in pairs if ((u,), y) != (settings.input, settings.output)]
