"""The set-up that each method needs, and the method where it is left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import LARGEST
from qsid_core.base.errors import Choice, InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.inference.paper import KERNEL
from qsid_core.inference.selected import Selected
from qsid_core.inference.settings import Sampling
from qsid_core.model.choices import by_regression
from qsid_core.model.observations import Observations
from qsid_core.model.settings import Model

from .selection.outcome import select


def set_up(
    records: Sequence[Record], quantizer: Quantizer, model: Model, sampling: Sampling
) -> tuple[Selected, Sampling]:
    """With nothing left to choose. Raises InputError for a combination that cannot work."""
    record, several = records[0], len(records) > 1
    if not several:
        _check_input(record, model)
    extra = _beyond_the_paper(records, model)
    if sampling.method == "paper":
        if several:
            raise InputError(
                "The paper's method takes one log. Use the direct or the full method for several."
            )
        bent = "" if model.drive in (None, "linear") else "a drive that is not linear"
        if extra := extra or bent or ("an integrator" if model.integrating else ""):
            raise InputError(f"The paper's method cannot fit {extra}. Use the direct or the full method.")
        problem, choices = by_regression(record, quantizer, model)
        response = problem.response.with_kernel(kernel=model.kernel or KERNEL)
        return Selected.of(replace(problem, shaped=(response,)), *choices), sampling
    # Chains under AR(1) noise take one response, and nothing beside it.
    by_default = not (sampling.method or extra) and (model.n or model.lag_step or model.beta) is not None
    one_term = model.noise == "ar1" and (sampling.method == "full" or by_default)
    if one_term and extra:
        raise InputError(
            f"Chains under AR(1) noise cannot fit {extra}. Use slow noise, or the direct method."
        )
    logs = Observations.of_all(records, quantizer, model, in_pieces(model, sampling) and not one_term)
    selected = select(logs, not one_term, chains=sampling.method == "full")
    if sampling.method:
        return selected, sampling
    choice = _method(selected, one_term)
    return selected.with_choices(choice), replace(sampling, method=choice.value)


def _beyond_the_paper(records: Sequence[Record], model: Model) -> str:
    """What there is besides one response to one log, if anything."""
    has = {
        "several logs": len(records) > 1,
        "several inputs": records[0].u.ndim > 1,
        "a transient": model.transient,
        "a range": model.ranges,
    }
    return next((name for name in has if has[name]), "")


def _method(selected: Selected, one_term: bool) -> Choice:
    problem = selected.problems[0]
    noise = problem.noise
    for_direct = {
        f"chains mix slowly under {noise.label} noise": noise.correlated and not one_term,
        "it alone fits a very long log in pieces": len(problem.rest),
        "it is far quicker than chains, for poles plus a kernel": problem.response.span,
        "it is far quicker than chains, for several logs": len(selected.logs) > 1,
    }
    if reason := next((each for each in for_direct if for_direct[each]), None):
        return Choice("method", "direct", reason)
    return Choice("method", "full", f"its exact chains mix well under {noise.label} noise")


def in_pieces(model: Model, sampling: Sampling) -> bool:
    """Whether very long logs would be summed in pieces, which only the direct method does."""
    return sampling.method == "direct" or (sampling.method is None and model.n is None)


def _check_input(record: Record, model: Model) -> None:
    """A constant input reveals a response only as a step from rest."""
    record.check_alone()
    if np.ptp(record.u) < 1 / LARGEST and model.start != "rest":
        raise InputError(
            f"The input is constant (always {record.u[0]:g}), so it cannot reveal a response. If it was "
            'stepped from 0 just before the first row, set the start to "rest" (--start rest). Otherwise '
            "choose another column, or record while the input changes."
        )
