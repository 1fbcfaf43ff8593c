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
from qsid_core.base.limits import MOST_UNPACKED_BYTES, check_size
from qsid_core.base.threads import one_thread
from qsid_core.base.version import __version__
from qsid_core.data.record import Dataset, Labels, Record
from qsid_core.files.archive import open_archive
from qsid_core.files.logs.reader import read_bytes
from qsid_core.model.settings import Model
from qsid_core.results.fit import Fit

from .saved_fit import saved_fit, texts
from .term_specs import term_spec
from .writing import write_whole

FORMAT = 3
INDEX = "project.json"
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, OSError, EOFError, RuntimeError)


@dataclass(frozen=True, eq=False)
class Project:
    """`fit` used the `span` of `whole`. `model` is as the user gave it, before anything was chosen."""

    whole: Dataset
    span: tuple[float | None, float | None]
    model: Model
    fit: Fit


def save_project(path: str | Path, fit: Fit) -> None:
    """Save the record, the settings and the draws. The dashboard and `load_project` open the file.

    path: the file to write, usually ending in .qsid. One that exists is replaced.
    fit: a result of `identify` or `sample`.

    Raises InputError if `fit` is no Fit, or the file cannot be written.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"Expected a path and then a Fit, not {type(fit).__name__}.")
    write_whole(Path(path), project_bytes(Project(Dataset(fit.record), (None, None), fit.problem.given, fit)))


def load_project(path: str | Path) -> Fit:
    """Return the Fit in the project at `path`, with its record, settings and draws.

    Raises InputError if the file cannot be opened, is too large, or is not an intact project.
    """
    return read_project(read_bytes(Path(path), MOST_UNPACKED_BYTES), Path(path).name).fit


def is_project(data: bytes, name: str) -> bool:
    """Judged by the name or the first bytes, so a damaged project still counts as one."""
    return name.lower().endswith(".qsid") or (data.startswith(b"PK") and INDEX.encode() in data[:60])


def project_bytes(project: Project) -> bytes:
    fit, dataset = project.fit, project.whole
    record, output = dataset.record, fit.chains.output
    index = {
        "format": FORMAT,
        "qsid": __version__,
        "name": dataset.name,
        "notes": dataset.notes,
        "labels": asdict(record.labels),
        "candidates": list(record.candidates),
        "span": project.span,
        "quantizer": fit.quantizer.to_dict(),
        "model": asdict(project.model),
        "fitted_model": asdict(fit.model),
        "terms": [term_spec(term) for term in fit.problem.shaped],
        "left_out": fit.problem.left_out,
        "sampling": asdict(fit.sampling),
        "self_check": fit.chains.check and asdict(fit.chains.check),
        "choices": [asdict(choice) for choice in fit.choices],
        "output_draws": output.count,
    }
    arrays = {f"record/{name}": getattr(record, name) for name in ("u", "y", "time", "rows", "dither")}
    arrays |= {f"candidates/{at}": values for at, values in enumerate(record.candidates.values())}
    arrays |= {"truth/z": dataset.z, "truth/response": dataset.response}
    arrays |= {f"output/{name}": getattr(output, name) for name in ("mean", "variance", "last")}
    arrays |= {f"draws/{name}": values for name, values in fit.chains.trace.items()}
    kept = {name: values for name, values in arrays.items() if values is not None}
    size = sum(values.nbytes + 1000 for values in kept.values())
    check_size(size, MOST_UNPACKED_BYTES, "The project", "Use fewer sweeps, chains or lags.")
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(INDEX, json.dumps(index, indent=1, default=np.generic.item))
        for name, values in kept.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, np.ascontiguousarray(values), allow_pickle=False)
    return file.getvalue()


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
    if kind.kind not in "fi" or kind.itemsize != 8 or math.prod(shape) * 8 != len(content) - file.tell():
        raise ValueError
    return np.frombuffer(content, kind, offset=file.tell()).reshape(shape, order="F" if fortran else "C")


def _labels(values: dict[str, Any]) -> Labels:
    lists: dict[str, Any] = {
        name: tuple(texts(list(values.pop(name, ())))) for name in ("other_inputs", "other_units")
    }
    return Labels(**texts(values), **lists)


@one_thread()
def _project(index: dict[str, Any], arrays: dict[str, Array]) -> Project:
    def group(prefix: str) -> dict[str, Array]:
        return {
            name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)
        }

    others = {name: arrays[f"candidates/{at}"] for at, name in enumerate(texts(index.get("candidates", [])))}
    record = Record(**group("record/"), labels=_labels(index["labels"]), candidates=others)
    truth = group("truth/")
    name, *notes = texts([index["name"], *index["notes"]])
    z, response = truth.get("z"), truth.get("response")
    if not (
        (z is None or z.shape == record.y.shape)
        and (response is None or (response.ndim == 1 and len(response)))
    ):
        raise InputError("Its true values do not match its record.")
    first, last = (None if end is None else number(end, "The range") for end in index["span"])
    fit = saved_fit(index, record.between(first, last), group("draws/"), group("output/"))
    model = Model(**index["model"])
    fit = replace(fit, problem=replace(fit.problem, given=model))
    return Project(Dataset(record, name, z, response, tuple(notes)), (first, last), model, fit)
