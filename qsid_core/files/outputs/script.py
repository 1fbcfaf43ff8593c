"""A Python script that reproduces a result. Users' text enters it only through `repr`."""

from collections.abc import Sequence
from dataclasses import MISSING, fields, replace
from typing import Any

from qsid_core.data.quantizers import Quantizer
from qsid_core.data.simulation import Experiment
from qsid_core.files.logs.selection import Selection
from qsid_core.files.logs.table.dialect import Dialect
from qsid_core.inference.settings import Sampling
from qsid_core.model.settings import Model
from qsid_core.results.tuning import GAINS, Tuning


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
    """The lines that take `records` from a saved project."""
    return [
        "# Save the project under this name first.",
        f"records = list(qsid.load_project({name!r}).records)",
    ]


def from_file(name: str, dialect: Dialect, selection: Selection, quantize: bool) -> list[str]:
    """The lines that read `record` from a log, with only the options that are not defaults."""
    lines = [f"record = {_reading(name, dialect, selection)}"]
    return [*lines, f"record = {_quantizing(selection)}"] if quantize else lines


def from_files(files: Sequence[tuple[str, Dialect, Selection]], quantize: bool) -> list[str]:
    """The lines that read `records` from several logs, each given by its name, dialect and columns."""
    lines, taken, distinct = [], set(), []
    for name, dialect, selection in files:
        file = wanted = name.removesuffix(f"/{dialect.part}")
        while (file, dialect.part) in taken:
            file = f"again_{file}"
        if file != wanted:
            lines.append(f"# More than one log is named {wanted!r}. Save the next of them as {file!r}.")
        taken.add((file, dialect.part))
        distinct.append((file, dialect, selection))
    first, *others = distinct
    lines.append(f"records = [{_reading(*first)}]")
    lines += [f"records.append({_reading(*other, 'like=records[0]')})" for other in others]
    return [*lines, f"records = [{_quantizing(first[2])} for record in records]"] if quantize else lines


def _reading(name: str, dialect: Dialect, selection: Selection, *more: str) -> str:
    options = [each for each in _arguments(selection, "time") if not each.startswith(("z=", "response="))]
    options += _arguments(replace(dialect, keep=()))  # the selection has them all
    file = name.removesuffix(f"/{dialect.part}")
    return f"qsid.read_record({', '.join([repr(file), *options, *more])})"


def _quantizing(selection: Selection) -> str:
    z = "record.y - record.dither" if selection.dither else "record.y"
    return f"record.with_output(quantizer.quantize({z}))"


def _tuned(tuning: Tuning) -> list[str]:
    request = tuning.request
    call, values = (
        "tune",
        {name: getattr(request, name) for name in ("kind", "max_sensitivity", "probability")},
    )
    values |= {name: given for name in ("max_overshoot", "setpoint") if (given := getattr(request, name))}
    unfiltered = request.kind == "pid" and not request.device.filtered
    own_step = request.max_overshoot and (request.limits or request.device.needs_full_scale)
    if unfiltered or own_step or request.device.late:  # `tune` knows no device
        call, values = "check_controller", {name: getattr(tuning, name) for name in GAINS}
    values |= {"period": tuning.period, "next_run": request.next_run}
    values |= {"between": request.between} if request.between else {}
    fit = f"fit.for_input({request.input})" if request.input else "fit"
    return [
        "",
        f"gains = {fit}.{call}({', '.join(f'{name}={value!r}' for name, value in values.items())})",
        'print("kp", gains.kp, "ki", gains.ki, "kd", gains.kd, "peak", gains.max_sensitivity.value)',
    ]


def script(
    source: list[str],
    span: tuple[float | None, float | None],
    quantizer: Quantizer,
    model: Model,
    sampling: Sampling,
    several: bool = False,
    integrating: bool = False,
    with_next_run: bool = False,
    tunings: Sequence[Tuning] = (),
) -> str:
    """`source` makes `record` or `records`. The flags say what the fit had, and so what to print."""
    size = "rate" if integrating else "gain"
    answer = [f'print("{size}", fit.{size}, "95%", fit.{size}_band())']
    if several:
        answer = [
            "for name in fit.inputs:",
            "    one = fit.for_input(name)",
            f'    print(name, "{size}", one.{size}, "95%", one.{size}_band())',
        ]
    if with_next_run:
        indent, fit = ("    ", "one") if several else ("", "fit")
        answer.append(f'{indent}print("in another run, 95%", {fit}.next_run.{size}_band())')
    data, cut = "record", f"record.between{span!r}"
    if any(line.startswith("records = ") for line in source):
        data, cut = "records", f"[{cut} for record in records]"
        answer += [
            "for at, record in enumerate(fit.records):",
            "    one = fit.for_record(at)",
            f'    print(record.name, "{size}", one.{size}, "95%", one.{size}_band())',
        ]
    lines = [
        "import qsid_core as qsid",
        "",
        f"quantizer = qsid.{_call(quantizer, 'threshold', 'step')}",
        *source,
        *([] if span == (None, None) else [f"{data} = {cut}"]),
        f"model = qsid.{_call(model, *(['first_lag'] if model.gives_first_lag else []))}",
        f"sampling = qsid.{_call(sampling, *vars(sampling))}",
        "",
        f"fit = qsid.identify({data}, quantizer, model, sampling)",
        "system = fit.to_scipy()",
        *answer,
        "for warning in fit.warnings:",
        "    print(warning.code, warning.message)",
        *(line for tuning in tunings for line in _tuned(tuning)),
    ]
    return "\n".join(lines) + "\n"
