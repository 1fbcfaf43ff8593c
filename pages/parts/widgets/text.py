"""Show text that may hold a user's words. Streamlit renders Markdown almost everywhere."""

import html
import re
from collections.abc import Iterable

import streamlit as st

from qsid_core.base.errors import FitWarning

# Links, emoji and arrows are made after backslashes are read, so only a code span keeps these literal.
ACTIVE = re.compile(r"://|www\.|@|:[\w+/-]+:|->|<-|--|[<>~]=", re.IGNORECASE)
LIST_MARK = re.compile(r"^(\d*)([.)-])(?= |$)")


def literal(text: str) -> str:
    """Markdown that shows `text` as it is."""
    return LIST_MARK.sub(r"\1\\\2", " ".join(map(_word, text.split())))


def _word(word: str) -> str:
    if ACTIVE.search(word):
        fence = "`" * (1 + max(map(len, re.findall("`+", word)), default=0))
        return f"{fence} {word} {fence}"
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", word) if re.search(r"[^\w.,;%()'-]|_", word) else word


def error(problem: Exception | str) -> None:
    st.error(literal(str(problem)))


def warnings(found: Iterable[FitWarning]) -> None:
    for warning in found:
        st.warning(f"**{warning.code}** · {literal(warning.message)}")


def facts(rows: Iterable[tuple[str, str]]) -> None:
    """Labelled lines."""
    cells = "".join(
        f'<div style="opacity:.7">{html.escape(label)}</div><div>{html.escape(value)}</div>'
        for label, value in rows
    )
    style = "display:grid;grid-template-columns:max-content 1fr;gap:.2rem 1rem;font-size:.9rem"
    st.html(f'<div style="{style};overflow-wrap:anywhere">{cells}</div>')
