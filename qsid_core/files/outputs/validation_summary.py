"""A validation in words, or as plain values for JSON."""

from typing import Any

import numpy as np

from qsid_core.results.prediction import NO_INPUT, Validation

# In the mean log probability per row. Held-out rows are few and alike, so a smaller gap is as likely chance.
CLEAR_GAP = 0.05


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
    scores = [_shown(score, validation.density) for score in validation.log_scores.values()]
    names = [
        "QSID",
        *(name.replace(NO_INPUT, "ignoring the input") for name in list(validation.log_scores)[1:]),
    ]
    if validation.density:
        meaning = "the probability density that each model gave to the observed output, per unit of it"
    else:
        meaning = "the probability that each model gave to the level that was then observed"
    rivals = "ignore the quantizer" if len(validation.fits) > 1 else "take one input, so they are left out"
    return {
        "Validation": f"{where} {finding(validation)}",
        "Score": ", ".join(f"{name} {score}" for name, score in zip(names, scores, strict=True)),
        "Meaning": f"The score is {meaning}, as a geometric mean over the rows. Higher is better, and a "
        f"model that is sure and wrong loses most. SS-ML and LS {rivals}.",
        "Other scores": "; ".join(
            f"{shown} FIT {score:.2f}"
            + (f", {validation.shares[name]:.0%} of levels right" if validation.shares else "")
            for shown, (name, score) in zip(names, validation.fits.items(), strict=False)
        ),
    }


def finding(validation: Validation) -> str:
    """How the fit stands against the best baseline, in one sentence."""
    (_, ours), *others = validation.log_scores.items()
    if ours < validation.log_scores[NO_INPUT] + CLEAR_GAP:
        return "The model predicts them no better than ignoring the input does, so they do not confirm it."
    if not (rivals := {name: score for name, score in others if name != NO_INPUT}):
        return "The model predicts them better than ignoring the inputs does."
    rival, theirs = max(rivals.items(), key=lambda pair: pair[1])
    if ours > theirs + CLEAR_GAP:
        return "The model predicts them better than those that ignore the quantizer."
    if ours < theirs - CLEAR_GAP:
        return f"The model predicts them, but less well than {rival}, which ignores the quantizer."
    return f"The model predicts them, about as well as {rival}, which ignores the quantizer."


def _shown(log_score: float, density: bool) -> str:
    value = np.exp(log_score)
    if density:
        return f"{value:.3g}"
    return "under 0.1%" if value < 0.001 else f"{value:.{0 if 0.1 <= value < 0.99 else 1}%}"
