"""The server's start."""

import threading
import webbrowser
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

import streamlit as st
from starlette.middleware import Middleware
from starlette.routing import Route
from streamlit import net_util

from pages.parts.state.allocator import use_one_arena
from pages.parts.state.opening import opening_result
from pages.parts.state.workers import end_all, warm_up

from . import following
from .assets import QuickAssets


def server(pages: Sequence[str]) -> dict[str, Any]:
    """The options of `st.App`."""
    use_one_arena()
    # Streamlit asks an outside service for this machine's address: for its banner when it listens on every
    # interface, and whenever a page of another origin connects. No setting stops the second.
    net_util.get_external_ip = lambda: None  # type: ignore[assignment]
    prefix = f"/{(st.get_option('server.baseUrlPath') or '').strip('/')}/".replace("//", "/")
    return {
        "middleware": [Middleware(QuickAssets, pages=pages, prefix=prefix)],
        "routes": [Route(prefix + following.PATH, following.follow, methods=["POST"])],
        "lifespan": _lifespan,
    }


@asynccontextmanager
async def _lifespan(_: object) -> AsyncIterator[None]:
    """The opening example is computed while the first browser starts."""
    threading.Thread(target=_prepare, daemon=True).start()
    if not st.get_option("server.headless"):
        threading.Timer(0.5, webbrowser.open, [_address()]).start()  # the port listens a moment later
    yield
    end_all()


def _prepare() -> None:
    opening_result()
    warm_up()


def _address() -> str:
    host, port, base = (st.get_option(f"server.{name}") for name in ("address", "port", "baseUrlPath"))
    host = "localhost" if host in (None, "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    scheme = "https" if st.get_option("server.sslCertFile") else "http"
    return f"{scheme}://{host}:{port}/{(base or '').strip('/')}"
