"""Findings in words: for each code its message, its meaning, and what to do next."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from qsid_core.base.errors import FitWarning, listed, quoted
from qsid_core.base.rows import named_rows, rows_text
from qsid_core.results.drives import drive_in_words
from qsid_core.results.posterior import Posterior

from .findings import Finding

MOST_NAMED = 5  # logs in one message


class Wording(NamedTuple):
    """Every text is a template, whose fields are a finding's `statistic`, its `facts` and the PHRASES."""

    meaning: str
    messages: dict[str, str]  # by the finding's cause
    next_step: str = ""
    refusal: str = ""  # why no gains are given, if such a finding makes them unsafe
    needs_a_test: bool = False  # the remedy is to record again, which a plan prepares


_PLAN = "Plan a test that shows it, within limits that are safe for your plant."
_MORE_LEVELS = "add a second threshold, or dither the threshold."
_CHECK_COLUMNS = "Check the columns, or record larger and more frequent steps."
_LITTLE = "The model explains little of this log: its FIT is {statistic:.0%}, where 100% is all of it."
_PRIOR = (
    "which cannot reveal a whole response: g and the gain come mostly from the prior. Drive the system with "
    "steps, a random binary signal or a chirp."
)
_OPEN_THE_LOOP = "the setpoint well beyond the output's usual wander, or record in open loop."
_BIASED = (
    "and too little else moves the loop. So g is biased towards the controller's inverse, and its band "
    f"cannot be trusted. Step {_OPEN_THE_LOOP}"
)
_LEADS = (
    "The residuals are correlated with {the_input} {when}, as when a controller reacts to the output. That "
    "biases g."
)
_GAP = (
    "There are no rows between times {begins:.10g} and {ends:.10g}, so the input is taken as held there. If "
    "it changed, g is biased: "
)
_OWN_PAST = "The residuals have a correlation of {statistic:.2f} with their own past"
_WILD = "The output is far from its neighbours and from the model in {listed_rows}."

# The gravest come first.
WORDINGS = {
    "ambiguous-time": Wording(
        "The times can be read in two ways", {"": "{doubt}"}, "Say how the times are written."
    ),
    "no-response": Wording(
        "The output shows no clear response",
        {
            "flat": "The output does not visibly respond to this input. {better_output_or_swapped}",
            "idle": "The output does not visibly respond to {input!r}. Leave that input out, or change it "
            "further while the rest are held.",
            "drift": "A random drift explains the output about as well as this model, so the match may be "
            "chance. {better_output}",
        },
        "Check the columns, or record larger steps of the input.",
        "the output does not visibly respond to {the_input}. Check the columns, or record larger steps",
        needs_a_test=True,
    ),
    "poor-fit": Wording(
        "The model explains little",
        {
            "other output": _LITTLE + " {better_output}",
            "noise": f"{_LITTLE} The rest looks like noise. Use a larger input, or check that the columns "
            "are right.",
            "disturbance": f"{_LITTLE} Something else moves the output: another input, a disturbance, or a "
            "plant that is far from linear here. Check the columns and any setting that you gave, or fit a "
            "calmer range.",
        },
        "Record larger steps while all else is held still, or add the input that is missing.",
        "the model explains little of the log. Record larger steps while all else is held still, or add the "
        "input that is missing",
        needs_a_test=True,
    ),
    "feedback": Wording(
        "The input reacts to the output",
        {
            "relay": "{The_input} switches whenever the output reaches a level, as under a thermostat, "
            + _BIASED,
            "autotune": "{The_input} cycles about one setpoint, as in a relay autotune. That shows how the "
            "loop rings, which is enough for controller gains, but says little of the static gain. For "
            "that, add one step of the drive with the relay off.",
            "mirrors": "{The_input} mirrors the output from row to row, as a controller's drive does, "
            + _BIASED,
            "follows": "{The_input} follows the output's past, as a controller's drive does, " + _BIASED,
            "residuals": f"{_LEADS} Under feedback: step {_OPEN_THE_LOOP}",
            "feedthrough": f"{_LEADS} If the input acts at once, set the first lag to 0. Under feedback: "
            f"step {_OPEN_THE_LOOP}",
        },
        "Plan a test in open loop, or step the setpoint much further.",
        "{the_input} seems to react to the output, which biases the model. Record in open loop, or step the "
        "setpoint well beyond the output's usual wander",
        needs_a_test=True,
    ),
    "logs-disagree": Wording(
        "One log differs from the rest",
        {
            "": "{odd_logs} That is more than runs of one plant differ, so the band is wide. It may be of "
            "another plant, in other units, or far from the others' operating point. Leave it out, or "
            "correct it."
        },
        "Leave out the log that differs, or correct it.",
    ),
    "omitted-input": Wording(
        "Another column acts as an input",
        {
            "": "The unused {columns_explain} part of what the model leaves. If a missing input moves with a "
            "fitted one, that one's {gain_or_rate} is biased. Add {columns[0]!r} as an input ({input_flags} "
            "on the command line)."
        },
        "Add {either_column} as an input.",
    ),
    "scale-unidentified": Wording(
        "The size of the response is not known",
        {
            "assumed offset": "One threshold and an unknown offset fix the shape of g but not its size. The "
            f"offset was taken as 0. Give the offset or its range, {_MORE_LEVELS}",
            "one contact": "With one contact and an unknown offset, only the hysteresis gives g its size, so "
            f"the band may be too narrow. Give the offset or its range, {_MORE_LEVELS}",
            "threshold at the offset": "A threshold equal to the offset fixes the shape of g but not its "
            f"size. Move it, {_MORE_LEVELS}",
            "wide": "This threshold leaves the size of g uncertain by a factor of {statistic:.2g}, so the "
            "prior decides it. Move the threshold to about one standard deviation of z, " + _MORE_LEVELS,
        },
        "{fix_the_scale}",
    ),
    "outside-range": Wording(
        "The data contradict a range that you gave",
        {
            "dropped": "The data contradict your range for {ranges}, so the fit does without it. Check the "
            "range, its unit and the log's columns.",
            "scale": "The data contradict your range for {ranges}. The gain's size rests on that range, so "
            "check it and the threshold.",
        },
        "Correct your range for {ranges}, or leave it out.",
    ),
    "units": Wording(
        "The logs are not all in the same units.",
        {
            "input": "Converted to the first log's units: {conversions}.",
            "output": "Converted to the first log's units: {conversions}. A converted output keeps the steps "
            "of its own sensor.",
            "mixed": "{name} is in {found}, but this project fitted it as if it were in {wanted}. Fit the "
            "log files again.",
        },
        "Fit the log files again, so that their units are converted.",
    ),
    "not-settled": Wording(
        "The final value is not in the record",
        {
            "integrates": "The output ramps for as long as the input is held, so the plant was taken to "
            "integrate. It has a rate and no gain: the sum of g only says how far the ramp gets within the "
            "lags. If it does settle, but slowly, say that it does not integrate, and record for longer.",
            "may integrate": "This record cannot tell whether the plant settles or integrates. It was taken "
            "to settle; if it integrates, say so, for it then has a rate and no gain. " + _PLAN,
            "may settle": "This record cannot tell whether the plant settles or integrates. It was taken to "
            "integrate, so it has a rate and no gain; if it settles, say so. " + _PLAN,
            "said to integrate": "The plant was said to integrate, but its output settles when the input is "
            "held, or shows no clear rate. So the rate means little. Leave that setting out, to have it "
            "chosen from the data.",
            "outlasts the record": "The step response{to_input} has about {statistic:.0%} still to go when "
            "the record ends, so the gain is extrapolated. Add a linear drift if the output creeps by "
            "itself. Otherwise plan a test that shows the rest, within limits that are safe for your plant.",
            "outlasts the lags": "The step response{to_input} still moves by {statistic:.0%} in the last "
            "fifth of the lags, so the gain is not its final value. Use more or wider lags and a longer "
            "record; or a linear drift, if the output creeps by itself. If the plant integrates, as a "
            "motor's position does, say so: it has a rate, and no gain.",
            "late": "The output still responds {statistic} rows after {the_input}, past the last lag. Use "
            "more lags.",
        },
        "Plan a test that shows the final value.",
        needs_a_test=True,
    ),
    "nonlinear": Wording(
        "The drive is not linear",
        {
            "": "The drive{of_input} is not linear: {drive}. The model includes that, and so does tuning. "
            "{what_the_gain_is}"
        },
    ),
    "weak-excitation": Wording(
        "The input moves too little",
        {
            "together": "The inputs {all_named} move almost as one, so only their joint effect is known, and "
            "the prior shares it out. Change one while the rest are held, or leave one out.",
            "sinusoids": "{The_input} is {sinusoids}, " + _PRIOR,
            "rank": "{The_input} varies in only {statistic} of the {lags} ways that g can, " + _PRIOR,
        },
        "Plan a test with a few steps of the input, up and down.",
        needs_a_test=True,
    ),
    "not-converged": Wording(
        "The computation has not settled", {"": "{verdict}"}, "Let it run on, or check it with exact chains."
    ),
    "frozen-output": Wording(
        "The output seems to freeze",
        {
            "": "The output stands still in {named_rows}, where the input should have moved it. If the "
            "sensor or the logger froze, g is biased: treat those outputs as missing (--missing {rows_flag})."
        },
    ),
    "gap": Wording(
        "The record has a gap",
        {
            "last": _GAP + "fit the range that ends at {last:.10g}.",
            "first": _GAP + "fit the range that starts at {first:.10g}.",
            "split": _GAP + "save each stretch as a log of its own, and fit those together.",
        },
    ),
    "separation": Wording(
        "The noise cannot be measured",
        {
            "": "Some g explains every output with no noise at all, so the data set no lower limit on the "
            "noise, and σ comes from its prior. Record for longer, use fewer lags, or add dither."
        },
    ),
    "correlated-residuals": Wording(
        "The bands may be too narrow",
        {
            "white": f"{_OWN_PAST}, so the bands are too narrow. Use slow noise.",
            "ar1": f"{_OWN_PAST}, even after AR(1) noise, so the bands may be too narrow. Try slow noise, a "
            "drift, other lags, or a range over which the plant is more nearly linear.",
            "slow": f"{_OWN_PAST}, even after slow noise. The bands allow for a slow misfit, but the "
            "response's quick detail is less sure than it looks. A range over which the plant is more "
            "nearly linear may fit better.",
        },
    ),
    "wild-samples": Wording(
        "A few outputs are wild",
        {
            "left out": f"{_WILD} The fit leaves those outputs out. If the sensor was at fault, treat them "
            "as missing.",
            "feedthrough": f"{_WILD} The input changes in each of them. If it acts at once, set the first "
            "lag to 0.",
            "fitted": f"{_WILD} If the sensor was at fault, treat those outputs as missing.",
        },
    ),
}


def refusal_of(finding: Finding) -> str:
    """The template of why it rules out gains; empty if it does not."""
    return "" if finding.cause == "autotune" else WORDINGS[finding.code].refusal


def _the_input(finding: Finding, fit: Posterior) -> str:
    if len(fit.inputs) == 1:
        return "the input"
    return "the inputs" if finding.input is None else f"the input {finding.input!r}"


def _better_output(finding: Finding, otherwise: str) -> str:
    if not (names := finding.facts["better"]):
        return otherwise
    return (
        f"The column {names[0]!r} responds clearly, so it may be the output that you want "
        f"(--output {quoted(names[0])} on the command line)."
    )


def _odd_logs(finding: Finding, fit: Posterior) -> str:
    return " ".join(
        f"{fit.records[at].name} differs from the rest: "
        + ("the others' response does not explain it." if ratio is None else _odd_ratio(*ratio))
        for at, ratio in finding.facts["ratios"].items()
    )


def _odd_ratio(name: str, ratio: float) -> str:
    return f"its {name} is {ratio:.2g} times the others'."


def _columns_explain(finding: Finding, fit: Posterior) -> str:
    names = ", ".join(map(repr, finding.facts["columns"]))
    return f"column {names} explains" if len(finding.facts["columns"]) == 1 else f"columns {names} explain"


def _sinusoids(finding: Finding, fit: Posterior) -> str:
    count = int(finding.statistic or 0)
    return {0: "one ramp", 1: "one sinusoid"}.get(count, f"only {count} sinusoids")


def _fix_the_scale(finding: Finding, fit: Posterior) -> str:
    if finding.cause in ("assumed offset", "one contact"):
        return "Give the offset, or a second threshold."
    return "Move the threshold, or add a second one."


def _what_the_gain_is(finding: Finding, fit: Posterior) -> str:
    if finding.facts["kind"] == "backlash":
        return "Moves smaller than the backlash do nothing."
    size = "rate" if fit.model.integrating else "gain"
    return f"The {size} that is reported is the mean slope over the logged range."


def all_named(names: Sequence[str]) -> str:
    """Of two or more."""
    return f"{', '.join(map(repr, names[:-1]))} and {names[-1]!r}"


PHRASES: dict[str, Callable[[Finding, Posterior], str]] = {
    "the_input": _the_input,
    "The_input": lambda finding, fit: f"T{_the_input(finding, fit)[1:]}",
    "to_input": lambda finding, fit: f" to {finding.input!r}" * (len(fit.inputs) > 1),
    "of_input": lambda finding, fit: f" of {finding.input!r}" * (len(fit.inputs) > 1),
    "drive": lambda finding, fit: drive_in_words(fit.for_input(finding.input or 0)),
    "what_the_gain_is": _what_the_gain_is,
    "better_output": lambda finding, _: _better_output(finding, _CHECK_COLUMNS),
    "better_output_or_swapped": lambda finding, _: _better_output(
        finding, "Check that the two columns are right and not swapped, or use a larger input or longer lags."
    ),
    "when": lambda finding, _: f"{lead} rows later" if (lead := finding.facts["lead"]) else "in the same row",
    "odd_logs": _odd_logs,
    "columns_explain": _columns_explain,
    "either_column": lambda finding, _: " or ".join(finding.facts["columns"]),
    "input_flags": lambda finding, fit: " ".join(
        f"--input {quoted(name)}" for name in (*fit.inputs, finding.facts["columns"][0])
    ),
    "gain_or_rate": lambda _, fit: "rate" if fit.model.integrating else "gain",
    "fix_the_scale": _fix_the_scale,
    "all_named": lambda finding, _: all_named(finding.facts["names"]),
    "sinusoids": _sinusoids,
    "verdict": lambda _, fit: fit.diagnostics.verdict,
    "listed_rows": lambda finding, _: listed(finding.facts["rows"]),
    "named_rows": lambda finding, _: named_rows(finding.facts["rows"]),
    "rows_flag": lambda finding, _: rows_text(finding.facts["rows"]).replace(" ", ""),
}


def filled(template: str, finding: Finding, fit: Posterior) -> str:
    """The user's own text only ever enters as a value, so braces in it stay as they are."""
    phrases = {name: phrase(finding, fit) for name, phrase in PHRASES.items() if f"{{{name}}}" in template}
    return template.format(statistic=finding.statistic, input=finding.input, **finding.facts, **phrases)


def worded(findings: Iterable[Finding], fit: Posterior) -> list[FitWarning]:
    """One for each code."""
    by_code: dict[str, list[Finding]] = {}
    for finding in findings:
        by_code.setdefault(finding.code, []).append(finding)
    return [FitWarning(code, _message(found, fit)) for code, found in by_code.items()]


def _message(findings: list[Finding], fit: Posterior) -> str:
    """In full for the first log that has them. The other logs are only named."""
    first, *others = sorted({finding.log for finding in findings}, key=lambda log: -1 if log is None else log)
    message = " ".join(
        filled(WORDINGS[each.code].messages[each.cause], each, fit) for each in findings if each.log == first
    )
    if len(fit.records) > 1 and first is not None:
        message = f"In {fit.records[first].name}: {message[0].lower()}{message[1:]}"
    if names := [fit.records[at].name for at in others if at is not None]:
        more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
        message += f" The same holds in {', '.join(names[:MOST_NAMED])}{more}."
    return message
