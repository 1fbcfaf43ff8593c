"""What the server is started with. Streamlit's start is replaced, so nothing listens or connects."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from qsid_core.cli.serving import allowed_hosts

# Streamlit's settings are global, so this runs in a process of its own.
PROBE = """
import importlib, json
from unittest import mock
from streamlit import net_util
from streamlit.web import bootstrap
from streamlit.web.server.starlette.starlette_websocket import _is_origin_allowed as allowed
from streamlit.web.cli import main as streamlit
from qsid_core.cli import main

def started(script, app, *_, **__):
    importlib.import_module(app.partition(":")[0])  # as the server does before it listens
    bootstrap._print_url(False)
    hosts = ["localhost:8501", "127.0.0.1:8501", "[::1]:8501", "other.invalid:8501"]
    found.append([allowed(f"http://{host}", host) for host in hosts])
    assert not allowed("http://other.invalid", "localhost:8501")

found, net_util.get_internal_ip, bootstrap.run_asgi_app = [], lambda: "127.0.0.1", started
with mock.patch.object(net_util, "_make_blocking_http_get", return_value=None) as request:
    for start, arguments in [
        (streamlit, ["run", "app.py", "--server.headless=true", "--server.address=0.0.0.0"]),
        (main, ["--headless", "--host", "0.0.0.0"]),
        (main, ["--headless"]),
    ]:
        try:
            start(arguments)
        except SystemExit as end:
            assert not end.code
print(json.dumps([request.call_count, *found]))
"""


def test_no_outside_service_is_asked_and_loopback_takes_only_its_own_names():
    environment = {name: value for name, value in os.environ.items() if not name.startswith("STREAMLIT_")}
    printed = subprocess.check_output(
        [sys.executable, "-c", PROBE], env=environment, cwd=Path(__file__).parents[2], timeout=60
    )
    loopback = [True, True, True, False]  # .streamlit/config.toml sets it for a plain `streamlit run`
    assert json.loads(printed.splitlines()[-1]) == [0, loopback, [True] * 4, loopback]


@pytest.mark.parametrize("host", ["LocalHost", "127.0.0.2", "::1"])
def test_every_loopback_address_is_guarded(host):
    assert host in allowed_hosts(host) and "*" not in allowed_hosts(host)
