"""A Fit from a project's index and arrays. All is checked before anything large is built."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from qsid_core.base.checks import Array, number, one_of, whole
from qsid_core.base.errors import Choice, InputError
from qsid_core.base.limits import ROWS_AT_ONCE, check_fit
from qsid_core.data.quantizers import KINDS
from qsid_core.data.record import Record
from qsid_core.inference.chains import Chains, OutputSummary, SelfCheck
from qsid_core.inference.selected import Selected
from qsid_core.inference.settings import Sampling
from qsid_core.model.cells import PoleResponse
from qsid_core.model.noise import NOISES
from qsid_core.model.observations import Observations
from qsid_core.model.poles import Poles
from qsid_core.model.problem import WIDENING, Problem
from qsid_core.model.regressors import Lags
from qsid_core.model.runs import FACTOR, STRETCH, of_log
from qsid_core.model.settings import Model
from qsid_core.model.structure import Structure
from qsid_core.model.terms import Response, Term, trends_of
from qsid_core.model.trials import stride_of
from qsid_core.results.fit import Fit

from .migration import from_format_2
from .packing import with_derived
from .term_specs import read_model, read_terms, term_spec

MISMATCH = "Its draws do not match its settings."


def saved_fit(
    logs: list[dict[str, Any]],
    records: Sequence[Record],
    given: Model,
    trace: dict[str, Array],
    output: dict[str, Array],
) -> Fit:
    """`logs` are each log's entries, of which the first is the whole index. `records` are the fitted parts.

    Nothing is chosen or searched for again.
    """
    index = logs[0]
    kind = one_of(index["quantizer"].pop("kind"), "The quantizer", KINDS)
    quantizer = KINDS[kind](**index["quantizer"])
    sampling, check = Sampling(**index["sampling"]), _self_check(index.get("self_check"))
    if sampling.method is None or (check is not None) != (sampling.method == "direct"):
        raise InputError(MISMATCH)
    if index["format"] == 2:
        converted, trace = from_format_2(index["terms"], records[0], trace)
        logs = [index | {"terms": [term_spec(term) for term in converted]}, *logs[1:]]
    fitted = [
        _fitted(entries, record, index["format"]) for entries, record in zip(logs, records, strict=True)
    ]
    (model, terms), pieces = fitted[0], index.get("in_pieces") is True
    weights = sum(term.columns(records[0], np.arange(1)).shape[1] for term in terms)
    rows = sum(int(record.observed.sum()) for record in records)
    check_fit(
        min(rows, ROWS_AT_ONCE) if pieces else rows,
        max(weights, model.n or 0),
        sampling.chains,
        sampling.sweeps,
        rows,
    )
    if not _poles_suit(trace, terms, sampling):
        raise InputError(MISMATCH)
    trace = with_derived(trace, terms)
    if not (_draws_suit(trace, terms, model, sampling) and _logs_suit(trace, fitted)):
        raise InputError(MISMATCH)

    problems = []
    for entries, log, (own_model, own_terms) in zip(
        logs, Observations.of_all(records, quantizer, model, pieces), fitted, strict=True
    ):
        left_out = tuple(whole(at, "A row", 0, len(log.record) - 1) for at in entries.get("left_out", ()))
        problem = Problem.of(replace(log, left_out=left_out, given=given), *own_terms)
        if problem.model.transient != own_model.transient:
            raise InputError(MISMATCH)
        problems.append(problem)
    if not (
        all(values.shape == (sum(len(each.samples) for each in problems),) for values in output.values())
        and all(np.isfinite(values).all() for values in output.values())
        and output["variance"].min() >= 0
        and problems[0].noise.allows(trace)
    ):
        raise InputError(MISMATCH)
    choices = tuple(Choice(**texts(choice)) for choice in index["choices"])
    summary = OutputSummary(whole(index["output_draws"], "The count of draws", 1), **output)
    structure = Structure(
        tuple(each.shaped for each in problems), str(model.noise), has_ranges=bool(model.ranges)
    )
    doubts = index.get("doubts_integrator", _doubted(choices, given)) is True
    selected = Selected(tuple(each.log for each in problems), structure, choices, doubts_integrator=doubts)
    return Fit(selected, sampling, Chains(trace, summary, check=check))


def _doubted(choices: Sequence[Choice], given: Model) -> bool:
    """Before format 4, only a choice told of a doubt about the integrator."""
    return any(each.name == "integrating" and (each.value == "no" or given.integrating) for each in choices)


def _fitted(entries: dict[str, Any], record: Record, version: int) -> tuple[Model, tuple[Term, ...]]:
    """One log's model and shaped terms."""
    model = read_model(entries["fitted_model"], version)
    if None in (model.n, model.lag_step, model.start, model.kernel, model.noise):
        raise InputError(MISMATCH)
    model = replace(model, integrating=bool(model.integrating))  # format 1 had no integrators
    terms = read_terms(entries["terms"], record) if version > 1 else _format_1_terms(record, model)
    inputs = [term.input for term in terms if isinstance(term, Response)]
    if not _describes(model, terms[0], record) or inputs != list(range(record.inputs.shape[1])):
        raise InputError(MISMATCH)
    return model, terms


def _poles_suit(trace: dict[str, Array], terms: tuple[Term, ...], sampling: Sampling) -> bool:
    """A response's poles are all there or all missing, and are such as a fit can find."""
    for term in terms:
        if isinstance(term, PoleResponse) and term.optional_shapes.keys() & trace.keys():
            values = trace[term.setting_name("_poles")]
            lead = sampling.chains, min(values.shape[1], sampling.sweeps)
            if any(trace[name].shape != (*lead, *shape) for name, shape in term.optional_shapes.items()):
                return False
            if not term.pole_prior(1).allows(Poles(*np.moveaxis(values, -1, 0))):
                return False
    return True


def _logs_suit(trace: dict[str, Array], fitted: list[tuple[Model, tuple[Term, ...]]]) -> bool:
    """Of several logs, each has the shared responses' shapes, and draws of its own quantities."""
    needed: dict[str, tuple[int, ...]] = {}
    for at, (model, terms) in enumerate(fitted if len(fitted) > 1 else ()):
        needed |= {WIDENING: (), of_log(at, FACTOR): ()}
        if (stretch := trace.get(of_log(at, STRETCH))) is not None:
            needed[of_log(at, STRETCH)] = (2,)
            if stretch.min() <= 0:
                return False
        for term in *terms, *trends_of(model):
            shapes = {
                name if term.is_shared else of_log(at, name): shape for name, shape in term.shapes.items()
            }
            if any(needed.setdefault(name, shape) != shape for name, shape in shapes.items()):
                return False
    return all(name in trace and trace[name].shape[2:] == shape for name, shape in needed.items())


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
        needed |= term.shapes | {name: shape for name, shape in term.optional_shapes.items() if name in trace}
    settings = {term.setting_name(name) for term in shaped for name in ("lambda", "beta", "rho")}
    return bool(
        chains == sampling.chains
        and 0 < sweeps <= sampling.sweeps
        and set(needed) <= set(trace)
        and all(name in needed or name in settings or name.startswith("_") for name in trace)
        and all(values.shape[:2] == (chains, sweeps) for values in trace.values())
        and all(
            values.shape[2:] == needed.get(name, ())
            for name, values in trace.items()
            if not name.startswith("_log")
        )
        and all(np.isfinite(values).all() for values in trace.values())
        and trace["lambda"].min() > 0
        and np.all(trace.get(WIDENING, 1.0))
    )
