"""The server's start."""

import threading
import webbrowser
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import streamlit as st
from starlette.middleware import Middleware

from pages.parts.state.opening import opening_result

from .assets import QuickAssets


def middleware(pages: Sequence[str]) -> list[Middleware]:
    return [Middleware(QuickAssets, pages=pages, base=st.get_option("server.baseUrlPath") or "")]


@asynccontextmanager
async def lifespan(_: object) -> AsyncIterator[None]:
    """The opening example is computed while the first browser starts."""
    threading.Thread(target=opening_result, daemon=True).start()
    if not st.get_option("server.headless"):
        threading.Timer(0.5, webbrowser.open, [_address()]).start()  # the port listens a moment later
    yield


def _address() -> str:
    host, port, base = (st.get_option(f"server.{name}") for name in ("address", "port", "baseUrlPath"))
    host = "localhost" if host in (None, "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    scheme = "https" if st.get_option("server.sslCertFile") else "http"
    return f"{scheme}://{host}:{port}/{(base or '').strip('/')}"
