"""The controls' values, and the problem that they describe. Nothing here calls Streamlit."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

from qsid_core import Binary, Ceil, Fine, InputError, Model, Record, Sampling, Thresholds, Uniform
from qsid_core.base.errors import Choice
from qsid_core.data.quantizers import TOLERANCE, Quantizer
from qsid_core.data.record import Dataset
from qsid_core.data.simulation import Experiment, parse_numbers
from qsid_core.files.logs.reader import Dialect
from qsid_core.files.logs.selection import Selection, quantized, select
from qsid_core.files.logs.table import Table
from qsid_core.model.detection import propose_quantizer
from qsid_core.model.notation import parse_rows, uniform_for

Values = dict[str, Any]

SHARED: Values = {
    "step": 1.0,
    "origin": None,
    "low": None,
    "high": None,
    "thresholds": (-1.0, 1.0),
    "levels": "",
    "first": None,
    "last": None,
    "lag_step": None,
    "first_lag": 1,
    "fix_beta": False,
    "beta": 0.8,
    "kernel": "auto",
    "noise": "auto",
    "drift": False,
    "sweeps": 3000,
    "burn_in": 1000,
    "chains": 4,
    "seed": 0,
}
# Settings that belong to one file, and start afresh with the next.
OF_A_FILE: Values = dict.fromkeys(["input", "output", "time", "dither", "z", "response", "missing"], "") | {
    "sample_time": None,
    "first": None,
    "last": None,
    "tolerance": TOLERANCE,
    "resolution": None,
}
OF_A_DIALECT: Values = dict.fromkeys(["separator", "decimal", "dates"], "auto") | {
    "encoding": "",
    "sheet": "",
    "header": None,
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
        "threshold": 1.0,
        "method": "paper",
        "n": 50,
        "offset": 0.0,
        "start": "rest",
    },
    "Upload": SHARED
    | OF_A_FILE
    | OF_A_DIALECT
    | dict.fromkeys(["threshold", "n", "offset"])
    | {"quantizer": "auto", "quantize": False, "start": "auto", "method": "full"},
}


@dataclass(frozen=True)
class FileOrigin:
    digest: str
    dialect: Dialect | None  # a project has none
    selection: Selection
    quantize: bool


@dataclass(frozen=True)
class Setup:
    """All that a run needs. A result is out of date when its `key` is no longer the current one."""

    origin: Experiment | FileOrigin  # what the data were made from
    whole: Dataset
    span: tuple[float | None, float | None]
    quantizer: Quantizer
    model: Model
    sampling: Sampling
    choices: tuple[Choice, ...] = ()

    @property
    def key(self) -> object:
        return self.origin, self.span, self.quantizer, self.model, self.sampling

    @cached_property
    def dataset(self) -> Dataset:
        """The part that is fitted."""
        return replace(self.whole, record=self.whole.record.between(*self.span))


def quantizer_of(values: Values, record: Record | None = None) -> Quantizer:
    """`record` holds the quantized output, if there is one yet."""
    match values["quantizer"]:
        case "binary" if values["threshold"] is None and not values.get("dither"):
            raise InputError(
                "A binary sensor's threshold cannot be seen in the data. Enter it in the sidebar."
            )
        case "binary":
            return Binary(values["threshold"] or 0.0)
        case "ceil":
            return Ceil(values["step"])
        case "uniform":
            if values["origin"] is None:
                grid = uniform_for(record.y if record else None, values["step"])
            else:
                grid = Uniform(values["step"], values["origin"], tolerance=values.get("tolerance", TOLERANCE))
            return replace(grid, low=values["low"], high=values["high"])
        case "thresholds":
            return Thresholds(values["thresholds"], parse_numbers(values["levels"], "Levels") or None)
        case "fine":
            return Fine(values.get("resolution"))
    raise InputError("Choose the quantizer to apply in the sidebar.")


def values_of(quantizer: Quantizer, model: Model | None = None, sampling: Sampling | None = None) -> Values:
    """The controls' values that describe these."""
    values = asdict(quantizer) | {"quantizer": quantizer.kind}
    values["levels"] = ", ".join(map(repr, values.get("levels") or ()))
    if model:
        values |= asdict(model) | {
            name: getattr(model, name) or "auto" for name in ("kernel", "start", "noise")
        }
        values |= {"fix_beta": model.beta is not None, "beta": model.beta or SHARED["beta"]}
    return values | (asdict(sampling) if sampling else {})


def dialect_of(values: Values) -> Dialect:
    return Dialect(**{name: None if value == "" else value for name, value in _pick(values, Dialect).items()})


def simulated_setup(values: Values) -> Setup:
    typed: dict[str, Any] = {}
    if values["system"] == "typed":
        typed = {part: parse_numbers(values[part], f"The {part}") for part in ("numerator", "denominator")}
    plain = {name: values[name] for name in ("system", "samples", "snr", "seed")}
    experiment, quantizer = Experiment(input=values["signal"], **plain, **typed), quantizer_of(values)
    return _setup(values, experiment, experiment.run(quantizer), quantizer)


def selection_of(values: Values) -> Selection:
    values = values | {"missing": parse_rows(values["missing"])}
    return Selection(**{part.name: values[part.name] for part in fields(Selection)})


def uploaded_setup(values: Values, table: Table, digest: str, dialect: Dialect | None) -> Setup:
    origin = FileOrigin(digest, dialect, selection_of(values), values["quantize"])
    dataset = select(table, origin.selection)
    if origin.quantize:
        quantizer = quantizer_of(values)
        return _setup(values, origin, quantized(dataset, quantizer), quantizer)
    record = dataset.record.between(values["first"], values["last"])
    if values["quantizer"] == "auto":
        quantizer, choice = propose_quantizer(record)
        return _setup(values, origin, dataset, quantizer, choice)
    quantizer = quantizer_of(values, record)
    quantizer.intervals(record.y, record.rows)
    return _setup(values, origin, dataset, quantizer)


def _setup(
    values: Values, origin: Experiment | FileOrigin, dataset: Dataset, quantizer: Quantizer, *choices: Choice
) -> Setup:
    model = Model(**_pick(values if values["fix_beta"] else values | {"beta": None}, Model))
    span, sampling = (values["first"], values["last"]), Sampling(**_pick(values, Sampling))
    setup = Setup(origin, dataset, span, quantizer, model, sampling, choices)
    _ = setup.dataset  # a bad range is an error now, and not in the run
    return setup


def _pick(values: Values, kind: type) -> Values:
    return {part.name: None if values[part.name] == "auto" else values[part.name] for part in fields(kind)}
