"""A study's results as CSV, written as they come, from which an interrupted study goes on."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path

from qsid_core.base.errors import InputError
from qsid_core.files.logs.reader import read_bytes
from qsid_core.studies.monte_carlo import ESTIMATORS, Outcome, Study

from .export import inert
from .writing import write_whole

HEADER = ("run", "run_seed", *ESTIMATORS, "error", "study")


def _identity(study: Study) -> str:
    """Everything that a run's result depends on, besides its number."""
    return json.dumps(
        {
            "format": 1,
            **study.quantizer.to_dict(),
            "samples": study.samples,
            "snr": study.snr,
            "seed": study.seed,
        }
    )


def _line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


def _outcome_line(study: Study, outcome: Outcome) -> str:
    fits = [outcome.fits.get(name, "") for name in ESTIMATORS]
    error = inert(" ".join(outcome.error.split()))
    return _line([outcome.run, study.sampling(outcome.run).seed, *fits, error, _identity(study)])


def study_csv(study: Study, outcomes: Iterable[Outcome]) -> str:
    ordered = sorted(outcomes, key=lambda outcome: outcome.run)
    return _line(HEADER) + "".join(_outcome_line(study, outcome) for outcome in ordered)


def open_log(path: Path, study: Study) -> list[Outcome]:
    """The runs that `path` already holds. A last line that was cut off is removed; nothing else is."""
    text = read_bytes(path).decode("utf-8", "replace") if path.exists() else ""
    found = {}
    try:
        rows = list(csv.reader(text.split("\n")[:-1]))
        if text and tuple(rows[0]) != HEADER:
            raise ValueError
        for run, _, *fits, error, identity in rows[1:]:
            if json.loads(identity) != json.loads(_identity(study)):
                raise ValueError
            scores = {} if error else dict(zip(ESTIMATORS, map(float, fits), strict=True))
            found[int(run)] = Outcome(int(run), scores, error)
            study.sampling(int(run))
    except (ValueError, IndexError, csv.Error):
        raise InputError(
            f"{path} holds something other than this study's results. Choose another file."
        ) from None
    write_whole(path, study_csv(study, found.values()).encode())
    return [outcome for outcome in found.values() if outcome.run <= study.runs]


def append(path: Path, study: Study, outcome: Outcome) -> None:
    try:
        with path.open("a", encoding="utf-8", newline="") as file:
            file.write(_outcome_line(study, outcome))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Run the command again to go on.") from None
