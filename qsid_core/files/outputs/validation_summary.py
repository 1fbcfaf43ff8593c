"""A validation in words, or as plain values for JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qsid_core.results.holdout import EachLog
from qsid_core.results.rivals.fitting import ARX, FIRST_ORDER, SECOND_ORDER
from qsid_core.results.validation import NO_INPUT, Validation

# In the mean log probability per row. Held-out rows are few and alike, so a smaller gap is as likely chance.
CLEAR_GAP = 0.05
# In FIT: an error that is smaller by a twentieth of the output's spread, which a chart just shows.
CLEAR_FIT_GAP = 0.05
RIVALS_IN_WORDS = {FIRST_ORDER: "a first-order fit", SECOND_ORDER: "a second-order fit", ARX: "an ARX model"}


def validation_values(validation: Validation) -> dict[str, Any]:
    """The validation's part of what `qsid fit --json` prints."""
    return {
        "validation_fit": next(iter(validation.fits.values())),
        "validation": {
            "fits": validation.fits,
            "shares": validation.shares,
            "log_scores": validation.log_scores,
            "density": validation.density,
            "rows": len(validation.y),
            "refitted": validation.refitted,
            "finding": finding(validation),
        },
    }


def validation_facts(validation: Validation, data: str) -> dict[str, str]:
    """Labelled lines of plain text. `data` names the rows, unless they are the record's end."""
    rows = f"{len(validation.y):,} rows"
    if validation.refitted:
        where = f"The last {rows}, predicted from the input alone by a second fit that was made without them."
    else:
        where = f"{rows} of {data}, which the fit has not seen, predicted from the input alone."
    if validation.anchored:
        where += " The plant integrates, so each prediction starts from the first outputs."
    if validation.own:
        where += f" {_own_sentence(validation)}"
    scores = [_shown(score, validation.density) for score in validation.log_scores.values()]
    names = [
        "QSID",
        *(name.replace(NO_INPUT, "ignoring the input") for name in list(validation.log_scores)[1:]),
    ]
    if validation.density:
        meaning = "the probability density that each model gave to the observed output, per unit of it"
    else:
        meaning = "the probability that each model gave to the level that was then observed"
    only = "log" if validation.own else "input"
    left_out = "" if "LS" in validation.fits else f" SS-ML and LS take one {only}, so they are left out."
    return {
        "Validation": f"{where} {finding(validation)}",
        "Score": ", ".join(f"{name} {score}" for name, score in zip(names, scores, strict=True)),
        "Meaning": f"The score is {meaning}, as a geometric mean over the rows. Higher is better, and a "
        "model that is sure and wrong loses most. The rivals are least-squares fits that ignore the "
        f"quantizer.{left_out} FIT is 1 for a perfect prediction, and 0 for the best constant.",
        "Other scores": "; ".join(
            f"{shown} FIT {score:.2f}"
            + (f", {validation.shares[name]:.0%} of levels right" if validation.shares else "")
            for shown, (name, score) in zip(names, validation.fits.items(), strict=False)
        ),
    }


def _own_sentence(validation: Validation) -> str:
    return f"A run has its own {validation.own}, so every model takes just that from the log it predicts."


def _on_average(found: Sequence[tuple[str, Validation]]) -> Validation:
    """Each log counts alike. Only the estimators that predicted them all are kept."""
    each = [validation for _, validation in found]

    def mean(scores: list[dict[str, float]]) -> dict[str, float]:
        common = [name for name in scores[0] if all(name in one for one in scores)]
        return {name: float(np.mean([one[name] for one in scores])) for name in common}

    return Validation(
        np.concatenate([one.time for one in each]),
        np.concatenate([one.y for one in each]),
        {},
        mean([one.fits for one in each]),
        mean([one.shares for one in each]),
        mean([one.log_scores for one in each]),
        each[0].density,
        refitted=True,
        own=max((one.own for one in each), key=len),
    )


def _skipped(found: Sequence[tuple[str, Validation]]) -> list[tuple[str, str]]:
    return found.skipped if isinstance(found, EachLog) else []


def each_log_values(found: Sequence[tuple[str, Validation]]) -> dict[str, Any]:
    """`validation_values` of the mean over the logs, with each log's own and those that were skipped."""
    values = validation_values(_on_average(found))
    values["validation"] |= {
        "records": [{"name": name} | validation_values(one)["validation"] for name, one in found],
        "skipped": [{"name": name, "reason": reason} for name, reason in _skipped(found)],
    }
    return values


def each_log_facts(found: Sequence[tuple[str, Validation]]) -> dict[str, str]:
    """`validation_facts` of the mean over the logs that `each_from_others` predicted, and a line for each."""
    mean = _on_average(found)
    facts = validation_facts(mean, "")
    facts["Validation"] = (
        "Each log is predicted from its input, by a fit to other logs that has not seen it. "
        f"{_own_sentence(mean)} The scores are means over the logs. {finding(mean)}"
    )
    for number, (name, one) in enumerate(found, 1):
        ours, score = next(iter(one.fits.values())), _shown(next(iter(one.log_scores.values())), one.density)
        facts[f"Predicted {number}"] = f"{name}: FIT {ours:.2f}, score {score}. {finding(one)}"
    if skipped := _skipped(found):
        facts["Not scored"] = " ".join(f"{name}: {reason}." for name, reason in skipped)
    return facts


def finding(validation: Validation) -> str:
    """How the fit stands against the best of its rivals, in a sentence or two."""
    (name, ours), *others = validation.log_scores.items()
    fit, best = validation.fits[name], validation.best_rival
    lost = ""
    if best != name and validation.fits[best] > max(fit + CLEAR_FIT_GAP, 0):
        lost = (
            f"It is clearly beaten by {RIVALS_IN_WORDS.get(best, best)}, whose FIT is "
            f"{validation.fits[best]:.2f} against {fit:.2f}."
        )
    if fit < 0:
        doubt = (
            "The model does not predict the unseen rows: its FIT is below 0, so a constant would be nearer."
        )
        return f"{doubt} {lost}".strip()
    if ours < validation.log_scores[NO_INPUT] + CLEAR_GAP:
        doubt = (
            "On the unseen rows, the model is no better than ignoring the input, so they do not confirm it."
        )
        return f"{doubt} {lost}".strip()
    if lost:
        return f"The model predicts the unseen rows only in part. {lost}"
    if best == name:
        return "The model predicts the unseen rows. No rival could be fitted."
    rival, theirs = max((pair for pair in others if pair[0] != NO_INPUT), key=lambda pair: pair[1])
    rival = RIVALS_IN_WORDS.get(rival, rival)
    if ours > theirs + CLEAR_GAP:
        return "The model predicts the unseen rows, and scores higher than every rival."
    if ours < theirs - CLEAR_GAP:
        return f"The model predicts the unseen rows, but scores lower than {rival}."
    return f"The model predicts the unseen rows, about as well as {rival}."


def _shown(log_score: float, density: bool) -> str:
    value = np.exp(log_score)
    if density:
        return f"{value:.3g}"
    return "under 0.1%" if value < 0.001 else f"{value:.{0 if 0.1 <= value < 0.99 else 1}%}"
