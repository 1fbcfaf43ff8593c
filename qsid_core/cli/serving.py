"""Start the dashboard's server."""

import ipaddress
import os
from contextlib import suppress
from pathlib import Path

import click

from .console import ended_by_ctrl_c

LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")


def serve(host: str, port: int | None, headless: bool) -> None:
    with ended_by_ctrl_c():
        from streamlit.web.cli import main as streamlit

    package = Path(__file__).resolve().parents[1]
    installed = package / "dashboard" / "app.py"
    arguments = ["run", str(installed if installed.exists() else package.parent / "app.py")]
    arguments += [f"--server.port={port}"] if port else []
    arguments += ["--server.headless=true"] if headless else []
    arguments += [f"--server.address={host}"]
    if not os.environ.get("STREAMLIT_SERVER_ALLOWED_HOSTS"):
        arguments += [f"--server.allowedHosts={name}" for name in allowed_hosts(host)]
    with suppress(click.Abort):  # Ctrl+C is the usual way to end it
        streamlit(arguments, prog_name="streamlit", standalone_mode=False)


def allowed_hosts(host: str) -> list[str]:
    """On loopback only its own names, so that no web page can reach it by pointing another name there.

    A class may know the machine by any name.
    """
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host.lower() == "localhost"
    return list(dict.fromkeys([*LOOPBACK_NAMES, host])) if local else ["*"]
