"""A result laid out for reading, as plain text and as HTML."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from qsid_core.base.errors import printable

WIDTH = 100  # of plain text
# Translucent, so that they suit light and dark notebooks.
SHADES = {"yes": "rgba(0,158,115,0.14)", "with care": "rgba(230,159,0,0.16)", "no": "rgba(213,94,0,0.18)"}
CELL = 'style="text-align:left;padding:2px 14px 2px 0"'
# Without them, a notebook would typeset whatever stands between two dollar signs in a user's names.
NO_MATHS = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True)
class Display:
    """A title, a verdict, tables whose first row holds the headings, and labelled remarks. All plain text."""

    title: str
    verdict: str = ""
    tables: Sequence[Sequence[Sequence[str]]] = ()
    remarks: Sequence[tuple[str, str]] = ()
    trust: str = ""  # a key of SHADES

    def text(self) -> str:
        lines = _wrapped(self.title) + _wrapped(self.verdict)
        for rows in self.tables:
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
        lines += [""] * bool(self.remarks)
        lines += [line for label, text in self.remarks for line in _wrapped(f"{label}: {text}", "  ")]
        return "\n".join(map(printable, lines))

    def html(self) -> str:
        parts = [f"<p><b>{escape(self.title)}</b></p>"]
        if self.verdict:
            shade = (
                f"background:{SHADES[self.trust]};padding:6px 10px;border-radius:4px" if self.trust else ""
            )
            parts.append(f'<p style="{shade}">{escape(self.verdict)}</p>')
        for headings, *rows in self.tables:
            body = "".join(_row(row, "td") for row in rows)
            parts.append(
                f'<table style="margin:6px 0;table-layout:auto"><thead>{_row(headings, "th")}</thead>'
                f"<tbody>{body}</tbody></table>"
            )
        parts += [f"<p><b>{escape(label)}:</b> {escape(text)}</p>" for label, text in self.remarks]
        return f'<div class="{NO_MATHS}" style="max-width:56em">{"".join(parts)}</div>'


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _row(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag} {CELL}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
