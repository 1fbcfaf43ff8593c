"""What the second release added to `cases.py`. `make_second.py` and its tests share these."""

import re
from urllib.parse import parse_qsl

import numpy as np

from pages.parts.state.challenge import Challenge
from pages.parts.state.link import link_values, read_link
from pages.parts.state.settings import simulated_setup
from qsid_core import Record
from qsid_core.files.outputs.project import read_project
from qsid_core.files.outputs.report import report
from qsid_core.results.comparison import Comparison
from qsid_core.results.diagnostics.checks import CHECKS
from qsid_core.results.identification import resume
from tests.released import cases
from tests.released.cases import fingerprint, picked

SAVED = cases.SAVED / "second"

CALLS = f"{cases.CALLS} Fit.rate_band Fit.for_input Fit.simple_model"
MODEL = f"{cases.MODEL} transient integrating"
DRAWS = ("g", "sigma2", "lambda", "beta", "rho", "phi", "slow_variance", "offset", "drift")
SHORT = "--sweeps 40 --burn-in 20 --chains 2 --seed 3"
DIRECT = "--method direct --noise slow --sweeps 300 --burn-in 100 --chains 2"
JSON_FITS = {
    "one input": ("plant.csv", f"--input u --output y --to 220 {DIRECT}"),
    "two inputs": ("two.csv", f"--input u1 --input u2 --output y --to 220 {DIRECT}"),
    "integrator": ("level.csv", f"--input u --output y --to 220 --integrating {DIRECT}"),
}


def fit_json(name):
    log, options = JSON_FITS[name]
    return cases.qsid_json(f"fit {options} --validate", SAVED / log, SAVED / log)


def promised_keys(answer):
    """Without those that depend on what a fit finds: a form's parameters, and the quantities sampled."""
    found = re.compile(r"/(parameters|rhat|ess_bulk|ess_tail)/[^/]+")
    return {found.sub(r"/\1/*", path) for path in cases.keys(answer)}


def settings_facts(problem):
    facts = cases.settings_facts(problem) | {"model": picked(problem.model, MODEL)}
    if hasattr(problem.quantizer, "hysteresis"):
        facts["quantizer"] |= picked(problem.quantizer, "hysteresis")
    return facts


def longer_record(record):
    """Other steps of the same inputs, for twice as long, sampled 2.5 times as fast."""
    rows = np.arange(5 * len(record))
    waves = np.cos(np.outer(rows // 70, 1.0 + np.arange(record.u.size // len(record))))
    return Record(record.u.mean(axis=0) + waves, rows % 2, rows * record.sample_time / 2.5)


def time_facts(fit):
    """Of the first input."""
    return picked(fit, "inputs gain rate") | {
        "g": fingerprint(fit.g),
        "lags": fingerprint(fit.lags),
        "band": fingerprint(fit.band()),
        "band at 0.5": fingerprint(fit.band(0.5)),
        "gain_band": fit.gain_band(),
        "rate_band": fit.rate_band(),
        "draws": {name: fingerprint(fit.draws[name]) for name in DRAWS if name in fit.draws},
        "step": [fingerprint(part) for part in fit.step_response()],
    }


def response_facts(fit):
    system = fit.to_scipy()
    return time_facts(fit) | {
        "frequency": [fingerprint(part) for curve in fit.frequency_response() for part in curve],
        "to_scipy": {"dt": system.dt, "num": fingerprint(system.num), "den": fingerprint(system.den)},
    }


def fit_facts(fit, response_facts=response_facts):
    return settings_facts(fit) | {
        "record": cases.record_facts(fit.record),
        "choices": [picked(choice, "name value reason") for choice in fit.choices],
        "first": response_facts(fit),
        "for_input": {name: response_facts(fit.for_input(name)) for name in fit.inputs[1:]},
        "predict": fingerprint(fit.predict(fit.record)),
        "predict longer": fingerprint(fit.predict(longer_record(fit.record))),
    }


def project(name, folder=SAVED):
    return read_project((folder / f"{name}.qsid").read_bytes(), name)


def project_facts(name, folder=SAVED):
    found = project(name, folder)
    return {"span": found.span, "model": picked(found.model, MODEL)} | cases.dataset_facts(found.whole)


def link_facts(query):
    setup = simulated_setup(read_link(query))
    return settings_facts(setup) | {
        "origin": picked(setup.origin, f"{cases.EXPERIMENT} slow"),
        "span": setup.span,
        "record": cases.record_facts(setup.whole.record),
    }


def challenge_facts(query):
    challenge = Challenge.linked(query)
    return {"link": challenge.link, "truth": [fingerprint(part) for part in challenge.truth]}


def assert_judged_and_reported(project):
    fit = project.fit
    assert all(warning.code in CHECKS and warning.message for warning in fit.warnings)
    assert fit.diagnostics.verdict
    for each in map(fit.for_input, fit.inputs):
        size, value = ("gain", each.gain) if each.rate is None else ("rate", each.rate)
        assert np.sign(each.simple_model().parameters[size].value) == np.sign(value)
    page = report(Comparison.of(project.whole, fit))
    assert "<html" in page and page.count("control.tf([") == len(fit.inputs)


def assert_run_continues(saved):
    *_, last = resume(saved, 80)
    assert last.done == 80 and last.fit.draws["g"].shape[:2] == (2, 60)
    assert last.fit.inputs == saved.inputs and last.fit.sampling.method == saved.sampling.method
    size, (low, high) = ("gain", saved.gain_band()) if saved.rate is None else ("rate", saved.rate_band())
    assert abs(getattr(last.fit, size) - getattr(saved, size)) < high - low


def assert_link_holds(link, released):
    query = dict(parse_qsl(link))
    for each in query, link_values(read_link(query)):
        cases.assert_holds(cases.plain(link_facts(each)), released)
