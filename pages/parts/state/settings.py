"""The controls' values, and the set-up that they describe. Nothing here calls Streamlit.

A field that is named as one of `Model`, `Sampling`, `Dialect`, `Selection` or a quantizer is passed to it,
and is filled from it when a project is reopened. Nothing is checked until then, because a control may hold a
bad value while the visitor corrects it.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, TypeVar

from qsid_core import Binary, Ceil, Fine, InputError, Model, Sampling, Thresholds, Uniform
from qsid_core.base.checks import Array, number
from qsid_core.base.errors import UnknownThreshold
from qsid_core.data.quantizers import TOLERANCE, Quantizer
from qsid_core.data.simulation import Experiment, parse_numbers
from qsid_core.files.logs.matching import Matches, parse_matches
from qsid_core.files.logs.selection import Selection
from qsid_core.files.logs.stated_drive import STEPS_NAME, steps_text
from qsid_core.files.logs.table.dialect import Dialect
from qsid_core.joining import checked_setup
from qsid_core.model.notation import parse_rows, rows_text, uniform_for
from qsid_core.model.ranges import Range
from qsid_core.workflow import FitOptions, Log, Setup, experiment_setup, from_options

S = TypeVar("S", bound="Settings")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What both sources of data have. None or "auto" leaves a value to be chosen."""

    # The quantizer
    quantizer: str = "auto"
    threshold: float | None = None
    step: float = 1.0
    origin: float | None = None
    low: float | None = None
    high: float | None = None
    thresholds: tuple[float, ...] = (-1.0, 1.0)
    levels: str = ""  # as typed
    hysteresis: float = 0.0
    # The span that is fitted
    first: float | None = None
    last: float | None = None
    # The model
    n: int | None = None
    lag_step: float | None = None
    first_lag: int | None = None
    fix_beta: bool = False
    beta: float = 0.8  # counts only with fix_beta
    kernel: str = "auto"
    offset: float | Range | None = None
    gain: Range | None = None
    time_constant: Range | None = None
    dead_time: Range | None = None
    start: str = "auto"
    noise: str = "auto"
    drift: bool = False
    transient: bool = False
    integrating: bool | str = "auto"
    drive: str = "auto"
    # The sampler
    method: str = "auto"
    sweeps: int = 3000
    burn_in: int = 1000
    chains: int = 4
    seed: int = 0


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Settings):
    """The defaults are the paper's binary experiment. Links rely on them, and on every field's name."""

    system: str = "random"
    numerator: str = "1"
    denominator: str = "1, -0.8"
    signal: str = "white"
    samples: int = 500
    snr: float = 10.0
    slow: float = 0.0
    quantizer: str = "binary"
    threshold: float | None = 1.0
    method: str = "paper"
    n: int | None = 50
    offset: float | Range | None = 0.0
    start: str = "rest"


@dataclass(frozen=True, kw_only=True)
class UploadSettings(Settings):
    """For a log or a reopened project."""

    # The dialect
    separator: str = "auto"
    decimal: str = "auto"
    dates: str = "auto"
    clock: str = "auto"
    encoding: str = ""
    sheet: str = ""
    header: int | None = None
    # The selection. "" is no column.
    input: tuple[str, ...] = ()
    output: str = ""
    time: str = ""
    dither: str = ""
    z: str = ""
    response: str = ""
    missing: str = ""  # as typed
    steps: str = ""  # as typed: the input, for a log that has none
    matches: str = ""  # as typed: what further logs call these columns
    keep: tuple[str, ...] = ()  # the repairs that are undone
    sample_time: float | None = None
    # The quantizer
    quantize: bool = False
    tolerance: float = TOLERANCE
    resolution: float | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of those that are fitted."""
        return (STEPS_NAME,) if self.steps.strip() else self.input


@dataclass(frozen=True, kw_only=True)
class StudySettings:
    """The custom study."""

    quantizer: str = "thresholds:-2,2"
    samples: int = 300
    snr: float = 10.0
    runs: int = 30
    seed: int = 0


# A file's parts are all read, and listed as logs. Repairs are undone for one file at a time.
OF_A_DIALECT = tuple(each.name for each in fields(Dialect) if each.name not in ("part", "keep"))
# Settings that belong to one file, and start afresh with the next.
OF_A_FILE = (*(each.name for each in fields(Selection)), "first", "last", "tolerance", "resolution")
# Those that say something of one plant and its sensor, and start afresh with a log of other columns.
OF_A_PLANT = tuple(
    {each.name for each in fields(Settings)} - {"sweeps", "burn_in", "chains", "seed"} | {"quantize"}
)


def reset(settings: S, names: tuple[str, ...]) -> S:
    """With these fields back at their defaults."""
    usual = type(settings)()
    return replace(settings, **{name: getattr(usual, name) for name in names})


def moved(settings: S, name: str, value: float) -> S:
    """With a slider at `value`. Raises InputError if there is no such slider."""
    value = number(value, "A slider's value")
    first = settings.thresholds[0] if settings.thresholds else 0.0
    changes: dict[str, dict[str, Any]] = {
        "threshold": {"threshold": value},
        "thresholds": {"thresholds": tuple(round(value + each - first, 12) for each in settings.thresholds)},
        "step": {"step": value},
        "snr": {"snr": value},
        "samples": {"samples": round(value)},
        "beta": {"beta": value, "fix_beta": True},
    }
    if name not in changes or not hasattr(settings, name):
        raise InputError(f"There is no slider called {name[:40]!r}.")
    return replace(settings, **changes[name])


def with_selection(settings: UploadSettings, selection: Selection) -> UploadSettings:
    """With the controls set to describe `selection`."""
    values: dict[str, Any] = vars(selection) | {"missing": rows_text(selection.missing)}
    values |= {"input": () if selection.steps else selection.inputs, "steps": steps_text(selection.steps)}
    return replace(settings, **values)


def with_run(settings: S, quantizer: Quantizer, sampling: Sampling, model: Model | None = None) -> S:
    """With the controls set to describe these, as far as there are controls for them."""
    values: dict[str, Any] = asdict(quantizer) | {"quantizer": quantizer.kind} | asdict(sampling)
    values["method"] = sampling.method or "auto"
    values["levels"] = ", ".join(map(repr, values.get("levels") or ()))
    if model:
        for name, value in asdict(model).items():
            values[name] = "auto" if value is None and getattr(Settings, name) == "auto" else value
        values |= {"fix_beta": model.beta is not None, "beta": model.beta or Settings.beta}
        values["first_lag"] = model.first_lag if model.gives_first_lag else None
    return replace(settings, **{name: value for name, value in values.items() if hasattr(settings, name)})


def quantizer_of(settings: Settings, y: Array | None = None) -> Quantizer:
    """`y` is the quantized output, if there is one yet. Raises InputError if the settings make none."""
    of_file = settings if isinstance(settings, UploadSettings) else UploadSettings()
    match settings.quantizer:
        case "binary" if settings.threshold is None and not of_file.dither:
            raise UnknownThreshold("A binary sensor's threshold cannot be seen in the data. Enter it.")
        case "binary":
            return Binary(settings.threshold or 0.0, hysteresis=settings.hysteresis)
        case "ceil":
            return Ceil(settings.step)
        case "uniform":
            if settings.origin is None:
                grid = uniform_for(y, settings.step)
            else:
                grid = Uniform(settings.step, settings.origin, tolerance=of_file.tolerance)
            return replace(grid, low=settings.low, high=settings.high)
        case "thresholds":
            levels = parse_numbers(settings.levels, "Levels") or None
            return Thresholds(settings.thresholds, levels, settings.hysteresis)
        case "fine":
            return Fine(of_file.resolution, of_file.low, of_file.high)
    raise InputError("Choose the quantizer to apply in the sidebar.")


def dialect_of(settings: UploadSettings) -> Dialect:
    """The reader's overrides. An empty control, or "auto", is none."""
    return from_options(Dialect, {k: v for k, v in vars(settings).items() if v not in ("", "auto")})


def simulated_setup(settings: SimulationSettings) -> Setup:
    """Simulate the record. Raises InputError unless the settings describe a problem."""
    typed: dict[str, Any] = {}
    if settings.system == "typed":
        typed["numerator"] = parse_numbers(settings.numerator, "The numerator")
        typed["denominator"] = parse_numbers(settings.denominator, "The denominator")
    experiment = Experiment(
        system=settings.system,
        input=settings.signal,
        samples=settings.samples,
        snr=settings.snr,
        slow=settings.slow,
        seed=settings.seed,
        **typed,
    )
    return experiment_setup(experiment, _fit_options(settings))


def selection_of(settings: UploadSettings) -> Selection:
    """The columns and rows of the first log."""
    typed = {"missing": parse_rows(settings.missing), "input": settings.inputs}
    return from_options(Selection, vars(settings) | typed)


def matches_of(settings: UploadSettings) -> Matches:
    return parse_matches([each for each in settings.matches.split(";") if each.strip()])


def uploaded_setup(settings: UploadSettings, log: Log, others: Sequence[Log] = ()) -> Setup:
    """Raises InputError unless the settings describe a problem, with a quantizer that suits the output."""
    return checked_setup(log, selection_of(settings), joining_options(settings), others)


def joining_options(settings: UploadSettings) -> FitOptions:
    options = replace(_fit_options(settings), quantize=settings.quantize, matches=matches_of(settings))
    return (
        replace(options, quantizer=None)
        if settings.quantizer == "auto" and not settings.quantize
        else options
    )


def _fit_options(settings: Settings) -> FitOptions:
    model = _filled(Model, vars(settings) | ({} if settings.fix_beta else {"beta": None}))
    return FitOptions(
        span=(settings.first, settings.last),
        quantizer=partial(quantizer_of, settings),
        model=model,
        sampling=_filled(Sampling, vars(settings)),
    )


def _filled(kind: Any, values: dict[str, Any]) -> Any:
    """Unlike `from_options`, this needs a setting for every field, so that none is forgotten."""
    return kind(**{f.name: None if values[f.name] == "auto" else values[f.name] for f in fields(kind)})
