"""Shorten a first visit: the browser is told at once of all that it will need, and gets it from memory.

Left alone, it asks for Streamlit's scripts, then for each widget's, and only then for the charts'.
"""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import plotly
import streamlit
from plotly.offline import get_plotlyjs
from starlette.responses import HTMLResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from .plotly_bundle import TRACES, trimmed

STATIC = Path(streamlit.__file__).parent / "static"
# Browsers keep it for good, so its name changes with its content.
PLOTLY = f"static/qsid/plotly-{plotly.__version__}-{'-'.join(sorted(TRACES))}.js"
WHOLE_PLOTLY = f"static/qsid/plotly-{plotly.__version__}.js"  # in case the trimmed one does not start
FOR_GOOD = {"Cache-Control": "public, immutable, max-age=31536000", "X-Content-Type-Options": "nosniff"}
WIDGETS = ("BidiComponent", "Html")  # Streamlit's scripts that the first charts need
# Only the tab can read its token. This cookie says if it has one, before the server draws anything.
ARRIVAL = "qsid-arrival"
HEAD = f"""<title>QSID</title>
<script>try {{
  const arrival = sessionStorage.getItem("qsid-token") ? "returning" : "new";
  document.cookie = `{ARRIVAL}=${{arrival}}; max-age=20; samesite=strict`;
}} catch {{}}</script>
<script id="qsid-plotly" async fetchpriority="high" src="./{PLOTLY}"
  onload="this.remove()" onerror="this.remove()"></script>"""


@cache
def _scripts() -> dict[str, Path]:
    return {f"static/js/{path.name}": path for path in STATIC.glob("static/js/*.js")}


@cache
def _script(name: str) -> bytes:
    if name in _scripts():
        return _scripts()[name].read_bytes()
    return (trimmed(get_plotlyjs()) if name == PLOTLY else get_plotlyjs()).encode()


def _with_imports(names: set[str]) -> set[str]:
    """These scripts, and all that they import at once."""
    imported = {
        f"static/js/{each.decode()}"
        for name in names
        for each in re.findall(rb'(?:from|import)"\./([\w.-]+\.js)"', _script(name))
    }
    more = (imported & set(_scripts())) - names
    return _with_imports(names | more) if more else names


@cache
def _index() -> str:
    page = (STATIC / "index.html").read_text(encoding="utf-8")
    needed = _with_imports({name for name in _scripts() if Path(name).name.split(".")[0] in WIDGETS})
    links = [f'<link rel="modulepreload" crossorigin href="./{n}">' for n in sorted(needed) if n not in page]
    page = page.replace("<title>Streamlit</title>", HEAD)
    return page.replace("</head>", f"{''.join(links)}</head>")


class QuickAssets:
    """ASGI middleware. It answers only for names that it has listed itself; the rest is Streamlit's."""

    def __init__(self, app: ASGIApp, pages: Sequence[str], prefix: str) -> None:
        self.app, self.pages, self.prefix = app, ("", *pages), prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        ours = scope["type"] == "http" and scope["method"] == "GET" and scope["path"].startswith(self.prefix)
        response = self._response(scope["path"].removeprefix(self.prefix)) if ours else None
        await (response or self.app)(scope, receive, send)

    def _response(self, name: str) -> Response | None:
        if name in self.pages:
            return HTMLResponse(_index(), headers={"Cache-Control": "no-cache"})
        if name in (PLOTLY, WHOLE_PLOTLY) or name in _scripts():
            return Response(_script(name), headers=FOR_GOOD, media_type="text/javascript")
        return None
