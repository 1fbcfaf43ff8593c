"""What a fit says of its first input's drive: the settled output, its slopes, and the tangent at a level."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from qsid_core.base.checks import Array, number
from qsid_core.base.errors import InputError
from qsid_core.base.spoken import amount, figures
from qsid_core.model.drive import FLAT, LINEAR
from qsid_core.model.runs import of_log

from .headline import Headline, headline_draws
from .posterior import NEXT_RUN, Posterior, interval
from .responses import MOST_DRAWS, Curve
from .simple.model import Parameter

P = TypeVar("P", bound=Posterior)

POINTS = 121  # of the curve, beside its knots


def logged_range(fit: Posterior) -> tuple[float, float]:
    """The lowest and highest level of the first input, with 0 if a log began at rest."""
    if not (drive := fit.problem.response.drive).is_linear:
        return drive.knots[0], drive.knots[-1]
    rest = [0.0] * any(log.model.start == "rest" for log in fit.problems)
    u = np.concatenate([rest, *(record.inputs[:, 0] for record in fit.records)])
    return float(u.min()), float(u.max())


def settled_curve(fit: Posterior, level: float = 0.95) -> Curve:
    """It turns about the first log's mean input, where the data fix the output best."""
    response, own = fit.problem.response, fit.for_record(0)
    u = np.union1d(
        np.linspace(*logged_range(fit), POINTS), () if response.drive.is_linear else response.drive.knots
    )
    sizes, base = headline_draws(fit).ravel(), _at_mean_inputs(own).ravel()
    every, logged = -(-len(sizes) // MOST_DRAWS), fit.record.inputs[fit.problem.samples, 0]
    sizes, base = sizes[::every, None], base[::every, None]
    drives, some = fit.drive_draws(len(sizes)), np.quantile(logged, (np.arange(POINTS) + 0.5) / POINTS)
    centre = response.felt(fit.record)[fit.problem.samples].mean() - response.drive.curve(some).mean()
    draws = base + sizes * (drives.curve(u) - drives.curve(some).mean(axis=1, keepdims=True) - centre)
    return Curve(u, draws.mean(axis=0), *interval(draws, level))


def holding_drive(fit: Posterior, z: float) -> float:
    """The first input's level that holds the first log's plant at z, with other inputs at their means."""
    own, response = fit.for_record(0), fit.problem.response
    felt, size = response.felt(fit.record)[fit.problem.samples].mean(), headline_draws(own).mean()
    wanted = z if fit.rates is None else 0.0
    return response.drive.inverse(float(felt + (wanted - _at_mean_inputs(own).mean()) / (size or np.inf)))


def _at_mean_inputs(log: Posterior) -> Array:
    """Draws of where one log's output settles, or of an integrator's slope, with each input at its mean."""
    problem, draws = log.problem, log.all_draws
    base = draws.get("offset", log.model.known_offset or 0.0) if log.rates is None else draws["drift"]
    for at, term in enumerate(problem.responses):
        sizes = headline_draws(log.for_input(at)) / _next_run_factor(log)
        base = base + sizes * term.felt(log.record)[problem.samples].mean()
    return np.asarray(base)


def _next_run_factor(log: Posterior) -> Array | float:
    """Another run's gain varies, and its draws keep the logged run's offset."""
    return log.all_draws.get(NEXT_RUN, 1.0)


def drive_numbers(fit: Posterior) -> dict[str, Parameter]:
    """In the record's units. The slopes are local gains, or an integrator's local rates."""
    sizes, drive = headline_draws(fit).ravel(), fit.problem.response.drive
    drives = fit.drive_draws(len(sizes))
    least, steepest = drives.slopes_between(*logged_range(fit))
    widths = {
        "dead band": ("dead_band", np.abs(drives.knots[:, -2 if drive.knots[-1] > 0 else 1])),
        "two gains": ("knee", drives.knots[:, 1]),
        "backlash": ("backlash", drives.backlash),
    }
    draws = {"least_slope": sizes * least, "steepest_slope": sizes * steepest}
    if drive.kind in widths:
        draws |= dict([widths[drive.kind]])
    return {name: Parameter(*map(float, (np.median(each), *interval(each)))) for name, each in draws.items()}


def drive_in_words(fit: Posterior) -> str:
    """As "a dead band of 1.76 V, and beyond it a gain of 43.6 rpm per V"."""
    drive, headline, unit = fit.problem.response.drive, Headline.of(fit), fit.record.labels.input_unit
    size, slopes = headline.name.lower(), headline.value * np.array(drive.slopes)
    at = int(np.argmax(drive.slopes))
    steepest = f"a {size} of {amount(slopes[at], headline.unit)}"
    if drive.kind == "dead band":
        width = drive_numbers(fit)["dead_band"].value
        return f"a dead band of {amount(width, unit)}, and beyond it {steepest}"
    if drive.kind == "backlash":
        return f"a backlash of {amount(drive.backlash, unit)} at each reversal, and {steepest}"
    if drive.kind == "two gains":
        knee, above = amount(drive.knots[1], unit), amount(slopes[1], headline.unit)
        return f"two {size}s, {figures(slopes[0])} below {knee} and {above} above"
    least = slopes[np.argmin(drive.slopes)] * (abs(min(drive.slopes)) > FLAT * drive.slopes[at])
    span = f"from {figures(least + 0.0, 2)} to {amount(slopes[at], headline.unit, 2)}"
    where = amount((drive.knots[at] + drive.knots[at + 1]) / 2, unit, 2)
    return f"a curve, with a {size} {span}, steepest near {where}"


def tangent(fit: P, u: float) -> P:
    """With the drive replaced by its tangent at `u`."""
    u, response, (low, high) = number(u, "The input's level"), fit.problem.response, logged_range(fit)
    if response.drive.is_linear:
        return fit
    if not low <= u <= high:
        raise InputError(
            f"The logs took the input from {low:g} to {high:g}, so nothing is known of the drive at {u:g}."
        )
    trace, shape = dict(fit.chains.trace), fit.chains.trace["g"].shape[:2]
    slopes = fit.drive_draws(int(np.prod(shape))).slope_at(u).reshape(shape)
    lift, logs = float(response.drive.curve(u)) - slopes * u, []
    whole = replace(fit, sampling=replace(fit.sampling, burn_in=0))
    for at, own in enumerate(map(whole.for_record, range(len(fit.problems)))):
        name, added = "offset" if fit.rates is None else "drift", lift * headline_draws(own)
        for key in {of_log(at, name), name * (at == 0)} & set(trace):
            trace[key] = trace[key] + added
        log = fit.selected.logs[at]
        if fit.rates is None and log.model.known_offset is not None:
            log = replace(log, model=replace(log.model, offset=log.model.known_offset + float(added.mean())))
        logs.append(log)
    trace |= response.scaled(trace, slopes)
    terms = tuple((replace(own.response, drive=LINEAR), *own.shaped[1:]) for own in fit.problems)
    structure = replace(fit.selected.structure, terms=terms, variations=())
    selected = replace(fit.selected, logs=tuple(logs), structure=structure, modes=(), rivals=())
    return replace(fit, selected=selected, chains=replace(fit.chains, trace=trace, checkpoint=None))
