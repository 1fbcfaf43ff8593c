"""Writes format-4.qsid, and in format-4.json what it must open as.

    python -m tests.files.saved.make_format_4

Run it only while format 4 is unreleased. Afterwards the file stands for those that users have saved.
"""

import json
from pathlib import Path

import numpy as np

from qsid_core import save_project
from tests.files.saved import make_format_3

PROJECT = Path(__file__).with_name("format-4.qsid")
FACTS = PROJECT.with_suffix(".json")


def facts(fit):
    """g and the transform are derived from the poles, so they move if those change their meaning."""
    transform = fit.response_draws().transform(np.array([0.03, 0.3, 3.0])).mean(axis=0)
    return make_format_3.facts(fit) | {
        "pairs": fit.response_draws().pairs,
        "g": fit.g[::5].tolist(),
        "transform": [transform.real.tolist(), transform.imag.tolist()],
    }


if __name__ == "__main__":
    made = make_format_3.two_runs()
    save_project(PROJECT, made)
    FACTS.write_text(json.dumps(facts(made), indent=1) + "\n")
