"""A Fit from a project's index and arrays. All is checked before anything large is built."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from qsid_core.base.checks import Array, number, whole
from qsid_core.base.errors import Choice, InputError
from qsid_core.base.limits import check_fit
from qsid_core.data.quantizers import KINDS
from qsid_core.data.record import Record
from qsid_core.inference.chains import Chains, OutputSummary, SelfCheck
from qsid_core.inference.settings import Sampling
from qsid_core.model.noise import NOISES
from qsid_core.model.problem import WIDENING, Observations
from qsid_core.model.regressors import Lags
from qsid_core.model.settings import Model
from qsid_core.model.terms import Response, Term, trends_of
from qsid_core.model.trials import stride_of
from qsid_core.results.fit import Fit
from qsid_core.results.identification import check_memory

from .term_specs import read_terms

MISMATCH = "Its draws do not match its settings."


def saved_fit(
    index: dict[str, Any], record: Record, trace: dict[str, Array], output: dict[str, Array]
) -> Fit:
    """`record` is the part that was fitted. Nothing is chosen or searched for again."""
    quantizer = KINDS[index["quantizer"].pop("kind")](**index["quantizer"])
    model, sampling = Model(**index["fitted_model"]), Sampling(**index["sampling"])
    if None in (model.n, model.lag_step, model.start, model.kernel, model.noise, sampling.method):
        raise InputError(MISMATCH)
    model = replace(model, integrating=bool(model.integrating))  # format 1 had no integrators
    check_memory(record, model, sampling)
    terms = read_terms(index["terms"], record) if index["format"] > 1 else _format_1_terms(record, model)
    check = _self_check(index.get("self_check"))
    if not (
        _describes(model, terms[0], record)
        and [term.input for term in terms if isinstance(term, Response)]
        == list(range(record.inputs.shape[1]))
        and _draws_suit(trace, terms, model, sampling)
        and (check is not None) == (sampling.method == "direct")
    ):
        raise InputError(MISMATCH)
    weights = sum(term.columns(record, np.arange(1)).shape[1] for term in terms)
    check_fit(int(record.observed.sum()), weights, 1, 1)

    left_out = tuple(
        whole(at, "A row that is left out", 0, len(record) - 1) for at in index.get("left_out", ())
    )
    problem = replace(Observations.of(record, quantizer, model), left_out=left_out).problem(*terms)
    if not (
        problem.model.transient == model.transient
        and all(values.shape == problem.samples.shape for values in output.values())
        and all(np.isfinite(values).all() for values in output.values())
        and output["variance"].min() >= 0
        and problem.noise.allows(trace)
    ):
        raise InputError(MISMATCH)
    choices = tuple(Choice(**texts(choice)) for choice in index["choices"])
    summary = OutputSummary(whole(index["output_draws"], "The count of draws", 1), **output)
    return Fit(replace(problem, choices=choices, model=model), sampling, Chains(trace, summary, check=check))


def texts(values: Any) -> Any:
    """`values`, a list or a dictionary. Raises TypeError unless it holds only text."""
    if not all(isinstance(text, str) for text in (values.values() if isinstance(values, dict) else values)):
        raise TypeError
    return values


def _format_1_terms(record: Record, model: Model) -> tuple[Term, ...]:
    """That format had one response on even lags, which its model describes."""
    assert model.n and model.start and model.kernel
    lags = Lags(model.n, stride_of(record, model), model.first_lag)
    return (Response(lags, model.start, model.kernel, model.beta),)


def _self_check(values: dict[str, Any] | None) -> SelfCheck | None:
    if values is None:
        return None
    counts = {each.name for each in fields(SelfCheck) if each.type is int}
    checked: dict[str, Any] = {
        name: whole(value, "The self-check", 0) if name in counts else number(value, "The self-check")
        for name, value in values.items()
    }
    return SelfCheck(**checked)


def _describes(model: Model, response: Term, record: Record) -> bool:
    return (
        isinstance(response, Response)
        and (response.lags.n, response.lags.first, response.start) == (model.n, model.first_lag, model.start)
        and math.isclose(response.lags.stride * record.sample_time, model.lag_step or 0, rel_tol=1e-3)
    )


def _draws_suit(trace: dict[str, Array], shaped: tuple[Term, ...], model: Model, sampling: Sampling) -> bool:
    """Every quantity is there in its shape. Others may only be a kernel's settings, or a sampler's own."""
    chains, sweeps, _ = trace["g"].shape
    needed: dict[str, tuple[int, ...]] = dict.fromkeys(
        ["lambda", "beta", *NOISES[str(model.noise)].names], ()
    )
    for term in (*shaped, *trends_of(model)):
        if needed.keys() & term.shapes.keys():
            return False
        needed |= term.shapes
    settings = {term.setting_name(name) for term in shaped for name in ("lambda", "beta", "rho")}
    return bool(
        chains == sampling.chains
        and 0 < sweeps <= sampling.sweeps
        and set(needed) <= set(trace)
        and all(name in needed or name in settings or name.startswith("_") for name in trace)
        and all(values.shape == (chains, sweeps, *needed.get(name, ())) for name, values in trace.items())
        and all(np.isfinite(values).all() for values in trace.values())
        and all(trace[name].min() > 0 for name in ("lambda", WIDENING) if name in trace)
    )
