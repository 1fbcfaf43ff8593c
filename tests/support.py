"""Helpers that many tests share."""

import json
import subprocess
import time
from contextlib import contextmanager

import numpy as np
from arviz_stats.base import array_stats
from click.testing import CliRunner

from qsid_core import Sampling
from qsid_core.cli import main


def quick(method, **more):
    return Sampling(**{"method": method, "sweeps": 600, "burn_in": 200, "chains": 2} | more)


def codes(fit):
    return {warning.code for warning in fit.warnings}


def note_codes(fit):
    return {note.code for note in fit.notes}


def respond(g, u):
    """The output of the response g, from lag 1, of a system at rest."""
    return np.convolve(u, np.append(0.0, g))[: len(u)]


def errors_from(draws, expected):
    """How many Monte Carlo standard errors the mean of (chain, draw) values lies from `expected`."""
    return abs(draws.mean() - expected) / float(array_stats.mcse(draws, method="mean"))


def qsid(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def qsid_json(*arguments):
    result = qsid(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@contextmanager
def running(*command, **options):
    """A process that is ended afterwards."""
    process = subprocess.Popen([str(part) for part in command], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
