"""What the server is started with. Streamlit's start is replaced, so nothing listens or connects."""

import json
import os
import subprocess
import sys

import pytest

from qsid_core.cli.serving import allowed_hosts

# Streamlit's settings are global, so this runs in a process of its own.
PROBE = """
import json
from unittest import mock
from streamlit import net_util
from streamlit.web import bootstrap
from streamlit.web.server.starlette.starlette_websocket import _is_origin_allowed as allowed
from qsid_core.cli import main

def started(*_, **__):
    bootstrap._print_url(False)
    hosts = ["localhost:8501", "127.0.0.1:8501", "[::1]:8501", "other.invalid:8501"]
    found.append([allowed(f"http://{host}", host) for host in hosts])
    assert not allowed("http://other.invalid", "localhost:8501")

found, net_util.get_internal_ip, bootstrap.run_asgi_app = [], lambda: "127.0.0.1", started
with mock.patch.object(net_util, "_make_blocking_http_get", return_value=None) as request:
    for more in ["--host", "0.0.0.0"], []:
        try:
            main(["--headless", *more])
        except SystemExit as end:
            assert not end.code
print(json.dumps([request.call_count, *found]))
"""


def test_no_outside_service_is_asked_and_loopback_takes_only_its_own_names():
    environment = {name: value for name, value in os.environ.items() if not name.startswith("STREAMLIT_")}
    printed = subprocess.check_output([sys.executable, "-c", PROBE], env=environment, timeout=60)
    assert json.loads(printed.splitlines()[-1]) == [0, [True] * 4, [True, True, True, False]]


@pytest.mark.parametrize("host", ["LocalHost", "127.0.0.2", "::1"])
def test_every_loopback_address_is_guarded(host):
    assert host in allowed_hosts(host) and "*" not in allowed_hosts(host)
