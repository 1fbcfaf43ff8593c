"""A validation in words, as a table, or as plain values for JSON."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qsid_core.base.spoken import figures
from qsid_core.results.holdout import EachLog
from qsid_core.results.rivals.fitting import ARX, FIRST_ORDER, SECOND_ORDER
from qsid_core.results.validation import Validation

# In FIT: an error that is smaller by a twentieth of the output's spread, which a chart just shows.
CLEAR_FIT_GAP = 0.05
BLIND_SHARE = 0.9  # of the error that ignoring the input makes. With more, the input has explained nothing.
GOOD_FIT = 0.5  # with less, a chart shows two curves that only resemble each other
ENOUGH_INSIDE = 0.85  # for a 95% band, as neighbouring rows leave it together
RIVALS_IN_WORDS = {FIRST_ORDER: "a first-order fit", SECOND_ORDER: "a second-order fit", ARX: "an ARX model"}
STARTS_IN_WORDS = {
    "rest": "This one starts from rest.",
    "steady": "This one starts steady.",
    "free": "This one had not settled when it began.",
}

Logs = Sequence[tuple[str, Validation]]


def validation_values(validation: Validation) -> dict[str, Any]:
    """The validation's part of what `qsid fit --json` prints."""
    return {
        "validation_fit": validation.fit,
        "validation": {
            "fits": validation.fits,
            "rms": validation.rms_errors,
            "worst": validation.worst_errors,
            "unit": validation.labels.output_unit,
            "inside": validation.inside,
            "start": validation.start or None,
            "shares": validation.shares,
            "log_scores": validation.log_scores,
            "density": validation.density,
            "rows": len(validation.y),
            "refitted": validation.refitted,
            "finding": finding(validation),
        },
    }


def validation_table(validation: Validation) -> list[list[str]]:
    """A row of headings, and a row for each estimator. A coarse sensor adds the score of its levels."""
    unit = f" ({validation.labels.output_unit})" if validation.labels.output_unit else ""
    rows = [["Model", "FIT", f"RMS error{unit}", f"Worst error{unit}", *["Level score"] * validation.coarse]]
    for at, (name, fit) in enumerate(validation.fits.items()):
        errors = (figures(each[name]) for each in (validation.rms_errors, validation.worst_errors))
        score = [_percent(validation.log_scores[name])] if validation.coarse else []
        rows.append([name if at else "QSID", f"{fit:.2f}", *errors, *score])
    return rows


def table_lines(validation: Validation) -> list[str]:
    """`validation_table`, for a terminal."""
    rows = validation_table(validation)
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def validation_facts(validation: Validation, data: str) -> dict[str, str]:
    """Labelled lines of plain text. `data` names the rows, unless they are the record's end."""
    rows = f"{len(validation.y):,} rows"
    if validation.refitted:
        where = f"The last {rows}, predicted from the input alone by a second fit that was made without them."
    else:
        where = f"{rows} of {data}, which the fit has not seen, predicted from the input alone."
    if validation.own:
        where += f" {_own_sentence(validation)} {STARTS_IN_WORDS[validation.start]}"
    return _facts(validation, where)


def _facts(validation: Validation, where: str) -> dict[str, str]:
    meaning = "FIT is 1 for a perfect prediction, and 0 for the best constant."
    if validation.own:
        meaning += " The band allows for noise, and for changes in the plant from run to run."
    meaning += " The rivals are least-squares fits that ignore the quantizer."
    if "LS" not in validation.fits:
        meaning += " SS-ML and LS take one input and one log, so they are left out."
    if validation.coarse:
        meaning += (
            " The level score is the probability given to the level that was seen, as a geometric mean."
        )
    return {"Validation": finding(validation), "Tested on": where, "Meaning": meaning}


def _own_sentence(validation: Validation) -> str:
    return f"A run has its own {validation.own}, so every model takes just those from the log it predicts."


def on_average(found: Logs) -> Validation:
    """Scores in which each log counts alike, and the worst error of any. Its curves are the first log's.

    Only the estimators that predicted every log are kept.
    """
    each = [validation for _, validation in found]

    def over_logs(field: str, combine: Any = np.mean) -> dict[str, float]:
        scores = [getattr(one, field) for one in each]
        common = [name for name in scores[0] if all(name in one for one in scores)]
        return {name: float(combine([one[name] for one in scores])) for name in common}

    return replace(
        each[0],
        y=np.concatenate([one.y for one in each]),
        inside=float(np.mean([one.inside for one in each])),
        fits=over_logs("fits"),
        rms_errors=over_logs("rms_errors"),
        worst_errors=over_logs("worst_errors", max),
        fit_without_input=float(np.mean([one.fit_without_input for one in each])),
        shares=over_logs("shares"),
        log_scores=over_logs("log_scores"),
        refitted=True,
        own=max((one.own for one in each), key=len),
        start="",
    )


def _skipped(found: Logs) -> list[tuple[str, str]]:
    return found.skipped if isinstance(found, EachLog) else []


def each_log_values(found: Logs) -> dict[str, Any]:
    """`validation_values` of the mean over the logs, with each log's own and those that were skipped."""
    values = validation_values(on_average(found))
    values["validation"] |= {
        "records": [{"name": name} | validation_values(one)["validation"] for name, one in found],
        "skipped": [{"name": name, "reason": reason} for name, reason in _skipped(found)],
    }
    return values


def each_log_facts(found: Logs) -> dict[str, str]:
    """`validation_facts` of the mean over the logs that `each_from_others` predicted, and a line for each."""
    mean = on_average(found)
    facts = _facts(
        mean,
        "Each log is predicted from its input, by a fit to other logs that has not seen it. "
        f"{_own_sentence(mean)} The table has the means over the logs, and the worst error of any.",
    )
    for number, (name, one) in enumerate(found, 1):
        facts[f"Predicted {number}"] = f"{name}: {finding(one)}"
    if skipped := _skipped(found):
        facts["Not scored"] = " ".join(f"{name}: {reason}." for name, reason in skipped)
    return facts


def summary_of(
    found: tuple[Validation, str] | list[tuple[str, Validation]],
) -> tuple[Validation, dict[str, str]]:
    """What to tabulate, and its facts; of one validation with its data's name, or of each log's."""
    if isinstance(found, list):
        return on_average(found), each_log_facts(found)
    return found[0], validation_facts(*found)


def finding(validation: Validation) -> str:
    """What the chart shows: how near the prediction is, whether its band holds, and how the rivals do."""
    fit, best = validation.fit, validation.best_rival
    numbers = f"FIT is {fit:.2f}, and {validation.inside:.0%} of the rows agree with the 95% band."
    rival, theirs = RIVALS_IN_WORDS.get(best, best), validation.fits[best]
    beaten = theirs > max(fit + CLEAR_FIT_GAP, 0)
    against = f" It is clearly beaten by {rival}, whose FIT is {theirs:.2f} against {fit:.2f}." * beaten
    if fit < 0:
        verdict = "The model does not predict the unseen rows: a constant would be nearer."
    elif 1 - fit > BLIND_SHARE * (1 - validation.fit_without_input):
        blind = "A straight line" if validation.fit_without_input > CLEAR_FIT_GAP else "A constant"
        verdict = f"{blind} follows the unseen rows about as well as the model, so they do not confirm it."
    elif validation.inside < ENOUGH_INSIDE:
        verdict = "The model predicts the unseen rows only in part: the output leaves its band."
    elif fit < GOOD_FIT:
        verdict = "The model predicts the unseen rows only roughly."
    else:
        verdict = "The model predicts the unseen rows."
        if len(validation.fits) == 1:
            against = " No rival could be fitted."
        elif not beaten:
            ahead = fit > theirs + CLEAR_FIT_GAP
            against = (
                " It clearly beats every rival."
                if ahead
                else f" The best rival, {rival}, does about as well."
            )
    return f"{verdict} {numbers}{against}"


def _percent(log_score: float) -> str:
    value = np.exp(log_score)
    return "under 0.1%" if value < 0.001 else f"{value:.{0 if 0.1 <= value < 0.99 else 1}%}"
