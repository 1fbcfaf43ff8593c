"""plotly.js from the Python package, so that the pages need no other host.

The bundle starts some fifty kinds of trace, maps and 3D among them, and that is most of a first visit's wait.
It is a list of modules that each run when first called, so those that QSID never draws can be cut out.
"""

import re
from functools import cache

from plotly.offline import get_plotlyjs

TRACES = {"bar", "box", "contour"}  # scatter is built in
NAME = r"[\w$]+"


@cache
def bundle() -> bytes:
    source = get_plotlyjs()
    return (trimmed(source) or source).encode()


def trimmed(source: str) -> str | None:
    """With only TRACES; or None if this version is laid out in another way."""
    registered = re.search(rf"\.register\(\[((?:{NAME}\(\),){{30,}}{NAME}\(\))\]\)", source)
    if not registered:
        return None
    kinds = {_trace_of(call[:-2], source): call for call in registered[1].split(",")}
    if not set(kinds) >= TRACES:
        return None
    kept = ",".join(call for kind, call in kinds.items() if kind in TRACES)
    return source[: registered.start(1)] + kept + source[registered.end(1) :]


def _trace_of(module: str, source: str) -> str | None:
    """A registered module only passes on another, which names its kind of trace."""
    inner = re.match(rf".{{0,80}}?exports=({NAME})\(\)", _start_of(module, source))
    found = inner and re.search(r'moduleType:"trace",name:"(\w+)"', _start_of(inner[1], source))
    return found[1] if found else None


def _start_of(module: str, source: str) -> str:
    at = source.find(f";var {module}=")
    return source[at : at + 1500] if at >= 0 else ""
