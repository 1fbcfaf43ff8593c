"""The set-up that each method needs, and the method where it is left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import LARGEST
from qsid_core.base.errors import Choice, InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.inference.settings import Sampling
from qsid_core.model.choices import build_problem
from qsid_core.model.observations import Observations
from qsid_core.model.problem import Problem
from qsid_core.model.settings import Model

from .pooling import select_together
from .setup import select


def set_up(
    records: Sequence[Record], quantizer: Quantizer, model: Model, sampling: Sampling
) -> tuple[Problem, Sampling]:
    """With nothing left to choose. Raises InputError for a combination that cannot work."""
    record, *others = records
    if others:
        return _set_up_together(records, quantizer, model, sampling)
    _check_input(record, model)
    several = "several inputs" if record.u.ndim > 1 else ""
    extra = several or ("a transient" if model.transient else "")
    if sampling.method == "paper":
        if extra := extra or ("an integrator" if model.integrating else ""):
            raise InputError(f"The paper's method cannot fit {extra}. Use the direct or the full method.")
        return build_problem(record, quantizer, model), sampling
    # Chains under AR(1) noise take one response, and nothing beside it.
    by_default = not (sampling.method or extra) and (model.n or model.lag_step or model.beta) is not None
    one_term = model.noise == "ar1" and (sampling.method == "full" or by_default)
    if one_term and extra:
        raise InputError(
            f"Chains under AR(1) noise cannot fit {extra}. Use slow noise, or the direct method."
        )
    (observations,) = Observations.of_all(
        records, quantizer, model, in_pieces(model, sampling) and not one_term
    )
    problem = select(observations, not one_term, chains=sampling.method == "full")
    if sampling.method is None:
        if problem.noise.correlated and not one_term:
            choice = Choice("method", "direct", f"chains mix slowly under {problem.noise.label} noise")
        elif len(problem.rest):
            choice = Choice("method", "direct", "it alone fits a very long log in pieces")
        elif problem.response.span:
            choice = Choice("method", "direct", "it is far quicker than chains, for poles plus a kernel")
        else:
            choice = Choice("method", "full", f"its exact chains mix well under {problem.noise.label} noise")
        problem, sampling = problem.settled(choice), replace(sampling, method=choice.value)
    return problem, sampling


def in_pieces(model: Model, sampling: Sampling) -> bool:
    """Whether very long logs would be summed in pieces, which only the direct method does."""
    return sampling.method == "direct" or (sampling.method is None and model.n is None)


def _set_up_together(
    records: Sequence[Record], quantizer: Quantizer, model: Model, sampling: Sampling
) -> tuple[Problem, Sampling]:
    if sampling.method == "paper":
        raise InputError("The paper's method takes one log. Use the direct or the full method for several.")
    if model.noise == "ar1" and sampling.method == "full":
        raise InputError("Chains under AR(1) noise take one log. Use slow noise, or the direct method.")
    problem = select_together(Observations.of_all(records, quantizer, model, in_pieces(model, sampling)))
    if sampling.method:
        return problem, sampling
    choice = Choice("method", "direct", "it is far quicker than chains, for several logs")
    return problem.settled(choice), replace(sampling, method="direct")


def _check_input(record: Record, model: Model) -> None:
    """A constant input reveals a response only as a step from rest."""
    record.check_alone()
    if np.ptp(record.u) < 1 / LARGEST and model.start != "rest":
        raise InputError(
            f"The input is constant (always {record.u[0]:g}), so it cannot reveal a response. If it was "
            'stepped from 0 just before the first row, set the start to "rest" (--start rest). Otherwise '
            "choose another column, or record while the input changes."
        )
