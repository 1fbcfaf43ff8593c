"""A quick fit that follows a control while it moves. Nothing here calls Streamlit."""

from dataclasses import dataclass, replace

import numpy as np

from qsid_core import Fit, InputError, Sampling
from qsid_core.base.threads import one_thread
from qsid_core.inference.direct.following import DRAWS, follow
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import initial_solution
from qsid_core.inference.selected import Selected
from qsid_core.inference.set_up import set_up
from qsid_core.model.latent import LatentModel
from qsid_core.model.observations import Observations
from qsid_core.model.problem import Problem
from qsid_core.results.at_median import solution_of
from qsid_core.results.baselines import ignoring_the_quantizer
from qsid_core.results.comparison import Comparison, why_no_baselines
from qsid_core.workflow import Setup

from .runs import Result
from .settings import Settings

# It runs outside the queue, so a larger problem waits for the control's release.
MOST_ROWS, MOST_WEIGHTS = 5000, 200


@dataclass(frozen=True)
class Preview:
    result: Result
    mode: Solution
    naive_beta: float | None = None  # SS-ML's, which is held for the length of a drag


def check_quick(settings: Settings, last: Result) -> None:
    """Raise InputError unless a quick fit would be quick."""
    if last.setup.others:
        raise InputError("Several logs are not followed while you drag. They are fitted when you let go.")
    rows = max(len(last.setup.whole.record), getattr(settings, "samples", 0))
    if rows > MOST_ROWS or max(last.comparison.fit.problem.U.shape[1], settings.n or 0) > MOST_WEIGHTS:
        raise InputError("This problem is too large to follow. It is fitted when you let go.")


@one_thread()
def preview_of(setup: Setup, last: Preview | Result) -> Preview:
    """Started from the `last` answer. Raises InputError if this set-up cannot be fitted."""
    sampling = Sampling(method="direct", sweeps=DRAWS, burn_in=0, chains=1, seed=setup.sampling.seed)
    if isinstance(last, Result):
        last = Preview(last, solution_of(last.comparison.fit, MOST_ROWS))
    record, mode = setup.dataset.record, last.mode
    try:
        if _keeps_its_terms(setup, last):
            before = mode.model.problem
            terms = tuple(term.with_kernel(beta=setup.model.beta) for term in before.shaped)
            problem = Problem(Observations.of(record, setup.quantizer, setup.model), terms, before.noise_kind)
        else:
            problem = set_up([record], setup.quantizer, setup.model, sampling)[0].problems[0]
            mode = initial_solution(LatentModel.of(problem))
        chains, mode = follow(problem, mode, sampling.seed)
    except np.linalg.LinAlgError:
        raise InputError(
            "The quick fit cannot follow this move. Let go of the control for a whole fit."
        ) from None
    fit = Fit(Selected.of(problem, *problem.log.choices), sampling, chains)
    baselines, beta = {}, last.naive_beta
    if not why_no_baselines(fit):
        baselines["SS-ML"], beta = ignoring_the_quantizer(problem, beta)
    return Preview(Result(setup, Comparison(setup.dataset, fit, baselines)), mode, beta)


def _keeps_its_terms(setup: Setup, last: Preview) -> bool:
    """Poles have no beta to hold, so holding one needs even lags."""
    before = last.result.setup
    poles = any(term.span for term in last.mode.model.problem.responses)
    same = replace(before.model, beta=setup.model.beta) == setup.model
    same &= before.dataset.record.labels == setup.dataset.record.labels
    return same and not (poles and setup.model.beta is not None)
