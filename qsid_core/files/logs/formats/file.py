"""A file, as every format gets it."""

from dataclasses import dataclass, field

from qsid_core.base.caching import cached_property
from qsid_core.base.limits import claim
from qsid_core.files.logs.table.dialect import Dialect

from .decoding import Decoded, decode

TEXT_COPIES = 4  # of a text, while it is decoded and unwrapped


@dataclass(frozen=True, eq=False)
class File:
    """One that is no archive. `dialect` is what the user says of it."""

    data: bytes = field(repr=False)
    name: str
    dialect: Dialect

    @cached_property
    def decoded(self) -> Decoded:
        claim(TEXT_COPIES * len(self.data))
        return decode(self.data, self.name, self.dialect.encoding)

    @property
    def text(self) -> str:
        """Raises InputError if the file is not text, so a binary format must come before any that asks."""
        return self.decoded.text

    @property
    def is_text(self) -> bool:
        """Whether a format has read it as such."""
        return "decoded" in vars(self)
