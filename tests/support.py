"""Helpers that many tests share."""

import json

import numpy as np
from arviz_stats.base import array_stats
from click.testing import CliRunner

from qsid_core import Model, Sampling
from qsid_core.cli import main

PAPER_MODEL = Model(n=50, offset=0.0, start="rest")


def quick(method, **more):
    return Sampling(**{"method": method, "sweeps": 600, "burn_in": 200, "chains": 2} | more)


def codes(fit):
    return {warning.code for warning in fit.warnings}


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
