"""whether each story's claim holds on other seeds, and how typical the seed that is shown is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pages.parts.state.examples import finished
from pages.parts.state.opening import OPENING
from pages.parts.state.scenarios import SCENARIOS
from pages.parts.state.settings import SimulationSettings, simulated_setup
from qsid_core.charts.lessons import poles
from tests.pages.claims import claim

from .measure import Measure
from .trials import FIRST_SEED

SEEDS = range(FIRST_SEED, FIRST_SEED + 10)


def _judged(settings: SimulationSettings) -> tuple[bool, float]:
    held, error = claim(settings, finished(simulated_setup(settings)).comparison)
    return bool(held), float(error)


def run() -> Iterator[Measure]:
    for title, settings in {"The first screen": OPENING, **{e.title: e.settings for e in SCENARIOS}}.items():
        held, errors = np.transpose([_judged(replace(settings, seed=seed)) for seed in SEEDS])
        yield Measure(f"{title}: seeds on which its claim holds", held.sum(), low=8)
        closer = np.sum(errors < _judged(settings)[1])
        yield Measure(f"{title}: seeds that come closer than the one shown", closer, low=2, high=8)
    for dip, allowed, what in (0.0, 0.01, "costs under 1% of the gain"), (0.6, -0.1, "saves over 10%"):
        truth = poles.true_step(dip)[: poles.SHOWN]
        runs = [poles.step_responses(dip, seed) for seed in SEEDS]
        both, alone = (
            np.abs([run[name][0] - truth for run in runs]).max(axis=1) for name in ("both", "poles")
        )
        yield Measure(
            f"a dip of {dip}: seeds on which the kernel {what}", np.sum(both - alone < allowed), low=8
        )
