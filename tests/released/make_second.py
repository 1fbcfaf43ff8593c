"""How `saved/second/` was made, from simulated data: `python -m tests.released.make_second` on the second
release.

The files stand for those that users hold. Never make them again with later code.
"""

import json
import zipfile
from urllib.parse import parse_qsl

import numpy as np
from scipy import signal

from qsid_core import Binary, Experiment, Uniform, load_project
from tests.released import cases, second_cases
from tests.released.second_cases import SAVED

# Each project's log, its options, and the terms that it is there to hold.
FITS = {
    "curve": ("plant.csv", "--to 260 --missing 20,31", "SmoothResponse Wander"),
    "transient": ("warm.csv", "--transient", "SmoothResponse Transient"),
    "near_rest": ("cold.csv", "", "SmoothResponse NearRest"),
    "two_inputs": ("two.csv", "--input u1 --input u2", "SmoothResponse SmoothResponse"),
    "integrator": ("level.csv", "", "Response"),
    "smooth_integrator": ("lagging_level.csv", "--integrating", "SmoothResponse"),
    "chains": ("warm.csv", "--method full --noise slow --transient", "SmoothResponse Transient"),
    "relay": (
        "relay.csv",
        "--quantizer binary:0.5 --hysteresis 0.4 --offset 0 --lags 8 --transient --method direct",
        "Response Transient",
    ),
}
LINKS = (
    "seed=0&method=auto&slow=0.1",
    "seed=2&hysteresis=0.5&method=direct&noise=slow",
    "seed=1&system=slow+plant&signal=steps&samples=1200&snr=2500&slow=0.1&quantizer=uniform&method=auto"
    "&n=auto&offset=auto&start=auto",
    "seed=3&system=two+inputs&signal=steps&quantizer=uniform&step=0.5&method=auto&n=auto&integrating=false",
    "seed=4&system=integrator&signal=steps&quantizer=fine&method=direct&integrating=true&offset=auto",
    "seed=5&system=loop&signal=steps&quantizer=thresholds&thresholds=19.5,20.5&hysteresis=0.2&method=full"
    "&start=unknown&transient=true&offset=auto",
)
CHALLENGES = ("seed=1", "seed=77&samples=500&thresholds=3", "thresholds=1")


def write_log(name, time, u, y):
    inputs = ["u"] if np.ndim(u) == 1 else ["u1", "u2"]
    header = ",".join(["time", *inputs, "y"])
    np.savetxt(SAVED / name, np.column_stack([time, u, y]), "%.5g", ",", header=header, comments="")


def write_logs():
    sensor, rows, rng = Uniform(0.25), np.arange(300), np.random.default_rng(0)
    for name, system in {"plant": "slow plant", "two": "two inputs", "level": "integrator"}.items():
        record = Experiment(system=system, input="steps", samples=300, snr=2500, slow=0.05, seed=1)
        record = record.run(sensor).record
        write_log(f"{name}.csv", 2 * rows, record.u, record.y)
    u, noise = np.repeat(rng.uniform(-1, 1, 10), 30), 0.05 * rng.standard_normal(300)
    lagged = signal.lfilter([0, 0.05], [1, -0.95], np.column_stack([u, 2 + 0.2 * u]), axis=0)
    write_log("warm.csv", rows, u, sensor.quantize(20 + 3 * lagged[:, 0] + 4 * 0.95**rows + noise))
    write_log("cold.csv", rows, 2 + 0.2 * u, sensor.quantize(20 + 3 * lagged[:, 1] + noise))
    write_log("lagging_level.csv", rows, u, sensor.quantize(0.2 * np.cumsum(lagged[:, 0]) + noise))
    u = rng.standard_normal(300)
    z = signal.lfilter([0, 1], [1, -0.5], u) + 5 * noise
    write_log("relay.csv", rows + rng.uniform(0, 0.2, 300), u, Binary(0.5, hysteresis=0.4).quantize(z))


def write_project(name):
    log, options, terms = FITS[name]
    cases.qsid_json(f"fit --output y {second_cases.SHORT} {options}", SAVED / log, "--save", path(name))
    with zipfile.ZipFile(path(name)) as archive:
        kinds = [term["kind"] for term in json.loads(archive.read("project.json"))["terms"]]
    assert all(kinds.count(kind) == terms.split().count(kind) for kind in terms.split()), (name, kinds)


def path(name):
    return SAVED / f"{name}.qsid"


def signature(call):
    return [each for each in cases.arguments(call) if each["name"] not in ("rows", "labels", "candidates")]


def main():
    if SAVED.exists():
        raise SystemExit("saved/second/ holds the second release's files. Do not make them again.")
    SAVED.mkdir()
    write_logs()
    for name in FITS:
        write_project(name)
    for log in {log for log, *_ in FITS.values()} - {log for log, _ in second_cases.JSON_FITS.values()}:
        (SAVED / log).unlink()  # the projects hold these records
    answers = {name: second_cases.fit_json(name) for name in second_cases.JSON_FITS} | {
        "chains": cases.fit_json(),
        "inspect": cases.qsid_json("inspect", cases.LOG),
        "study": cases.qsid_json(cases.STUDY, "--runs", 1),
    }
    released = {
        "signatures": {call: signature(call) for call in second_cases.CALLS.split()},
        "flags": {name: cases.flags(name) for name in ("qsid", "fit", "inspect", "study")},
        "keys": {name: sorted(second_cases.promised_keys(answer)) for name, answer in answers.items()},
        "fits": {name: second_cases.fit_facts(load_project(path(name))) for name in FITS},
        "projects": {name: second_cases.project_facts(name) for name in FITS},
        "links": {link: second_cases.link_facts(dict(parse_qsl(link))) for link in LINKS},
        "challenges": {link: second_cases.challenge_facts(dict(parse_qsl(link))) for link in CHALLENGES},
    }
    cases.write_released(SAVED / "released.json", released)


if __name__ == "__main__":
    main()
