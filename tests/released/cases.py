"""What is asked of QSID, and how its answers are read. `make.py` and the tests share these."""

import inspect
import json
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import qsid_core
from pages.parts.state.link import read_link
from pages.parts.state.settings import simulated_setup
from qsid_core import Binary, Ceil, Experiment, Model, Sampling, Uniform, identify
from qsid_core.files.outputs.project import read_project

SAVED = Path(__file__).parent / "saved"
LOG = SAVED / "log.csv"

CALLS = (
    "Record Record.between Record.with_output read_record Experiment Experiment.run Binary Ceil Uniform "
    "Thresholds Fine Binary.quantize Ceil.quantize Uniform.quantize Thresholds.quantize Fine.quantize "
    "detect_quantizer Model Sampling identify sample save_project load_project Fit.band Fit.gain_band "
    "Fit.step_response Fit.frequency_response Fit.predict Fit.to_scipy"
)
MODEL = "n lag_step first_lag beta kernel offset start noise drift"
SAMPLING = "method sweeps burn_in chains seed"
EXPERIMENT = "system input samples snr seed numerator denominator"
QUANTIZERS = {
    "Binary": "threshold levels",
    "Ceil": "step",
    "Uniform": "step origin low high tolerance",
    "Thresholds": "thresholds levels",
    "Fine": "resolution",
}
PROJECTS = ("paper", "ar1", "dither", "drift")
STUDY = "study ceil --samples 80 --seed 5 --workers 1"
PAPER_RUNS = {
    "binary": (Binary(1.0), Model(n=12, offset=0.0, start="rest")),
    "ceil": (Ceil(1.0), Model(n=12, offset=0.0, start="rest")),
    "fixed beta, free offset": (Uniform(0.5), Model(n=12, beta=0.7, start="steady")),
}


def command():
    """The installed `qsid`."""
    return entry_points(group="console_scripts")["qsid"].load()


def qsid(line, *more):
    return CliRunner().invoke(command(), [*line.split(), *map(str, more)], catch_exceptions=False)


def qsid_json(line, *more):
    result = qsid(line, *more, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def plain(value):
    """As JSON would give it back."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def write_released(path, released):
    """As JSON, with one line for each entry."""
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for section, entries in plain(released).items()
    )
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n")


def picked(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def arguments(call):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": each.default})
        for each in inspect.signature(attrgetter(call)(qsid_core)).parameters.values()
        if each.name != "self"
    ]


def flags(name):
    group = command()
    return {
        flag: {"is_flag": option.is_flag, "choices": list(getattr(option.type, "choices", ()))}
        for option in (group if name == "qsid" else group.get_command(None, name)).params
        for flag in option.opts
        if flag.startswith("-")
    }


def fingerprint(values):
    """A few numbers that move if any value does, or their order."""
    if values is None:
        return None
    flat = np.asarray(values, dtype=float).ravel()
    known = np.nan_to_num(flat)
    return {
        "shape": np.shape(values),
        "missing": int(np.isnan(flat).sum()),
        "sums": [known.sum(), known @ known, known @ np.cos(np.arange(len(flat)))],
    }


def record_facts(record):
    return {name: fingerprint(values) for name, values in picked(record, "u y time dither").items()}


def settings_facts(problem):
    kind = type(problem.quantizer).__name__
    return {
        "quantizer": {"class": kind} | picked(problem.quantizer, QUANTIZERS[kind]),
        "model": picked(problem.model, MODEL),
        "sampling": picked(problem.sampling, SAMPLING),
    }


def fit_facts(fit):
    return (
        settings_facts(fit)
        | picked(fit, "g lags gain")
        | {
            "record": record_facts(fit.record),
            "band": fit.band(),
            "band at 0.5": fit.band(0.5),
            "gain_band": fit.gain_band(),
            "draws": {name: fingerprint(values) for name, values in fit.draws.items()},
            "choices": [picked(choice, "name value reason") for choice in fit.choices],
            "step": [fingerprint(part) for part in fit.step_response()],
            "predict": fingerprint(fit.predict(fit.record)),
        }
    )


def project_facts(name):
    project = read_project((SAVED / f"{name}.qsid").read_bytes(), name)
    return {"span": project.span, "model": picked(project.model, MODEL)} | dataset_facts(project.whole)


def dataset_facts(data):
    return {"record": record_facts(data.record), "z": fingerprint(data.z)}


def link_facts(query):
    setup = simulated_setup(read_link(query))
    return settings_facts(setup) | {
        "origin": picked(setup.origin, EXPERIMENT),
        "span": setup.span,
        "record": record_facts(setup.whole.record),
    }


def paper_g(name):
    quantizer, model = PAPER_RUNS[name]
    record = Experiment(samples=150, seed=3).run(quantizer).record
    return identify(record, quantizer, model, Sampling(method="paper", sweeps=150, burn_in=50, seed=7)).g


def fit_json():
    return qsid_json(
        "fit --output y --lags 8 --start rest --noise white --method full --sweeps 700 --burn-in 100 "
        "--chains 2 --to 90 --validate",
        LOG,
        LOG,
    )


def keys(value, prefix=""):
    """The path of every key in a JSON value."""
    if isinstance(value, list):
        return {path for each in value for path in keys(each, f"{prefix}[]")}
    if isinstance(value, dict):
        paths = {f"{prefix}/{key}": each for key, each in value.items()}
        return set(paths).union(*(keys(each, path) for path, each in paths.items()))
    return set()


def assert_holds(found, released, where=""):
    """Everything in `released` is in `found`, whose dictionaries may have gained keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in found, f"{where}/{key} is gone"
            assert_holds(found[key], value, f"{where}/{key}")
    elif isinstance(released, list):
        assert len(found) == len(released), where
        for at, value in enumerate(released):
            assert_holds(found[at], value, f"{where}[{at}]")
    elif isinstance(released, float):
        np.testing.assert_allclose(found, released, rtol=1e-6, atol=1e-9, err_msg=where)
    else:
        assert found == released, where


def assert_arguments_hold(call, signature):
    # What `read_record` takes as **options is pinned by use.
    released = [each for each in signature if each["kind"] != "VAR_KEYWORD"]
    found = plain(arguments(call))
    names = [each["name"] for each in released]
    kept = [each for each in found if each["name"] in names]
    assert [each["name"] for each in kept] == names, call
    for at, (old, new) in enumerate(zip(released, kept, strict=True)):
        # An argument that was required may gain a default: every released call still gives it.
        is_free = old.get("default", "<any>") == "<any>" and (old.keys() <= new.keys() and "default" in new)
        assert new == (old | {"default": new["default"]} if is_free else old), new
        assert old["kind"] == "KEYWORD_ONLY" or found[at] == new, "a positional argument has moved"
    added = [each for each in found if each not in kept]
    assert all("default" in each or each["kind"].startswith("VAR_") for each in added), added


def assert_flags_hold(name, released):
    found = flags(name)
    for flag, old in released.items():
        assert found[flag]["is_flag"] == old["is_flag"], flag
        assert not found[flag]["choices"] or set(old["choices"]) <= set(found[flag]["choices"]), flag
