"""How `saved/` was made, from simulated data: `python -m tests.released.make` on the first release.

The files stand for those that users hold. Never make them again with later code.
"""

from urllib.parse import parse_qsl, urlencode

import numpy as np

from pages.parts.state.link import link_values, read_link
from qsid_core import Experiment, Uniform, load_project
from tests.released import cases
from tests.released.cases import LOG, SAVED

FITS = {
    "paper": "--output z --quantize --quantizer binary:1 --offset 0 --method paper --start rest",
    "ar1": "--output y --method full --noise ar1 --start rest --to 100 --missing 20,31",
    "dither": "--output bit --dither d --quantizer binary:0 --method full --noise white --start steady",
    "drift": "--output y --method full --noise white --drift --start unknown --lag-step 2",
}
LINKS = (
    "seed=0",
    "system=resonance&method=full&seed=11",
    "quantizer=ceil&samples=200",
    "quantizer=uniform",
    "quantizer=thresholds",
    "quantizer=fine&system=typed",
    "fix_beta=true&threshold=0.5&system=delay&signal=chirp",
    "fix_beta=true&beta=0.6&system=first-order lag&signal=step&start=steady&noise=white&kernel=tc",
    "system=room&signal=prbs&offset=15&snr=15&quantizer=thresholds&thresholds=20&levels=19, 21",
    "system=amplifier&quantizer=uniform&step=0.25&origin=0.125&low=-0.875&high=0.875",
    "system=tank&signal=prbs&quantizer=thresholds&thresholds=0.9,1.2&levels=0.75, 1.05, 1.35",
    "system=arm&quantizer=uniform&step=20&origin=5&method=full&n=auto&offset=auto&start=auto",
    "system=typed&numerator=1, 0.5&denominator=1, -1.2, 0.5&first=40&last=400&first_lag=0&n=20",
    "system=inverse response&method=full&lag_step=2&kernel=ss&noise=ar1&drift=true&start=unknown"
    "&sweeps=500&burn_in=100&chains=2&seed=4",
)


def write_log():
    data = Experiment(system="typed", denominator=(1, -0.5), samples=120, snr=30, seed=1).run(Uniform(0.5))
    dither = np.random.default_rng(2).uniform(-1.5, 1.5, 120)
    columns = data.record.time, data.record.u, data.record.y, data.z, dither, data.z >= dither
    rows = [",".join(f"{cell:.5g}" for cell in row) + ",ok" for row in np.column_stack(columns)]
    LOG.write_text("\n".join(["time,u,y,z,d,bit,remark", *rows, ""]))


def signature(call):
    listed = [each for each in cases.arguments(call) if each["name"] not in ("rows", "labels")]
    if call == "Sampling":  # the default method is free to change
        listed[0]["default"] = "<any>"
    return listed


def main():
    if any(SAVED.iterdir()):
        raise SystemExit("saved/ holds the first release's files. Do not make them again.")
    write_log()
    for name, options in FITS.items():
        common = "fit --input u --lags 6 --sweeps 60 --burn-in 20 --chains 2 --seed 3"
        cases.qsid_json(f"{common} {options}", LOG, "--save", SAVED / f"{name}.qsid")
    study = cases.qsid_json(cases.STUDY, "--runs", 1, "--out", SAVED / "study.csv")
    links = [link_values(read_link(dict(parse_qsl(link)))) for link in LINKS]
    answers = {"fit": cases.fit_json(), "inspect": cases.qsid_json("inspect", LOG), "study": study}
    released = {
        "signatures": {call: signature(call) for call in cases.CALLS.split()},
        "flags": {name: cases.flags(name) for name in ("qsid", "fit", "inspect", "study")},
        "keys": {name: sorted(cases.keys(answer)) for name, answer in answers.items()},
        "fits": {name: cases.fit_facts(load_project(SAVED / f"{name}.qsid")) for name in FITS},
        "projects": {name: cases.project_facts(name) for name in FITS},
        "links": {urlencode(link): cases.link_facts(link) for link in links},
        "paper": {name: cases.paper_g(name) for name in cases.PAPER_RUNS},
        "study": {"first": study, "second": cases.qsid_json(cases.STUDY, "--runs", 2)},
    }
    cases.write_released(SAVED / "released.json", released)


if __name__ == "__main__":
    main()
