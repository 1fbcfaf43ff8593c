"""Writes format-2.qsid, and in format-2.json what it must open as.

    python -m tests.files.saved.make_format_2

Run it only while format 2 is unreleased. Afterwards the file stands for those that users have saved.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from qsid_core import Fit, Model, Sampling, identify, save_project
from qsid_core.data.step_test import step_test

PROJECT = Path(__file__).with_name("format-2.qsid")
FACTS = PROJECT.with_suffix(".json")


def cold_step_test() -> Fit:
    """A direct fit with a smooth response, a transient and slow noise."""
    record, quantizer, _ = step_test(seed=1, levels=8, cold=True, rows=200)
    model = Model(noise="slow", transient=True)
    return identify(record, quantizer, model, Sampling(sweeps=12, burn_in=2, chains=2))


def facts(fit: Fit) -> dict[str, Any]:
    """The predictions depend on every term's columns, so they move if a saved field changes its meaning."""
    return {
        "terms": [type(term).__name__ for term in fit.problem.shaped],
        "nodes": fit.chains.check and fit.chains.check.nodes,
        "gain": fit.gain,
        "predictions": fit.predict(fit.record)[np.arange(0, 200, 25)].tolist(),
    }


if __name__ == "__main__":
    made = cold_step_test()
    save_project(PROJECT, made)
    FACTS.write_text(json.dumps(facts(made), indent=1) + "\n")
