"""The console: Ctrl+C during imports, and text for a code page that lacks some of its characters."""

import codecs
import io
import signal
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

HANDLER = "qsid-spelled-out"
SYMBOLS = {"−": "-", "–": "-", "…": "...", "±": "+/-", "×": "x", "·": "*", "°": "deg", "≥": ">=", "≤": "<="}
SYMBOLS |= {
    "→": "->",
    "≈": "~",
    "∞": "inf",
    "μ": "u",
    "µ": "u",
    "λ": "lambda",
    "\u0302": "-hat",
    "\ufffd": "?",
}


def spell_out_symbols() -> None:
    """So that σ is printed as "sigma", and M₀ as "M0", where they cannot be printed as they are."""
    codecs.register_error(HANDLER, _spelled_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


def _spelling(character: str) -> str:
    """Any other script is escaped, so that two names stay apart."""
    name = unicodedata.name(character, "")
    if character not in SYMBOLS and name.startswith("GREEK"):
        word = name.partition(" WITH")[0].split()[-1]
        return word.capitalize() if character.isupper() else word.lower()
    plain = unicodedata.normalize("NFKD", character).replace("−", "-").encode("ascii", "ignore").decode()
    return SYMBOLS.get(character) or plain or character.encode("ascii", "backslashreplace").decode()


@contextmanager
def ended_by_ctrl_c() -> Iterator[None]:
    """An extension module turns a KeyboardInterrupt into an ImportError, and nothing is lost yet."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
