"""A Python script that reproduces a result. Users' text enters it only through `repr`."""

from dataclasses import MISSING, fields
from typing import Any

from qsid_core.data.quantizers import Quantizer
from qsid_core.data.simulation import Experiment
from qsid_core.files.logs.reader import Dialect
from qsid_core.files.logs.selection import Selection
from qsid_core.inference.settings import Sampling
from qsid_core.model.settings import Model


def _arguments(value: Any, *always: str) -> list[str]:
    """The fields of a dataclass that differ from their defaults."""
    pairs = ((each, getattr(value, each.name)) for each in fields(value))
    return [
        f"{each.name}={given!r}"
        for each, given in pairs
        if each.name in always or each.default is MISSING or given != each.default
    ]


def _call(value: Any, *always: str) -> str:
    return f"{type(value).__name__}({', '.join(_arguments(value, *always))})"


def from_simulation(experiment: Experiment) -> list[str]:
    """The lines that make `record` by simulating it again."""
    return [f"record = qsid.{_call(experiment, 'samples', 'snr', 'seed')}.run(quantizer).record"]


def from_project(name: str) -> list[str]:
    """The lines that take `record` from a saved project."""
    return ["# Save the project under this name first.", f"record = qsid.load_project({name!r}).record"]


def from_file(name: str, dialect: Dialect, selection: Selection, quantize: bool) -> list[str]:
    """The lines that read `record` from a log, with only the options that are not defaults."""
    options = [each for each in _arguments(selection, "time") if not each.startswith(("z=", "response="))]
    lines = [f"record = qsid.read_record({', '.join([repr(name), *options, *_arguments(dialect)])})"]
    z = "record.y - record.dither" if selection.dither else "record.y"
    return lines + [f"record = record.with_output(quantizer.quantize({z}))"] * quantize


def script(
    source: list[str],
    span: tuple[float | None, float | None],
    quantizer: Quantizer,
    model: Model,
    sampling: Sampling,
    several: bool = False,
    integrating: bool = False,
) -> str:
    """`source` is the lines that make `record`. The last two say what the fit had, and so what to print."""
    size = "rate" if integrating else "gain"
    answer = [f'print("{size}", fit.{size}, "95%", fit.{size}_band())']
    if several:
        answer = [
            "for name in fit.inputs:",
            "    one = fit.for_input(name)",
            f'    print(name, "{size}", one.{size}, "95%", one.{size}_band())',
        ]
    lines = [
        "import qsid_core as qsid",
        "",
        f"quantizer = qsid.{_call(quantizer, 'threshold', 'step')}",
        *source,
        *[f"record = record.between{span!r}"] * (span != (None, None)),
        f"model = qsid.{_call(model)}",
        f"sampling = qsid.{_call(sampling, *vars(sampling))}",
        "",
        "fit = qsid.identify(record, quantizer, model, sampling)",
        "system = fit.to_scipy()",
        *answer,
        "for warning in fit.warnings:",
        "    print(warning.code, warning.message)",
    ]
    return "\n".join(lines) + "\n"
