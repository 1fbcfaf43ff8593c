"""Show text that may hold a user's words. Streamlit renders Markdown almost everywhere."""

import html
import re
from collections.abc import Iterable, Mapping

import streamlit as st

from qsid_core.base.errors import FitWarning

# Links, emoji and arrows are made after backslashes are read, so only a code span keeps these literal.
ACTIVE = re.compile(r"://|www\.|@|:[\w+/-]+:|->|<-|--|[<>~]=", re.IGNORECASE)
FLAGS = re.compile(r' \(--[a-z](?:"[^"]*"|[^()"])*\)')
LIST_MARK = re.compile(r"^(\d*)([.)-])(?= |$)")


def literal(text: str) -> str:
    """Markdown that shows `text` as it is, but for any hint in brackets at a command's flags."""
    return LIST_MARK.sub(r"\1\\\2", " ".join(map(_word, FLAGS.sub("", text).split())))


def _word(word: str) -> str:
    if ACTIVE.search(word):
        fence = "`" * (1 + max(map(len, re.findall("`+", word)), default=0))
        return f"{fence} {word} {fence}"
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", word) if re.search(r"[^\w.,;%()'-]|_", word) else word


def error(problem: Exception | str) -> None:
    st.error(literal(str(problem)))


def warnings(found: Iterable[FitWarning]) -> None:
    for warning in found:
        meaning, rest = re.split(r"(?<=[a-z\d%][.:])(?= )|$", warning.message, maxsplit=1)
        st.warning(f"**{literal(meaning)}** {literal(rest)} `{warning.code}`")


def notes(found: Iterable[FitWarning]) -> None:
    for note in found:
        st.caption(f"Note: {literal(note.message)} `{note.code}`", width="stretch")


def facts(rows: Iterable[tuple[str, str]]) -> None:
    """Labelled lines."""
    cells = "".join(
        f"<div style='opacity:.7'>{html.escape(label)}</div><div>{html.escape(FLAGS.sub('', value))}</div>"
        for label, value in rows
    )
    style = "display:grid;grid-template-columns:max-content 1fr;gap:.2rem 1rem;font-size:.9rem"
    st.html(f'<div style="{style};overflow-wrap:anywhere">{cells}</div>')


def numbers(titles: Iterable[str], rows: Mapping[str, Iterable[str]]) -> None:
    """A short table of estimates and their intervals."""

    def cells(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(each)}</{tag}>" for each in texts)

    body = "".join(f"<tr>{cells('th', [name])}{cells('td', row)}</tr>" for name, row in rows.items())
    st.html(f'<table class="qsid-numbers"><tr><td></td>{cells("th", titles)}</tr>{body}</table>')
