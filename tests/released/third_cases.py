"""What the third release added to `second_cases.py`. `make_third.py` and its tests share these."""

import numpy as np

from tests.released import cases, second_cases
from tests.released.cases import picked

SAVED = cases.SAVED / "third"

CALLS = f"{second_cases.CALLS} Fit.for_record Fit.tune Fit.check_controller"
GAINS = "kind kp ki kd filter_time period"
MARGINS = "max_sensitivity gain_margin phase_margin"
REQUEST = "kind max_sensitivity probability period form full_scale time_unit limits input"
DIRECT = "--input u --output y --no-integrating --start steady --sweeps 300 --burn-in 100 --chains 2"
RUNS = [SAVED / f"run{number}.csv" for number in (1, 2, 3)]
ANSWERS = {
    "one log": (f"fit {DIRECT} --to 150 --validate", RUNS[0], RUNS[0]),
    "several logs": (f"fit {DIRECT} --validate", RUNS[0], *RUNS),
    "tune": ("tune --kind pid --form arduino --full-scale 2 --time-unit s", SAVED / "tuned.qsid"),
}


def path(name):
    return SAVED / f"{name}.qsid"


def answer(name):
    return cases.qsid_json(*ANSWERS[name])


def promised_keys(found):
    """Nor those of one device's values."""
    return {key for key in second_cases.promised_keys(found) if not key.startswith("/export/values/")}


def fit_facts(fit):
    """Without the Bode curves and `to_scipy()`, which rippled. `slow_facts` has what was right in them."""
    logs = [fit.for_record(at) for at in range(len(fit.records))] if len(fit.records) > 1 else []
    return second_cases.fit_facts(fit, second_cases.time_facts) | {
        "records": [cases.record_facts(record) for record in fit.records],
        "for_record": [second_cases.fit_facts(log, second_cases.time_facts) for log in logs],
    }


def slow_facts(fit, omega):
    """The Bode curves and `to_scipy()` at one low frequency, and the latter's gain or rate."""
    magnitude, _ = fit.frequency_response()
    system = fit.to_scipy()
    z = np.exp(1j * omega * system.dt)
    settled = system.den if fit.rate is None else np.polydiv(system.den, [1, -1])[0] * system.dt
    return {
        "dt": system.dt,
        "gain or rate": system.num.sum() / settled.sum(),
        "magnitude": np.exp(np.interp(np.log(omega), np.log(magnitude.x), np.log(magnitude.mean))),
        "to_scipy": abs(np.polyval(system.num, z) / np.polyval(system.den, z)),
    }


def project_facts(name):
    found = second_cases.project(name, SAVED)
    return second_cases.project_facts(name, SAVED) | {
        "others": [cases.dataset_facts(each) for each in found.others]
    }


def tuning_facts():
    project = second_cases.project("tuned", SAVED)
    controller = project.tuning.controller(project.fit)
    return {
        "request": picked(project.tuning.request, REQUEST),
        "gains": picked(controller, GAINS),
        "peak": picked(controller.max_sensitivity, "value low high"),
    }
