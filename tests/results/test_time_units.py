"""Every stated number is the plant's own, whatever the unit of the log's time."""

import html
import re

import control
import numpy as np
import pytest
from scipy import signal

from qsid_core import Model, Uniform, identify, load_project, read_record
from qsid_core.charts.logs import gains_chart
from qsid_core.files.outputs.model_text import model_code, model_latex
from qsid_core.files.outputs.summary import log_facts
from tests.support import codes, qsid, qsid_json, quick

SECONDS = {"ns": 1e-9, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86_400.0, "day": 86_400.0}
NAMES = {
    "ns": "nanoseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "days": "days",
}
# In seconds. The log is long enough for a rate to be read per minute.
SAMPLE_TIME, LAG, DELAY, GAIN, RATE = 20.0, 200.0, 60.0, 3.0, 0.004
NUMBER = r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?"
SENSOR = Uniform(0.02)
OPTIONS = "--input u --output y --start steady --noise white --sweeps 300 --burn-in 100 --chains 1"


def close(truth):
    """The fits are good to a few percent, and a wrong unit is a factor of 24 or more."""
    return pytest.approx(truth, rel=0.15, abs=0)


def write_log(path, plant, unit, rows=240, seed=0):
    rng = np.random.default_rng(seed)
    u = np.repeat(np.append(0, rng.uniform(0.5, 1, 11) * (-1) ** np.arange(11)), rows // 12)
    time = SAMPLE_TIME * np.arange(rows)
    system = ([GAIN], [LAG, 1]) if plant == "lag" else ([RATE], [LAG, 1, 0])
    late = np.append(np.zeros(round(DELAY / SAMPLE_TIME)), u)[:rows]
    z = 20 + signal.lsim(system, late, time, interp=False)[1] + 0.01 * rng.standard_normal(rows)
    columns = np.column_stack([time / SECONDS[unit], u, SENSOR.quantize(z)])
    np.savetxt(path, columns, "%.12g", ",", header=f"time ({unit}),u,y", comments="")
    return path


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(NUMBER, text)]


def spoken(text, label, per=False):
    """The quantity after `label` and its interval, in seconds or per second."""
    pattern = rf"{label}\W*({NUMBER})[^(]*? (ns|ms|s|min|h|days?) \(95%: ({NUMBER}) to ({NUMBER})\)"
    value, unit, low, high = re.search(pattern, text).groups()
    return np.array(numbers(f"{value} {low} {high}")) * SECONDS[unit] ** (-1 if per else 1)


def assert_text_is_true(text, plant, unit):
    assert spoken(text, "a time constant of") == close([LAG] * 3)
    assert spoken(text, "a dead time of") == close([DELAY] * 3)
    if plant == "lag":
        for label in "Gain", "a gain of":
            assert numbers(re.search(rf"{label}\W*({NUMBER})", text)[1]) == close([GAIN])
    else:
        for label in "Rate", "a rate of":
            assert spoken(text, label, per=True) == close([RATE] * 3)
    formula, named = re.search(r"G\(s\) = (.*?), with time in (\w+)", text).groups()
    shown = unit if SECONDS[unit] >= 1 else "s"
    assert named == NAMES[shown] and numbers(formula) == close(formula_numbers(plant, SECONDS[shown]))


def formula_numbers(plant, seconds):
    return [GAIN if plant == "lag" else RATE * seconds, -DELAY / seconds, LAG / seconds, 1]


@pytest.fixture(
    scope="module", params=[(plant, unit) for plant in ("lag", "integrator") for unit in NAMES], ids="-".join
)
def case(request, tmp_path_factory):
    plant, unit = request.param
    folder = tmp_path_factory.mktemp(plant)
    log = write_log(folder / "log.csv", plant, unit)
    options = f"{OPTIONS} {'--no-integrating' if plant == 'lag' else '--integrating'}".split()
    found = qsid_json("fit", log, *options, "--save", folder / "fit.qsid", "--report", folder / "report.html")
    return plant, unit, folder, found, load_project(folder / "fit.qsid")


def test_the_library_and_json(case):
    plant, unit, _, found, fit = case
    seconds, model = SECONDS[unit], fit.simple_model()
    name, size = ("gain", GAIN) if plant == "lag" else ("rate", RATE * seconds)
    assert [getattr(fit, name), *getattr(fit, f"{name}_band")()] == close([size] * 3)
    for values in found, found["inputs"][0], found["records"][0]:
        assert [values[name + end] for end in ("", "_low", "_high")] == close([size] * 3)
    assert found["time_unit"] == unit and found["lags"] == fit.lags.tolist()
    assert fit.to_scipy().dt == close(SAMPLE_TIME / seconds)

    since = 2 * LAG  # the step's arrival
    reached = GAIN * (1 - np.exp(-2)) if plant == "lag" else RATE * (since - LAG * (1 - np.exp(-2)))
    time, step = (DELAY + since) / seconds, fit.step_response()
    assert [np.interp(time, step.x, step.mean), model.step_response(np.array([time]))[0]] == close(
        [reached] * 2
    )
    assert fit.g[fit.lags <= time].sum() == close(reached)
    magnitude = fit.frequency_response()[0]
    at_the_corner = (GAIN if plant == "lag" else RATE * LAG) / np.sqrt(2)
    assert np.interp(seconds / LAG, magnitude.x, magnitude.mean) == close(at_the_corner)

    for key, truth in {name: size, "time_constant": LAG / seconds, "dead_time": DELAY / seconds}.items():
        assert list(model.parameters[key]) == close([truth] * 3)
        assert list(found["simple_model"]["parameters"][key].values()) == close([truth] * 3)
    denominator = [LAG / seconds, 1] + [0] * (plant == "integrator")
    for values in {key: getattr(model, key) for key in ("numerator", "denominator")}, found["simple_model"]:
        assert list(values["numerator"]) == close([size]) and list(values["denominator"]) == close(
            denominator
        )
    assert numbers(found["simple_model"]["formula"]) == close(formula_numbers(plant, seconds))


def test_the_code_to_paste(case):
    plant, unit, *_, fit = case
    seconds, code, scope = SECONDS[unit], model_code(fit), {}
    s = 1j / LAG
    truth = (GAIN if plant == "lag" else RATE / s) * np.exp(-DELAY * s) / (LAG * s + 1)
    exec(code["python-control"], scope)
    assert control.evalfr(scope["G"], s * seconds) == close(truth)
    size, delay, lag, _ = formula_numbers(plant, seconds)
    assert numbers(code["MATLAB"]) == close([size, lag, 1, *[0] * (plant == "integrator"), -delay])
    assert all(f"Time is in {NAMES[unit]}." in text for text in code.values())
    latex = re.sub(r" \\cdot 10\^\{(-?\d+)\}", r"e\1", model_latex(fit))
    size, delay, lag, _ = formula_numbers(plant, max(seconds, 1))
    assert numbers(latex) == close([size, delay, lag, 1])


def test_the_report(case):
    plant, unit, folder, *_ = case
    page = (folder / "report.html").read_text(encoding="utf-8")
    body = re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)
    text = html.unescape(re.sub(r"<[^>]*>", " ", body))
    assert_text_is_true(text, plant, unit)


def test_the_tuned_gains_keep_their_promise_on_the_true_plant(case):
    plant, unit, folder, *_ = case
    text = qsid("tune", folder / "fit.qsid", "--form", "standard").stdout
    kp, ki = numbers(re.search(r"kp .*?, ki \S+", text)[0])
    assert spoken_period(text) == close(SAMPLE_TIME)
    s = 1j * np.geomspace(1e-5, np.pi / SAMPLE_TIME, 2000)
    held = np.exp(-(DELAY + SAMPLE_TIME / 2) * s)
    shown = max(SECONDS[unit], 1)  # gains for a log in a shorter unit are shown in seconds
    assert ("with time in seconds" in text.partition("Gains")[2].partition("\n")[0]) == (shown == 1)
    loop = (kp + ki / shown / s) * (GAIN if plant == "lag" else RATE / s) * held / (LAG * s + 1)
    assert np.max(1 / np.abs(1 + loop)) == close(1.6)
    integral_time = numbers(re.search(rf"Ti\W*({NUMBER})", text.partition("\n\n")[2])[1])
    assert integral_time == close([kp / ki * shown])


def spoken_period(text):
    value, unit = re.search(rf"every ({NUMBER}) (\w+)", text).groups()
    return float(value) * SECONDS[unit]


@pytest.mark.parametrize(("plant", "unit"), [("lag", "h"), ("integrator", "ms")])
def test_the_command_lines_text(plant, unit, tmp_path):
    result = qsid("fit", write_log(tmp_path / "log.csv", plant, unit), "--input", "u", "--output", "y")
    assert_text_is_true(" ".join(result.stdout.split()), plant, unit)


def test_logs_of_different_lengths_have_their_rates_in_one_unit(tmp_path):
    """Alone, the first would be read per minute, and the second per second."""
    records = [
        read_record(
            write_log(tmp_path / f"{rows}.csv", "integrator", unit, rows, rows), input="u", output="y"
        )
        for unit, rows in (("s", 240), ("min", 60))
    ]
    fit = identify(records, SENSOR, Model(integrating=True, start="steady", noise="white"), quick("direct"))
    assert [fit.for_record(at).rate for at in (0, 1)] == close([RATE] * 2)
    assert "logs-disagree" not in codes(fit)
    shown = [numbers(line.partition(": rate")[2])[0] for line in log_facts(fit).values()]
    assert shown == close([60 * RATE] * 2)
    assert list(gains_chart(fit)["data"][2]["y"]) == close([60 * RATE] * 2)
