"""A study that loses its cluster says so, keeps its rows and says how to resume."""

import sys
import tempfile
from subprocess import DEVNULL, PIPE

import pytest

from qsid_core.cli import study as command
from qsid_core.studies import cluster, workers
from qsid_core.studies.monte_carlo import ESTIMATORS, Outcome, Study
from tests.browser.driving import free_port
from tests.support import qsid, running

distributed = pytest.importorskip("distributed")

# A scheduler and its only worker, on loopback. A line on standard input ends the worker.
CLUSTER = """
import asyncio, sys
from distributed import Scheduler, Worker

async def main():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = await Scheduler(port=int(sys.argv[1]), **local)
    worker = await Worker(scheduler.address, nthreads=1, local_directory=sys.argv[2], **local)
    await asyncio.to_thread(sys.stdin.readline)
    await worker.close(executor_wait=False)
    await asyncio.Event().wait()

asyncio.run(main())
"""


@pytest.mark.parametrize(("lost", "cause"), [("worker", "last worker"), ("scheduler", "was lost")])
def test_a_lost_cluster(lost, cause, tmp_path, monkeypatch, capfd, caplog):
    class Quick:  # local, so that it travels by value and the worker need not import QSID
        @staticmethod
        def outcome(run):
            import os
            import time

            time.sleep(60 if "HAS_RUN" in os.environ else 0)  # only the first ever ends
            os.environ["HAS_RUN"] = "1"
            return run

    def outcomes(_, left, count, address):
        for done, run in enumerate(workers.outcomes(Quick, left[:3], count, address), 1):
            yield Outcome(run, dict.fromkeys(ESTIMATORS, 0.5), "")
            if done == 1:
                monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.3)
                process.kill() if lost == "scheduler" else process.stdin.close()

    monkeypatch.setattr(command, "outcomes", outcomes)
    monkeypatch.setattr(workers, "CHECK_SECONDS", 0.2)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    port, out = free_port(), ["--out", tmp_path / "study.csv"] * (lost == "worker")
    with running(sys.executable, "-c", CLUSTER, port, tmp_path, stdin=PIPE, stderr=DEVNULL) as process:
        result = qsid("study", "ceil", "--scheduler", f"tcp://127.0.0.1:{port}", *out)
    said = result.stderr + capfd.readouterr().err + caplog.text
    assert result.exit_code == 2 and cause in said and "resume" in said
    assert "Traceback" not in said and "cancel" not in said.lower()
    (saved,) = tmp_path.glob("*.csv")
    assert str(saved) in said and command.open_log(saved, Study.of_the_paper("ceil"))
