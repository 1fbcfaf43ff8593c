"""What the data or the chains cannot support. Each check gives a message with a remedy, or None."""

from collections.abc import Callable

import numpy as np

from qsid_core.base.errors import FitWarning, listed, quoted
from qsid_core.model.trials import unsettled_share
from qsid_core.results.posterior import Posterior
from qsid_core.results.responses import thinned

from .agreement import disagreements
from .collinearity import INSEPARABLE, overlap
from .excitation import excitation_fault
from .frozen import frozen_output
from .holding import hold_for
from .loops import NOISE_SHARE, loop_sign, noise_share
from .residuals import REACH, Residuals, is_telling
from .separation import is_separated
from .spurious import may_be_drift

UNSETTLED = 0.08
POOR = 0.5  # of `explained`: a quarter of the variance is then left
MOSTLY_WHITE = 0.8  # of the noise's variance
FEW_CHANGES = 6  # of the output's level: about as many as a first-order plant and its noise have settings
MOST_NAMED = 5  # logs in one message
LONG_GAP = 20  # sample times

Check = Callable[[Posterior, Residuals], str | None]


def _not_converged(fit: Posterior, residuals: Residuals) -> str | None:
    return None if fit.diagnostics.converged else fit.diagnostics.verdict


def _scale_unidentified(fit: Posterior, residuals: Residuals) -> str | None:
    edges = len(np.unique(np.concatenate([log.bounds.edges for log in fit.problems])))
    cure = "add a second threshold, or dither the threshold."
    if any(choice.name == "offset" for choice in fit.choices):
        return (
            "One threshold and an unknown offset fix the shape of g but not its size. The offset was taken "
            f"as 0. Give the offset, {cure}"
        )
    one_contact = fit.quantizer.memoryless != fit.quantizer and edges == 2
    if one_contact and fit.model.offset is None and fit.record.dither is None:
        return (
            "With one contact and an unknown offset, only the hysteresis gives g its size, so the band may "
            f"be too narrow. Give the offset, {cure}"
        )
    if not fit.problem.joint_noise.has_scale:
        return f"A threshold equal to the offset fixes the shape of g but not its size. Move it, {cure}"
    if edges <= 3:
        low, high = np.quantile(np.linalg.norm(fit.draws["g"], axis=2), [0.025, 0.975])
        if high > 4 * low > 0:
            return (
                f"This threshold leaves the size of g uncertain by a factor of {high / low:.2g}, so the "
                f"prior decides it. Move the threshold to about one standard deviation of z, {cure}"
            )
    return None


def _separation(fit: Posterior, residuals: Residuals) -> str | None:
    # A slow plant can often be fitted between a coarse sensor's levels, and slow noise allows for that.
    changes = np.count_nonzero(np.diff(fit.record.y[fit.problem.samples]))
    slow_plant = bool(fit.problem.response.span) or len(fit.problem.shaped) > 1
    if fit.model.noise == "slow" and slow_plant and changes > FEW_CHANGES:
        return None
    if not is_separated(fit.problem, fit.signal):
        return None
    return (
        "Some g explains every output with no noise at all, so the data set no lower limit on the noise, and "
        "σ comes from its prior. Record for longer, use fewer lags, or add dither."
    )


def _name(fit: Posterior) -> str:
    """The first input, at the start of a sentence."""
    return f"The input {fit.inputs[0]!r}" if len(fit.inputs) > 1 else "The input"


def _for_each_input(check: Check, naming: bool = False) -> Check:
    """A check of the first input, made for all. With `naming`, it says which input a message is about."""

    def run(fit: Posterior, residuals: Residuals) -> str | None:
        if len(fit.inputs) == 1:
            return check(fit, residuals)
        messages = []
        for at, name in enumerate(fit.inputs):
            own = fit.for_input(at)
            if message := check(
                own, Residuals.of(own.for_record(0), with_candidates=False) if at else residuals
            ):
                messages.append(
                    f"For the input {name!r}: {message[0].lower()}{message[1:]}" if naming else message
                )
        return " ".join(messages) or None

    return run


def _poor_input(fit: Posterior, residuals: Residuals) -> str | None:
    if not (fault := excitation_fault(fit.problem)):
        return None
    return (
        f"{_name(fit)} {fault}, which cannot reveal a whole response: g and the gain come mostly from the "
        "prior. Drive the system with steps, a random binary signal or a chirp."
    )


def _weak_excitation(fit: Posterior, residuals: Residuals) -> str | None:
    poor = _for_each_input(_poor_input)(fit, residuals)
    if not (found := overlap(fit)) or found.share < INSEPARABLE:
        return poor
    return (
        f"{found.subject} move almost as one, so only their joint effect is known, and the prior shares it "
        f"out. Change one while the rest are held, or leave one out. {poor or ''}"
    ).strip()


def _no_response(fit: Posterior, residuals: Residuals) -> str | None:
    message = _for_each_input(_flat_response)(fit, residuals)
    if message or not may_be_drift(fit):
        return message
    return "A random drift explains the output about as well as this model, so the match may be chance. " + (
        _better_output(residuals) or "Check the columns, or record larger and more frequent steps."
    )


def _flat_response(fit: Posterior, residuals: Residuals) -> str | None:
    g = thinned(fit)
    flat = np.hstack([g, np.cumsum(g, axis=1)])
    if np.any(np.abs(np.mean(np.sign(flat), axis=0)) >= 0.99):
        return None
    if len(fit.inputs) > 1:
        return (
            f"The output does not visibly respond to {fit.inputs[0]!r}. Leave that input out, or change it "
            "further while the rest are held."
        )
    return "The output does not visibly respond to this input. " + (
        _better_output(residuals)
        or "Check that the two columns are right and not swapped, or use a larger input or longer lags."
    )


def _better_output(residuals: Residuals) -> str:
    if not (names := residuals.responding):
        return ""
    return (
        f"The column {names[0]!r} responds clearly, so it may be the output that you want "
        f"(--output {quoted(names[0])} on the command line)."
    )


def _ambiguous_time(fit: Posterior, residuals: Residuals) -> str | None:
    return next(filter(None, (record.labels.time_doubt for record in fit.records)), None)


def _poor_fit(fit: Posterior, residuals: Residuals) -> str | None:
    if fit.explained >= POOR:
        return None
    found = f"The model explains little of this log: its FIT is {fit.explained:.0%}, where 100% is all of it."
    if (better := _better_output(residuals)) and not _no_response(fit, residuals):
        return f"{found} {better}"
    white = np.median(fit.draws["sigma2"]) / np.median(fit.problem.noise_variance(fit.all_draws))
    if white > MOSTLY_WHITE and residuals.correlation is None:
        return f"{found} The rest looks like noise. Use a larger input, or check that the columns are right."
    return (
        f"{found} Something else moves the output: another input, a disturbance, or a plant that is far from "
        "linear here. Check the columns and any setting that you gave, or fit a calmer range."
    )


def _logs_disagree(fit: Posterior, residuals: Residuals) -> str | None:
    if not (found := disagreements(fit)):
        return None
    odd = " ".join(f"{fit.records[at].name} differs from the rest: {why}." for at, why in found.items())
    return (
        f"{odd} That is more than runs of one plant differ, so the band is wide. It may be of another plant, "
        "in other units, or far from the others' operating point. Leave it out, or correct it."
    )


def _outlasts_the_record(fit: Posterior, span: float) -> str | None:
    response = fit.problem.response
    steps = response.weights(fit.all_draws) @ response.steps(np.array([span, np.inf])).T
    tail = np.diff(steps).ravel()
    share = abs(tail.mean()) / np.abs(np.cumsum(fit.g)).max()
    if share < UNSETTLED or abs(np.mean(np.sign(tail))) < 0.8:
        return None
    return (
        f"The step response has about {share:.0%} still to go when the record ends, so the gain is "
        f"extrapolated. {hold_for(fit)} Or add a linear drift, if the output creeps by itself."
    )


def _doubtful_integrator(fit: Posterior) -> str | None:
    bands = [fit.for_input(at).rate_band() or (0.0, 0.0) for at in range(len(fit.inputs))]
    if any(low * high > 0 for low, high in bands) and all(each.name != "integrating" for each in fit.choices):
        return None
    return (
        "The plant was said to integrate, but its output settles when the input is held, or shows no clear "
        "rate. So the rate means little. Leave that setting out, to have it chosen from the data."
    )


def _not_settled(fit: Posterior, residuals: Residuals) -> str | None:
    if fit.model.integrating:
        if fit.problem.given.integrating:
            return _doubtful_integrator(fit)
        return (
            "The output ramps for as long as the input is held, so the plant was taken to integrate. It has "
            "a rate and no gain: the sum of g only says how far the ramp gets within the lags. If it does "
            "settle, but slowly, say that it does not integrate, and record for longer."
        )
    if any(choice.name == "integrating" for choice in fit.choices):
        return (
            "This record cannot tell whether the plant settles or integrates. It was taken to settle; if it "
            f"integrates, say so, for it then has a rate and no gain. {hold_for(fit)}"
        )
    return _for_each_input(_unsettled_response, naming=True)(fit, residuals)


def _unsettled_response(fit: Posterior, residuals: Residuals) -> str | None:
    if span := fit.problem.response.span:
        return _outlasts_the_record(fit, span)
    g = thinned(fit)
    tail = np.cumsum(g[:, -max(len(fit.g) // 5, 1) :], axis=1)
    clear = np.any(np.abs(np.mean(np.sign(tail), axis=0)) >= 0.95)
    # Precise data make a smaller movement matter: what is cut off would lie outside the gain's band.
    matters = np.clip(np.ptp(fit.gain_band()) / (np.abs(np.cumsum(fit.g)).max() or 1), 0.01, UNSETTLED)
    if len(fit.g) < 5 or not clear or (share := unsettled_share(fit.g)) < matters:
        if lag := residuals.late_response(fit.problem.lags.reach):
            return f"The output still responds {lag} rows after the input, past the last lag. Use more lags."
        return None
    return (
        f"The step response still moves by {share:.0%} in the last fifth of the lags, so the gain is not its "
        "final value. Use more or wider lags and a longer record; or a linear drift, if the output creeps by "
        "itself. If the plant integrates, as a motor's position does, say so: it has a rate, and no gain."
    )


def _correlated_residuals(fit: Posterior, residuals: Residuals) -> str | None:
    if (size := residuals.correlation) is None:
        return None
    found = f"The residuals have a correlation of {size:.2f} with their own past"
    if not fit.problem.noise.correlated:
        return f"{found}, so the bands are too narrow. Use slow noise."
    return (
        f"{found}, even after {fit.problem.noise.label} noise, so the bands may be too narrow. "
        "Try a drift, other lags, or a range over which the plant is more nearly linear."
    )


def _feedback(fit: Posterior, residuals: Residuals) -> str | None:
    cure = "Step the setpoint well beyond the output's usual wander, or record in open loop."
    if sign := loop_sign(fit):
        return (
            f"{sign.format(input=_name(fit))}, and too little else moves the loop. So g is biased towards "
            f"the controller's inverse, and its band cannot be trusted. {cure}"
        )
    if (lead := residuals.feedback) is None:
        return None
    # A controller opposes the output, and an input that acts at once goes with it.
    may_be_direct = lead == 0 < fit.model.first_lag
    if noise_share(fit) < NOISE_SHARE and not (
        may_be_direct and residuals.with_input[0, REACH] * fit.gain > 0
    ):
        return None
    when = "in the same row" if lead == 0 else f"{lead} rows later"
    direct = " If the input acts at once, set the first lag to 0." if may_be_direct else ""
    return (
        f"The residuals are correlated with t{_name(fit)[1:]} {when}, as when a controller reacts to the "
        f"output. That biases g.{direct} Under feedback: {cure[0].lower()}{cure[1:]}"
    )


def _omitted_input(fit: Posterior, residuals: Residuals) -> str | None:
    if not (names := residuals.omitted):
        return None
    found = (
        f"column {names[0]!r} explains"
        if len(names) == 1
        else f"columns {', '.join(map(repr, names))} explain"
    )
    flags = " ".join(f"--input {quoted(name)}" for name in (*fit.inputs, names[0]))
    return (
        f"The unused {found} part of what the model leaves. If a missing input moves with a fitted one, that "
        f"one's {'rate' if fit.model.integrating else 'gain'} is biased. "
        f"Add {names[0]!r} as an input ({flags} on the command line)."
    )


def _wild_samples(fit: Posterior, residuals: Residuals) -> str | None:
    if not (rows := residuals.wild_rows):
        return None
    found = f"The output is far from its neighbours and from the model in {listed(rows)}."
    record = fit.record
    if len(fit.problem.left_out) == len(rows):
        return f"{found} The fit leaves those outputs out. If the sensor was at fault, treat them as missing."
    changes = record.rows[1:][np.diff(record.inputs, axis=0).any(axis=1)]
    if fit.model.first_lag and len(rows) > 2 and len(changes) < len(record) / 3 and set(rows) <= set(changes):
        return f"{found} The input changes in each of them. If it acts at once, set the first lag to 0."
    return f"{found} If the sensor was at fault, treat those outputs as missing."


def _gap(fit: Posterior, residuals: Residuals) -> str | None:
    record, reach = fit.record, max(each.lags.reach for each in fit.problem.responses)
    steps, fitted = np.diff(record.clock), np.append(record.clock[fit.problem.samples], np.inf)
    felt = fitted[np.searchsorted(fitted, record.clock[1:])] < record.clock[1:] + reach
    at = int(np.argmax(steps * felt))
    if steps[at] * felt[at] < max(LONG_GAP, reach / 10):
        return None
    first, last = record.time[at : at + 2]
    return (
        f"There are no rows between times {first:.10g} and {last:.10g}, so the input is taken as held there. "
        f"If it changed, g is biased: fit a range that ends at {first:.10g}, or starts at "
        f"{last + reach * record.sample_time:.10g}."
    )


CHECKS: dict[str, Check] = {
    "ambiguous-time": _ambiguous_time,
    "not-converged": _not_converged,
    "scale-unidentified": _scale_unidentified,
    "separation": _separation,
    "weak-excitation": _weak_excitation,
    "no-response": _no_response,
    "poor-fit": _poor_fit,
    "logs-disagree": _logs_disagree,
    "not-settled": _not_settled,
    "correlated-residuals": _correlated_residuals,
    "feedback": _for_each_input(_feedback),
    "omitted-input": _omitted_input,
    "wild-samples": _wild_samples,
    "frozen-output": frozen_output,
    "gap": _gap,
}


# With several logs these are asked of each. The first kind is raised if any log has it, and the second only
# if all have, since one log makes up for another.
OF_ANY_LOG = ("correlated-residuals", "feedback", "omitted-input", "wild-samples", "frozen-output", "gap")
OF_ALL_LOGS = ("separation", "weak-excitation")


def find_warnings(fit: Posterior, residuals: Residuals) -> list[FitWarning]:
    """`residuals` are the first log's."""
    own = (*OF_ANY_LOG, *OF_ALL_LOGS) if len(fit.records) > 1 else ()
    messages = {code: check(fit, residuals) for code, check in CHECKS.items() if code not in own}
    found: dict[str, dict[str, str]] = {code: {} for code in own}
    logs = [at for at, record in enumerate(fit.records) if own and np.ptp(record.y[record.observed])]
    for at in logs:
        log = fit.for_record(at)
        left = Residuals.of(log) if at else residuals
        for code in own if is_telling(log.record) else ("wild-samples", "gap"):
            if message := CHECKS[code](log, left):
                found[code][log.record.name] = message
    for code, by_name in found.items():
        if by_name and (code in OF_ANY_LOG or len(by_name) == len(logs)):
            (name, message), *more = by_name.items()
            others = f" The same holds in {_named([each for each, _ in more])}." if more else ""
            messages[code] = f"In {name}: {message[0].lower()}{message[1:]}{others}"
    return [FitWarning(code, message) for code in CHECKS if (message := messages.get(code))]


def _named(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + (
        f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    )
