"""How `saved/third/` was made, from simulated data: `python -m tests.released.make_third` on the third
release.

The files stand for those that users hold. Never make them again with later code.
"""

import json
import zipfile
from urllib.parse import parse_qsl

import numpy as np
from scipy import signal

from qsid_core import Uniform, load_project
from qsid_core.results.diagnostics.checks import CHECKS
from tests.released import cases, make_second, second_cases, third_cases
from tests.released.third_cases import RUNS, SAVED, path

ROWS = 200
POLES, START = {"kind": "PoleResponse"}, {"kind": "Start"}
# Each project's command, its logs, and the terms that it is there to hold.
FITS = {
    "steady": ("fit --start steady --to 190 --missing 20,31", "run1", [POLES | {"start": "steady"}]),
    "transient": ("fit --transient", "warm", [POLES, START | {"settled": False}]),
    "near_rest": ("fit", "cold", [POLES, START | {"settled": True}]),
    "integrator": ("fit --integrating", "level", [POLES | {"integrating": True}]),
    "lag_0": ("fit", "direct", [POLES]),
    "chains": ("fit --method full --noise slow --transient", "warm", [POLES, START]),
    "two_inputs": ("fit --input u1 --input u2", "two", [POLES | {"input": 0}, POLES | {"input": 1}]),
    "several_logs": ("fit --input u", "run1 run2 run3", [POLES]),
    "tuned": (
        "tune --kind pid --max-sensitivity 1.5 --probability 0.9 --period 4 --form standard --time-unit s "
        "--drive-limits -2,2 --sweeps 120",
        "run2",
        [POLES],
    ),
}
LINKS = (
    "seed=1&system=slow+plant&signal=steps&samples=600&snr=2500&quantizer=uniform&method=auto&n=auto"
    "&offset=auto&start=auto&first_lag=1",
    "seed=2&system=resonance&quantizer=fine&method=direct&n=auto&first_lag=0",
    "seed=3&system=delay&quantizer=ceil&n=20&first_lag=3",
)


def write_log(name, time, u, z):
    inputs = ["u"] if np.ndim(u) == 1 else ["u1", "u2"]
    header = ",".join(["time", *inputs, "y"])
    columns = np.column_stack([time, u, Uniform(0.25).quantize(z)])
    np.savetxt(SAVED / f"{name}.csv", columns, "%.5g", ",", header=header, comments="")


def write_logs():
    rows, rng = np.arange(ROWS), np.random.default_rng(0)

    def steps():
        return np.repeat(np.append(0, rng.uniform(-1, 1, 9)), ROWS // 10)

    def lagged(u, pole=0.9):
        return signal.lfilter([0, 0, 1 - pole], [1, -pole], u)

    def noise():
        return 0.05 * rng.standard_normal(ROWS)

    for run, gain, offset in zip(RUNS, (3.0, 3.2, 2.9), (20, 21, 19), strict=True):
        write_log(run.stem, 2 * rows, u := steps(), offset + gain * lagged(u) + noise())
    u, other = steps(), np.roll(steps(), 7)
    write_log("warm", rows, u, 20 + 3 * lagged(u) + 4 * 0.9**rows + noise())
    write_log("cold", rows, 2 + 0.2 * u, 20 + 3 * lagged(2 + 0.2 * u) + noise())
    write_log("level", rows / 2, u, 0.2 * np.cumsum(lagged(u, 0.7)) + noise())
    write_log("direct", rows, u, 20 + 2 * u + 3 * lagged(u) + noise())
    write_log("two", rows, np.column_stack([u, other]), 20 + 3 * lagged(u) - 2 * lagged(other, 0.7) + noise())


def write_project(name):
    line, logs, wanted = FITS[name]
    command, _, options = line.partition(" ")
    files = [SAVED / f"{log}.csv" for log in logs.split()]
    cases.qsid_json(f"{command} --output y {second_cases.SHORT} {options}", *files, "--save", path(name))
    with zipfile.ZipFile(path(name)) as archive:
        index = json.loads(archive.read("project.json"))
    assert index["format"] == 3 and (index["fitted_model"]["first_lag"] == 0) == (name == "lag_0"), name
    for each in wanted:
        assert any(each.items() <= term.items() for term in index["terms"]), (name, index["terms"])


def slow_facts(fit):
    """At twice the lowest frequency that was shown."""
    omega = 2 * fit.frequency_response()[0].x[0]
    return {"omega": omega} | third_cases.slow_facts(fit, omega)


def main():
    if SAVED.exists():
        raise SystemExit("saved/third/ holds the third release's files. Do not make them again.")
    SAVED.mkdir()
    write_logs()
    for name in FITS:
        write_project(name)
    for log in set(SAVED.glob("*.csv")) - set(RUNS):
        log.unlink()  # the projects hold these records
    answers = {name: third_cases.answer(name) for name in third_cases.ANSWERS} | {
        "inspect": cases.qsid_json("inspect", cases.LOG)
    }
    fits = {name: load_project(path(name)) for name in FITS}
    released = {
        "signatures": {call: make_second.signature(call) for call in third_cases.CALLS.split()},
        "flags": {name: cases.flags(name) for name in ("qsid", "fit", "tune", "inspect", "study")},
        "keys": {name: sorted(third_cases.promised_keys(answer)) for name, answer in answers.items()},
        "warnings": {"codes": list(CHECKS)},
        "fits": {name: third_cases.fit_facts(fit) for name, fit in fits.items()},
        "slow": {name: slow_facts(fit) for name, fit in fits.items()},
        "projects": {name: third_cases.project_facts(name) for name in FITS},
        "tuning": third_cases.tuning_facts(),
        "links": {link: second_cases.link_facts(dict(parse_qsl(link))) for link in LINKS},
    }
    cases.write_released(SAVED / "released.json", released)


if __name__ == "__main__":
    main()
