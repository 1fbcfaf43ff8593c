"""A record, its settings and its draws as one file: a ZIP of JSON and .npy arrays. See docs/files.md."""

import io
import json
import math
import zipfile
import zlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qsid_core.base.checks import Array, number, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_LOGS, MOST_UNPACKED_BYTES, check_count, check_size
from qsid_core.base.threads import one_thread
from qsid_core.base.version import __version__
from qsid_core.data.pooling import aligned
from qsid_core.data.record import Dataset, Labels, Record
from qsid_core.files.archive import open_archive
from qsid_core.files.logs.reader import read_bytes
from qsid_core.model.problem import Problem
from qsid_core.model.settings import Model
from qsid_core.results.fit import Fit
from qsid_core.results.tuning import Tuning, TuningRequest

from .packing import packed, unpacked
from .saved_fit import saved_fit, texts
from .term_specs import model_spec, read_model, term_spec
from .writing import write_whole

FORMAT = 4
COMPRESSION = 4  # higher levels take several times as long, to save a few percent
INDEX = "project.json"
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, OSError, EOFError, RuntimeError)


@dataclass(frozen=True, eq=False)
class Project:
    """`fit` used the `span` of `whole`. `model` is as the user gave it, before anything was chosen."""

    whole: Dataset
    span: tuple[float | None, float | None]
    model: Model
    fit: Fit
    others: tuple[Dataset, ...] = ()  # further logs, each with the same span in its own time
    tunings: tuple[Tuning, ...] = ()  # at most one for each input

    @property
    def tuning(self) -> Tuning | None:
        return self.tunings[0] if self.tunings else None

    def with_tuning(self, tuning: Tuning) -> "Project":
        """It comes first, and replaces only that of its own input."""
        kept = (each for each in self.tunings if each.request.input != tuning.request.input)
        return replace(self, tunings=(tuning, *kept))


def save_project(path: str | Path, fit: Fit) -> None:
    """Save the record, the settings and the draws. The dashboard and `load_project` open the file.

    Args:
        path: the file to write, usually ending in .qsid. One that exists is replaced.
        fit: a result of `identify` or `sample`.

    Raises:
        InputError: if `fit` is no Fit, or the file cannot be written.

    Examples:
        >>> qsid.save_project("oven.qsid", fit)
    """
    if not isinstance(fit, Fit):
        raise InputError(f"Expected a path and then a Fit, not {type(fit).__name__}.")
    first, *others = (Dataset(record, record.name) for record in fit.records)
    write_whole(
        Path(path), project_bytes(Project(first, (None, None), fit.problem.given, fit, tuple(others)))
    )


def load_project(path: str | Path) -> Fit:
    """Open a project of this release or an earlier one.

    Args:
        path: a file from `save_project`, the command or the dashboard.

    Returns:
        The `Fit`, with its record, settings and draws.

    Raises:
        InputError: if the file cannot be opened, is too large, or is not an intact project.

    Examples:
        >>> qsid.save_project("oven.qsid", fit)
        >>> round(qsid.load_project("oven.qsid").gain, 1)
        0.8
    """
    return read_project(read_bytes(Path(path), MOST_UNPACKED_BYTES), Path(path).name).fit


def is_project(data: bytes, name: str) -> bool:
    """Judged by the name or the first bytes, so a damaged project still counts as one."""
    return name.lower().endswith(".qsid") or (data.startswith(b"PK") and INDEX.encode() in data[:60])


def project_bytes(project: Project) -> bytes:
    fit, output = project.fit, project.fit.chains.output
    logs = [_log(*pair) for pair in zip((project.whole, *project.others), fit.problems, strict=True)]
    index = {
        "format": FORMAT,
        "qsid": __version__,
        **logs[0][0],
        "others": [entries for entries, _ in logs[1:]],
        "span": project.span,
        "quantizer": fit.quantizer.to_dict(),
        "model": model_spec(project.model),
        "in_pieces": any(len(log.rest) for log in fit.problems),
        "sampling": asdict(fit.sampling),
        "self_check": fit.chains.check and asdict(fit.chains.check),
        "choices": [asdict(choice) for choice in fit.choices],
        "doubts_integrator": fit.doubts_integrator,
        "output_draws": output.count,
        "tuning": project.tuning and asdict(project.tuning),
        "other_tunings": [asdict(each) for each in project.tunings[1:]],
    }
    arrays = {_folder(at) + name: values for at, (_, own) in enumerate(logs) for name, values in own.items()}
    arrays |= {f"output/{name}": getattr(output, name) for name in ("mean", "variance", "last")}
    arrays |= {
        f"draws/{name}": values for name, values in packed(fit.chains.trace, fit.problem.shaped).items()
    }
    kept = {name: values for name, values in arrays.items() if values is not None}
    size = sum(values.nbytes + 1000 for values in kept.values())
    check_size(size, MOST_UNPACKED_BYTES, "The project", "Use fewer sweeps, chains or lags.")
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=COMPRESSION) as archive:
        archive.writestr(INDEX, json.dumps(index, indent=1, default=np.generic.item))
        for name, values in kept.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.ascontiguousarray(values), allow_pickle=False)
    return file.getvalue()


def _log(dataset: Dataset, problem: Problem) -> tuple[dict[str, Any], dict[str, Array | None]]:
    """One log's entries in the index, and its arrays."""
    record = dataset.record
    entries = {
        "name": dataset.name,
        "notes": dataset.notes,
        "labels": asdict(record.labels),
        "candidates": list(record.candidates),
        "fitted_model": model_spec(problem.model),
        "terms": [term_spec(term) for term in problem.shaped],
        "left_out": problem.log.left_out,
    }
    arrays = {f"record/{name}": getattr(record, name) for name in ("u", "y", "time", "rows", "dither")}
    arrays |= {f"candidates/{at}": values for at, values in enumerate(record.candidates.values())}
    return entries, arrays | {
        "truth/z": dataset.z,
        "truth/response": dataset.response,
        "withheld": dataset.withheld,
    }


def _folder(at: int) -> str:
    return f"log{at + 1}/" if at else ""


def read_project(data: bytes, name: str) -> Project:
    """`name` is for messages. Raises InputError unless `data` are an intact project."""
    with open_archive(data, name, "a QSID project") as archive:
        try:
            check_size(archive.getinfo(INDEX).file_size, 10_000_000, INDEX, "")
            index = json.loads(archive.read(INDEX))
            version = whole(index["format"], "The format", 1)
            if version <= FORMAT:
                names = [member[:-4] for member in archive.namelist() if member.endswith(".npy")]
                return _project(index, {each: _array(archive.read(f"{each}.npy")) for each in names})
        except (*DAMAGE, zipfile.BadZipFile, zlib.error) as error:
            cause = f" {error}" if isinstance(error, InputError) else ""
            raise InputError(
                f"{name} is damaged, or is not a QSID project.{cause} Open another copy."
            ) from None
    raise InputError(f"{name} has format {version}, from a newer QSID; this one reads {FORMAT}. Update QSID.")


def _array(content: bytes) -> Array:
    """The header is checked first, because `np.load` allocates whatever it claims."""
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    try:
        shape, fortran, kind = np.lib.format.read_array_header_1_0(file)
    except Exception as error:  # its parser passes on tokenizer and syntax errors
        raise ValueError from error
    allowed = kind == np.uint8 or (kind.kind in "fi" and kind.itemsize == 8)
    if not allowed or math.prod(shape) * kind.itemsize != len(content) - file.tell():
        raise ValueError
    return np.frombuffer(content, kind, offset=file.tell()).reshape(shape, order="F" if fortran else "C")


def _labels(values: dict[str, Any]) -> Labels:
    lists: dict[str, Any] = {
        name: tuple(texts(list(values.pop(name, ())))) for name in ("other_inputs", "other_units")
    }
    return Labels(**texts(values), **lists)


def _group(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def _dataset(entries: dict[str, Any], arrays: dict[str, Array]) -> Dataset:
    others = {
        name: arrays[f"candidates/{at}"] for at, name in enumerate(texts(entries.get("candidates", [])))
    }
    record = Record(**_group(arrays, "record/"), labels=_labels(entries["labels"]), candidates=others)
    name, *notes = texts([entries["name"], *entries["notes"]])
    z, response, withheld = map(arrays.get, ("truth/z", "truth/response", "withheld"))
    if not (
        all(each is None or each.shape == record.y.shape for each in (z, withheld))
        and (response is None or (response.ndim == 1 and len(response)))
    ):
        raise InputError("Its true values do not match its record.")
    return Dataset(record, name, z, response, tuple(notes), withheld=withheld)


@one_thread()
def _project(index: dict[str, Any], arrays: dict[str, Array]) -> Project:
    logs = [index, *index.get("others", ())]
    check_count(len(logs), MOST_LOGS, "logs", "")
    datasets = [_dataset(entries, _group(arrays, _folder(at))) for at, entries in enumerate(logs)]
    first, last = (None if end is None else number(end, "The range") for end in index["span"])
    records = aligned([each.record.between(first, last) for each in datasets], convert=False)
    model = read_model(index["model"], index["format"])
    fit = saved_fit(logs, records, model, unpacked(_group(arrays, "draws/")), _group(arrays, "output/"))
    saved = [index.get("tuning"), *index.get("other_tunings", ())]
    check_count(len(saved), len(fit.inputs), "tunings", "")
    tunings = tuple(_tuning(each, fit) for each in saved if each is not None)
    return Project(datasets[0], (first, last), model, fit, tuple(datasets[1:]), tunings)


def _tuning(entries: dict[str, Any], fit: Fit) -> Tuning:
    # Before format 4, a tuning was for the fit's own draws: one log's run, or the next run after several.
    request = {"next_run": fit.is_next_run} | entries.pop("request")
    tuning = Tuning(TuningRequest(**request), **entries)
    tuning.controller(fit)  # damaged gains must show now, and not on a page
    return tuning
