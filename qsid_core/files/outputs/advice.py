"""Whether to trust a fit, and what to do next, in plain words."""

from typing import NamedTuple

from qsid_core.base.errors import InputError
from qsid_core.results.diagnostics.wording import WORDINGS, filled, refusal_of
from qsid_core.results.fit import Fit
from qsid_core.results.tunability import check_tunable


class Advice(NamedTuple):
    trust: str  # "yes", "with care" or "no"
    finding: str
    next_step: str
    is_to_tune: bool = False
    is_to_plan: bool = False


def advice(fit: Fit) -> Advice:
    fit = fit.logged
    warned = [each for code in WORDINGS for each in fit.findings if each.matters and each.code == code]
    warned = [each for each in warned if each.cause != "integrates"]  # it only says that there is a rate
    share = f"{max(fit.explained, 0):.0%} of the output"
    if not warned:
        trust, finding = "yes", f"The model follows the data: it explains {share}."
    elif fatal := [each.code for each in warned if refusal_of(each)]:
        cause = "" if fatal[0] == "poor-fit" else f" {WORDINGS[fatal[0]].meaning}."
        trust, finding = "no", f"Do not rely on this model: it explains {share}.{cause}"
    else:
        doubt = WORDINGS[warned[0].code].meaning
        trust, finding = "with care", f"The model explains {share}, but {doubt[0].lower()}{doubt[1:]}."
    for each in sorted(warned, key=lambda each: each.code != "omitted-input"):  # it may cure the others
        if (step := WORDINGS[each.code].next_step) and each.cause != "autotune":
            return Advice(
                trust, finding, filled(step, each, fit), is_to_plan=WORDINGS[each.code].needs_a_test
            )
    idle = [each.input for each in fit.findings if each.code == "no-response"]
    if fit.inputs[0] in idle:
        return Advice(trust, finding, f"Leave {fit.inputs[0]} out, or tune another input.")
    try:
        check_tunable(fit, fit.findings)
    except InputError:
        return Advice(
            trust, finding, "Plan another test of this plant, to narrow the answer.", is_to_plan=True
        )
    more = "" if len(fit.records) > 1 else " More logs would show how much this plant varies."
    return Advice(trust, finding, f"Tune a controller.{more}", is_to_tune=True)
