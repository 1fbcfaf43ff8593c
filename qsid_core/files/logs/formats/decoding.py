"""From a file's bytes to its text."""

import codecs
import re
from typing import NamedTuple

from charset_normalizer import from_bytes

from qsid_core.base.errors import InputError

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "big5"]
CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")


class Decoded(NamedTuple):
    text: str
    encoding: str
    notes: tuple[str, ...]


def decode(data: bytes, name: str, encoding: str | None) -> Decoded:
    """Every line ends in a newline, whatever the file has."""
    chosen, note = (encoding, "") if encoding else _encoding(data)
    try:
        text = data.decode(chosen, "strict" if encoding else "replace")
    except (LookupError, ValueError):
        raise InputError(f"{name} cannot be read as {chosen!r}. Give another encoding, or none.") from None
    head = text[:4000]
    if len(CONTROLS.findall(head)) > max(len(head) / 100, 2) or head.startswith("%PDF"):
        raise InputError(f"{name} is not a table: it is not text. Save it as CSV or as an .xlsx workbook.")
    text = COLOUR_CODES.sub("", text).replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, chosen, (note,) if note else ())


def _encoding(data: bytes) -> tuple[str, str]:
    """With any note."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding, ""
    even, odd = (data[start:2000:2].count(0) for start in (0, 1))
    if abs(even - odd) > min(len(data), 2000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le", ""
    try:
        data.decode("utf-8")
        return "utf-8", ""
    except UnicodeDecodeError as error:
        near = data[max(error.start - 20_000, 0) : error.start + 20_000]
    lenient = near.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
        return "utf-8", "A few bytes are not UTF-8, and show as \ufffd."
    encoding = "cp1252"
    # Western text has its accents and symbols apart, and too few of them for a detector to judge.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", near):
        words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", near)[:200])
        best = from_bytes(words, cp_isolation=CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    return encoding, f"The encoding is guessed to be {encoding}. If the names look wrong, give the encoding."
