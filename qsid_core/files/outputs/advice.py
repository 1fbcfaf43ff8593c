"""Whether to trust a fit, and what to do next, in plain words."""

from typing import NamedTuple

from qsid_core.base.errors import InputError
from qsid_core.results.diagnostics.holding import hold_for
from qsid_core.results.fit import Fit
from qsid_core.results.tunability import check_tunable

# For each warning: what it means, and the next step that it calls for, if any. The gravest come first.
MEANINGS = {
    "ambiguous-time": ("The times can be read in two ways", "Say how the times are written."),
    "no-response": (
        "The output shows no clear response",
        "Check the columns, or record larger steps of the input.",
    ),
    "poor-fit": (
        "The model explains little",
        "Record larger steps while all else is held still, or add the input that is missing.",
    ),
    "feedback": ("The input reacts to the output", "Record in open loop, or step the setpoint much further."),
    "logs-disagree": ("One log differs from the rest", "Leave out the log that differs, or correct it."),
    "omitted-input": ("Another column acts as an input", "Add {omitted} as an input."),
    "scale-unidentified": (
        "The size of the response is not known",
        "Give the offset, or a second threshold.",
    ),
    "not-settled": ("The final value is not in the record", ""),
    "weak-excitation": ("The input moves too little", "Record a few steps of the input, up and down."),
    "not-converged": ("The computation has not settled", "Let it run on, or check it with exact chains."),
    "frozen-output": ("The output seems to freeze", ""),
    "gap": ("The record has a gap", ""),
    "separation": ("The noise cannot be measured", ""),
    "correlated-residuals": ("The bands may be too narrow", ""),
    "wild-samples": ("A few outputs are wild", ""),
}
FATAL = ("no-response", "poor-fit", "feedback")
MINOR = ("wild-samples",)


class Advice(NamedTuple):
    trust: str  # "yes", "with care" or "no"
    finding: str
    next_step: str
    is_to_tune: bool = False


def advice(fit: Fit) -> Advice:
    found = {warning.code for warning in fit.warnings}
    if fit.model.integrating and not fit.problem.given.integrating:
        found.discard("not-settled")  # it only says that there is a rate
    codes = [code for code in MEANINGS if code in found and code not in MINOR]
    share = f"{max(fit.explained, 0):.0%} of the output"
    if not codes:
        trust, finding = "yes", f"The model follows the data: it explains {share}."
    elif fatal := [code for code in codes if code in FATAL]:
        cause = "" if fatal[0] == "poor-fit" else f" {MEANINGS[fatal[0]][0]}."
        trust, finding = "no", f"Do not rely on this model: it explains {share}.{cause}"
    else:
        doubt = MEANINGS[codes[0]][0]
        trust, finding = "with care", f"The model explains {share}, but {doubt[0].lower()}{doubt[1:]}."
    for code in codes:
        if step := f"Record again. {hold_for(fit)}" if code == "not-settled" else MEANINGS[code][1]:
            omitted = " or ".join(fit.residuals.omitted) or "that column"
            return Advice(trust, finding, step.replace("{omitted}", omitted))
    try:
        check_tunable(fit, fit.warnings)
    except InputError:
        return Advice(trust, finding, "Add another log of this plant, to narrow the bands.")
    more = "" if len(fit.records) > 1 else " A second log would show how much the plant varies."
    return Advice(trust, finding, f"Tune a controller.{more}", is_to_tune=True)
