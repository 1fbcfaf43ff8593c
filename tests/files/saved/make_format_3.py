"""Writes format-3.qsid, and in format-3.json what it must open as.

    python -m tests.files.saved.make_format_3

Run it only while format 3 is unreleased. Afterwards the file stands for those that users have saved.
"""

import json
from dataclasses import replace
from pathlib import Path

from qsid_core import Model, Sampling, identify, save_project
from qsid_core.data.repeated_tests import repeated_test

PROJECT = Path(__file__).with_name("format-3.qsid")
FACTS = PROJECT.with_suffix(".json")


def two_runs():
    """With poles, a start of its own for each, and two sample times."""
    test = repeated_test(1, runs=2, rows=120, levels=16, spread=0.1)
    first, second = test.records
    logs = [first, replace(second, u=second.u[::2], y=second.y[::2], time=second.time[::2], rows=None)]
    return identify(logs, test.quantizer, Model(transient=True), Sampling(sweeps=40, burn_in=2, chains=2))


def facts(fit):
    """The predictions depend on every term's columns, so they move if a saved field changes its meaning."""
    logs = [fit.for_record(at) for at in range(len(fit.records))]
    return {
        "terms": [type(term).__name__ for term in fit.problem.shaped],
        "gains": [each.gain for each in (fit, *logs)],
        "band": list(fit.gain_band()),
        "predictions": [each.predict(each.record)[::10].tolist() for each in logs],
    }


if __name__ == "__main__":
    made = two_runs()
    save_project(PROJECT, made)
    FACTS.write_text(json.dumps(facts(made), indent=1) + "\n")
