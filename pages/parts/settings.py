"""The controls' values, and the problem that they describe. Nothing here calls Streamlit."""

from dataclasses import dataclass
from typing import Any

from qsid_core import Binary, Ceil, Model, Sampling, Thresholds, Uniform
from qsid_core.checks import Array
from qsid_core.notation import find_origin
from qsid_core.quantizers import Quantizer
from qsid_core.record import Dataset
from qsid_core.simulation import Experiment, parse_numbers

Values = dict[str, Any]

SHARED: Values = {
    "threshold": 1.0,
    "step": 1.0,
    "origin": None,
    "low": None,
    "high": None,
    "thresholds": (-1.0, 1.0),
    "levels": "",
    "first_lag": 1,
    "fix_beta": False,
    "beta": 0.8,
    "kernel": "auto",
    "sweeps": 3000,
    "burn_in": 1000,
    "chains": 4,
    "seed": 0,
}
# Each source keeps its own settings. A simulation opens on the paper's binary experiment.
DEFAULTS: dict[str, Values] = {
    "Simulate": SHARED
    | {
        "system": "random",
        "numerator": "1",
        "denominator": "1, -0.8",
        "signal": "white",
        "samples": 500,
        "snr": 10.0,
        "quantizer": "binary",
        "method": "paper",
        "n": 50,
        "offset": 0.0,
        "start": "rest",
    },
    "Upload": SHARED
    | dict.fromkeys(["input", "output", "time", "z", "response", "n", "offset"])
    | {"quantizer": "uniform", "quantize": False, "start": "auto", "method": "full"},
}


@dataclass(frozen=True)
class Setup:
    """All that a run needs. A result is out of date when its `key` is no longer the current one."""

    origin: object  # what the data were made from
    dataset: Dataset
    quantizer: Quantizer
    model: Model
    sampling: Sampling

    @property
    def key(self) -> object:
        return self.origin, self.quantizer, self.model, self.sampling


def experiment_of(values: Values) -> Experiment:
    typed: dict[str, Any] = {}
    if values["system"] == "typed":
        typed = {part: parse_numbers(values[part], f"The {part}") for part in ("numerator", "denominator")}
    return Experiment(input=values["signal"], **_pick(values, "system", "samples", "snr", "seed"), **typed)


def quantizer_of(values: Values, y: Array | None = None) -> Quantizer:
    """`y` is the quantized output, if there is one yet."""
    match values["quantizer"]:
        case "binary":
            return Binary(values["threshold"])
        case "ceil":
            return Ceil(values["step"])
        case "uniform":
            origin = values["origin"]
            if origin is None:
                origin = 0.0 if y is None else find_origin(y, values["step"])
            return Uniform(values["step"], origin, values["low"], values["high"])
    return Thresholds(values["thresholds"], parse_numbers(values["levels"], "Levels") or None)


def model_of(values: Values) -> Model:
    beta = values["beta"] if values["fix_beta"] else None
    return Model(beta=beta, **_pick(values, "n", "first_lag", "offset", "start", "kernel"))


def sampling_of(values: Values) -> Sampling:
    return Sampling(**_pick(values, "method", "sweeps", "burn_in", "chains", "seed"))


def simulated_setup(values: Values) -> Setup:
    experiment, quantizer = experiment_of(values), quantizer_of(values)
    return Setup(experiment, experiment.run(quantizer), quantizer, model_of(values), sampling_of(values))


def _pick(values: Values, *names: str) -> Values:
    return {name: None if values[name] == "auto" else values[name] for name in names}
