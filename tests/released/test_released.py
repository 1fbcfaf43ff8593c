"""What the first release promised. A later one may add to it, but never drop it or change its meaning.

When code moves, change only the imports here and in `cases.py`. `make.py` tells how `saved/` was made.
"""

import json
import shutil
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import qsid_core
from pages.parts.shell import PAGES
from pages.parts.state.link import link_values, read_link
from qsid_core import (
    Binary,
    Ceil,
    Experiment,
    Fine,
    Fit,
    InputError,
    Model,
    Progress,
    Record,
    Sampling,
    Thresholds,
    Uniform,
    __version__,
    detect_quantizer,
    load_project,
    read_record,
    sample,
    save_project,
)
from qsid_core.results.diagnostics.checks import CHECKS
from qsid_core.results.identification import resume
from tests.released import cases
from tests.released.cases import LOG, SAVED, assert_holds, plain, qsid, qsid_json

RELEASED = json.loads((SAVED / "released.json").read_text(encoding="utf-8"))


def test_public_names():
    names = {call.split(".")[0] for call in RELEASED["signatures"]}
    names |= {"InputError", "Progress", "__version__"}
    assert names <= set(qsid_core.__all__) & set(dir(qsid_core))
    assert issubclass(InputError, ValueError)
    with pytest.raises(InputError):
        Model(n=0)


@pytest.mark.parametrize("call", RELEASED["signatures"])
def test_arguments(call):
    cases.assert_arguments_hold(call, RELEASED["signatures"][call])


@pytest.mark.parametrize(
    ("quantizer", "y"),
    [
        (Binary(1.0, (3, 7)), [3, 3, 7, 7]),
        (Ceil(0.5), [-1, 0.5, 1, 3]),
        (Uniform(1.0, 0.25, -0.75, 2.25), [-0.75, 0.25, 1.25, 2.25]),
        (Thresholds((0, 1), (10, 20, 30)), [10, 20, 20, 30]),
        (Fine(), [-1.4, 0.3, 1, 2.9]),
    ],
)
def test_quantizers_keep_their_meaning(quantizer, y):
    np.testing.assert_allclose(quantizer.quantize(np.array([-1.4, 0.3, 1, 2.9])), y, atol=1e-3)


def test_records_and_simulations():
    data = Experiment(system="typed", denominator=(1, -0.5), samples=120, snr=30, seed=1).run(Uniform(0.5))
    np.testing.assert_allclose(data.response[:4], [0, 1, 0.5, 0.25])
    reading = {"encoding": "utf-8", "separator": "comma", "decimal": "point", "header": 1}
    record = read_record(LOG, input="u", output="z", time="time", dither="d", **reading)
    assert isinstance(record, Record) and record.dither.shape == (120,)
    np.testing.assert_allclose([record.u, record.y], [data.record.u, data.z], rtol=1e-4)
    assert np.flatnonzero(np.isfinite(record.between(10, 29).y)).tolist() == list(range(10, 30))
    assert isinstance(detect_quantizer(record), Uniform | Fine)
    found = detect_quantizer(record.with_output(data.record.y))
    assert isinstance(found, Uniform) and found.step == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_readers_other_options(tmp_path):
    rows = [(f"{day:02}/01/2024", day % 3, day % 5) for day in range(1, 13)]
    (tmp_path / "days.csv").write_text("date;u;y\n" + "".join(f"{d};{u};{y},5\n" for d, u, y in rows))
    reading = {"separator": "semicolon", "decimal": "comma", "dates": "day-first"}
    record = read_record(tmp_path / "days.csv", input="u", output="y", time="date", missing=[3], **reading)
    np.testing.assert_array_equal([record.time[:3], record.y[:3]], [[0, 86400, 172800], [1.5, np.nan, 3.5]])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        table = pd.DataFrame(rows, columns=["date", "u", "y"])[["u", "y"]]
        table.to_excel(book, sheet_name="first", index=False)
        (table + 10).to_excel(book, sheet_name="second", index=False)
    record = read_record(tmp_path / "book.xlsx", input="u", output="y", sheet="second", sample_time=0.5)
    assert (record.u[0], record.time[1]) == (11, 0.5)


def test_the_answer():
    record = read_record(LOG, input="u", output="y")
    model = Model(n=6, start="rest", noise="white")
    *_, progress = sample(record, Uniform(0.5), model, Sampling(method="full", sweeps=60, burn_in=20))
    fit = progress.fit
    assert isinstance(progress, Progress) and isinstance(fit, Fit)
    assert progress.done == progress.total == 60
    assert fit.draws["g"].shape == (4, 40, 6)
    assert all(fit.draws[name].shape == (4, 40) for name in ("sigma2", "lambda", "beta", "rho", "offset"))
    np.testing.assert_allclose(fit.g, 0.5 ** np.arange(6), atol=0.1)
    assert "not-converged" in [warning.code for warning in fit.warnings]
    assert all(isinstance(warning.message, str) for warning in fit.warnings)
    found = fit.diagnostics
    assert not found.converged and isinstance(found.verdict, str)
    assert hasattr(found, "suggested_sweeps") and hasattr(found, "run_lengths")
    assert {len(each) for each in (found.rhat, found.ess_bulk, found.ess_tail, found.mcse)} == {
        len(found.names)
    }
    magnitude, phase = fit.frequency_response(0.9)
    for curve in fit.step_response(0.9), magnitude, phase:
        np.testing.assert_array_equal(tuple(curve), [curve.x, curve.mean, curve.low, curve.high])
    response = np.exp(-1j * np.outer(magnitude.x, fit.lags)) @ fit.g
    np.testing.assert_allclose(magnitude.mean * np.exp(1j * np.radians(phase.mean)), response)
    system = fit.to_scipy()
    assert isinstance(system, signal.dlti) and system.dt == 1
    np.testing.assert_allclose(signal.dimpulse(system, n=7)[1][0].ravel(), [0, *fit.g], atol=1e-12)


@pytest.mark.parametrize("name", RELEASED["paper"])
def test_the_papers_sampler_gives_the_same_g(name):
    assert_holds(cases.paper_g(name), RELEASED["paper"][name])


def test_warning_codes():
    codes = (
        "not-converged scale-unidentified separation weak-excitation no-response not-settled "
        "correlated-residuals feedback wild-samples gap"
    )
    assert set(codes.split()) <= set(CHECKS)


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_flags(name):
    cases.assert_flags_hold(name, RELEASED["flags"][name])


@pytest.mark.parametrize(
    ("spelling", "meaning"),
    [
        ("binary:0.5", {"kind": "binary", "threshold": 0.5}),
        ("ceil:2", {"kind": "ceil", "step": 2}),
        ("uniform:0.5", {"kind": "uniform", "step": 0.5}),
        ("uniform:1,0.5,-1.5,1.5", {"kind": "uniform", "step": 1, "origin": 0.5, "low": -1.5, "high": 1.5}),
        ("thresholds:-1,1", {"kind": "thresholds", "thresholds": [-1, 1]}),
        ("fine", {"kind": "fine"}),
    ],
)
def test_flags_keep_their_meaning(spelling, meaning):
    found = qsid_json(
        f"fit --input 2 --output z --time none --sample-time 2 --from 20 --to 200 --quantizer {spelling} "
        "--quantize --lags 5 --lag-step 4 --first-lag 0 --offset 0.1 --start steady --noise white "
        "--beta 0.6 --kernel ss --method paper --sweeps 40 --burn-in 10 --chains 2 --seed 9",
        LOG,
    )
    model = {"n": 5, "lag_step": 4, "first_lag": 0, "offset": 0.1, "beta": 0.6, "kernel": "ss"}
    sampling = {"method": "paper", "sweeps": 40, "burn_in": 10, "chains": 2, "seed": 9}
    assert_holds(found, {"quantizer": meaning, "model": model | {"start": "steady"}, "sampling": sampling})
    assert_holds(found, {"samples": 120, "fitted_samples": 91, "lags": [0, 4, 8, 12, 16]})
    assert "not-converged" in [warning["code"] for warning in found["warnings"] if warning["message"]]


def test_both_studies_and_a_report(tmp_path):
    experiment = next(
        each for each in cases.command().get_command(None, "study").params if each.opts[0][0] != "-"
    )
    assert {"binary", "ceil"} <= set(experiment.type.choices)
    result = qsid("fit --output y --lags 5 --sweeps 40 --burn-in 10 --report", tmp_path / "r.html", LOG)
    assert result.exit_code == 0 and "<html" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_exit_codes(tmp_path):
    assert qsid("--help").exit_code == qsid("--version").exit_code == qsid("inspect", LOG).exit_code == 0
    assert __version__ in qsid("--version").stdout
    for result in (
        qsid("fit --json", tmp_path / "absent.csv"),
        qsid("fit --json --lags 0", LOG),
        qsid("fit --no-such-flag", LOG),
        qsid("inspect --json", tmp_path / "absent.csv"),
        qsid("study binary --runs 0"),
    ):
        assert result.exit_code == 2 and result.stderr and not result.stdout


def test_json_keys():
    fit, inspected = cases.fit_json(), qsid_json("inspect", LOG)
    assert set(RELEASED["keys"]["fit"]) <= cases.keys(fit)
    assert set(RELEASED["keys"]["inspect"]) <= cases.keys(inspected)
    assert fit["gain_low"] < fit["gain"] == pytest.approx(sum(fit["g"])) and fit["gain"] < fit["gain_high"]
    assert_holds(inspected, {"rows": 120, "sample_time": 1.0})


@pytest.mark.parametrize("name", cases.PROJECTS)
def test_a_project_opens_whole(name, tmp_path):
    fit = load_project(SAVED / f"{name}.qsid")
    assert_holds(plain(cases.fit_facts(fit)), RELEASED["fits"][name])
    assert_holds(plain(cases.project_facts(name)), RELEASED["projects"][name])
    save_project(tmp_path / "again.qsid", fit)
    assert_holds(plain(cases.fit_facts(load_project(tmp_path / "again.qsid"))), RELEASED["fits"][name])


@pytest.mark.parametrize("name", cases.PROJECTS)
def test_a_run_continues_from_a_project(name):
    saved = load_project(SAVED / f"{name}.qsid")
    *_, last = resume(saved, 200)
    assert last.done == 200 and last.fit.draws["g"].shape == (2, 180, 6)
    assert set(saved.draws) <= set(last.fit.draws)
    assert cases.picked(last.fit.model, cases.MODEL) == cases.picked(saved.model, cases.MODEL)
    low, high = saved.band()
    assert np.all(np.abs(last.fit.g - saved.g) < high - low)
    if name == "paper":  # only this sampler's draws are promised
        np.testing.assert_allclose(last.fit.draws["g"][:, :40], saved.draws["g"], rtol=1e-6, atol=1e-9)


def test_a_study_continues_from_its_file(tmp_path):
    path = shutil.copy(SAVED / "study.csv", tmp_path)
    found = qsid_json(cases.STUDY, "--runs", 2, "--out", path)
    assert set(RELEASED["keys"]["study"]) <= cases.keys(found)
    assert_holds(found, {"runs": 2, "seed": 5, "failed": []})
    for name, (first,) in RELEASED["study"]["first"]["fits"].items():
        assert found["fits"][name][0] == first
        second = RELEASED["study"]["second"]["fits"][name][1]
        assert found["fits"][name][1] == pytest.approx(second, abs=0.05 if name in ("Full", "MAP") else 1e-5)
    assert qsid_json(cases.STUDY, "--runs", 2, "--out", path)["fits"] == found["fits"]


def test_a_study_reads_its_saved_runs_and_does_not_repeat_them(tmp_path):
    (score,) = RELEASED["study"]["first"]["fits"]["LS"]
    (tmp_path / "study.csv").write_text((SAVED / "study.csv").read_text().replace(repr(score), "0.125"))
    assert qsid_json(cases.STUDY, "--runs", 1, "--out", tmp_path / "study.csv")["fits"]["LS"] == [0.125]


def test_page_addresses():
    assert {"identify", "data", "results", "diagnostics", "learn", "study", "gallery", "share"} <= set(PAGES)


@pytest.mark.parametrize("link", RELEASED["links"])
def test_a_link_opens_the_same_problem(link):
    query = dict(parse_qsl(link))
    for each in query, link_values(read_link(query)), query | {"utm_source": "mail"}:
        assert_holds(plain(cases.link_facts(each)), RELEASED["links"][link])
