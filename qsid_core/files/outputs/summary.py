"""A fit in a few lines of text, or as plain values for JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from qsid_core.base.errors import FitWarning
from qsid_core.base.spoken import Quantity, duration
from qsid_core.data.record import Dataset
from qsid_core.inference.chains import SelfCheck
from qsid_core.results.convergence import DOUBTFUL_SHARE, FEWEST_COMPONENTS, FEWEST_NODES
from qsid_core.results.diagnostics.collinearity import collinearity_sentence
from qsid_core.results.drives import drive_in_words, drive_numbers
from qsid_core.results.fit import Fit
from qsid_core.results.headline import Headline
from qsid_core.results.responses import timings

from .model_text import model_line, model_numbers, model_sentence, model_values

TIMINGS = {"Delay": "Time to 10%"}  # so that "dead time" is the one word for a pure delay


def fit_values(fit: Fit) -> dict[str, Any]:
    """The fit's part of what `qsid fit --json` prints."""
    inputs = [_response_values(one) for one in each_input(fit)]
    return {
        "samples": sum(map(len, fit.records)),
        "fitted_samples": _fitted_rows(fit),
        "quantizer": fit.quantizer.to_dict(),
        "model": asdict(fit.model),
        "sampling": asdict(fit.sampling),
        "time_unit": fit.record.labels.time_unit,
        **inputs[0],
        "inputs": [{"name": name} | values for name, values in zip(fit.inputs, inputs, strict=True)],
        "explained": fit.explained,
        "records": [_record_values(fit, at) for at in range(len(fit.records))],
        "collinearity": collinearity_sentence(fit),
        "diagnostics": diagnostic_values(fit),
        "wild_rows": fit.residuals.wild_rows,
        "choices": [asdict(choice) for choice in fit.choices],
        **finding_values(fit),
    }


def finding_values(fit: Fit) -> dict[str, Any]:
    """In the commands' JSON, "notes" are the reader's."""
    return {"warnings": list(map(asdict, fit.warnings)), "fit_notes": list(map(asdict, fit.notes))}


def each_log(fit: Fit) -> list[Fit]:
    """Each log's own fit, in their order."""
    return list(fit.each_log())


def log_names(fit: Fit) -> list[str]:
    """They are the user's text."""
    return [record.name or f"log {number}" for number, record in enumerate(fit.records, 1)]


def _fitted_rows(fit: Fit) -> int:
    return sum(log.rows for log in fit.problems)


def _record_values(fit: Fit, at: int) -> dict[str, Any]:
    one = fit.for_record(at)
    low, high = one.gain_band()
    values = {
        "name": one.record.name or f"log {at + 1}",
        "gain": one.gain,
        "gain_low": low,
        "gain_high": high,
    }
    if band := one.rate_band():
        values |= {"rate": one.rate, "rate_low": band[0], "rate_high": band[1]}
    return values | {
        "explained": one.explained,
        "samples": len(one.record),
        "fitted_samples": one.problem.rows,
        "disagrees": at in fit.disagreeing,
    }


def run_to_run(fit: Fit) -> str:
    """What the bands stand for, in one sentence."""
    if len(fit.records) == 1:
        return (
            "A log's own band is for that run, if the plant is linear. Another run's adds the variation seen "
            "on a dozen real rigs, and can be too narrow at another operating point."
        )
    return (
        f"The band is for the next run of the plant. It includes how much these {len(fit.records)} logs "
        "differ from run to run, and can be too narrow at another operating point."
    )


def log_facts(fit: Fit) -> dict[str, str]:
    """A line for each of several logs, on the first input."""
    facts, source = {}, f" from {fit.inputs[0]}" if len(fit.inputs) > 1 else ""
    logs = zip(log_names(fit), each_log(fit), Headline.of_each_log(fit), strict=True)
    for at, (name, one, own) in enumerate(logs):
        facts[f"Log {at + 1}"] = (
            f"{name}: {own.name.lower()}{source} {with_interval(own.value, *own.band)}, "
            f"{len(one.record):,} rows, {one.explained:.0%} explained"
            + (". It disagrees with the rest." if at in fit.disagreeing else "")
        )
    return facts if len(facts) > 1 else {}


def each_input(fit: Fit) -> list[Fit]:
    """The fit with each of its inputs first, in their order."""
    return [fit.for_input(at) for at in range(len(fit.inputs))]


def _response_values(fit: Fit) -> dict[str, Any]:
    low, high = fit.band()
    return {
        "lags": fit.lags.tolist(),
        "g": fit.g.tolist(),
        "g_low": low.tolist(),
        "g_high": high.tolist(),
        **_number_values(fit),
        "next_run": _number_values(fit.next_run),
        "drive": drive_values(fit),
    }


def drive_values(fit: Fit) -> dict[str, Any]:
    """Of the first input. A drive that is not linear has its numbers, and the settled output's curve."""
    drive = fit.problem.response.drive
    if drive.is_linear:
        return {"kind": drive.kind}
    numbers = {name: each._asdict() for name, each in drive_numbers(fit).items()}
    curve = dict(zip(("u", "mean", "low", "high"), np.array(fit.drive_curve()).tolist(), strict=True))
    return {"kind": drive.kind, **numbers, "curve": curve}


def _number_values(fit: Fit) -> dict[str, Any]:
    gain_low, gain_high = fit.gain_band()
    values = {
        "gain": fit.gain,
        "gain_low": gain_low,
        "gain_high": gain_high,
        "timings": {
            name: dict(zip(("median", "low", "high"), each, strict=True))
            for name, each in timings(fit).items()
        },
        "simple_model": _finite(model_values(fit)),
    }
    if band := fit.rate_band():
        values |= {"rate": fit.rate, "rate_low": band[0], "rate_high": band[1]}
    return values


def _finite(value: Any) -> Any:
    """JSON has no infinity, so an interval with no end gets None."""
    if isinstance(value, dict):
        return {name: _finite(each) for name, each in value.items()}
    return None if isinstance(value, float) and not np.isfinite(value) else value


def diagnostic_values(fit: Fit) -> dict[str, Any]:
    """The worst figure over all sampled quantities; None where it cannot be judged."""
    found = fit.diagnostics
    figures = {"rhat": found.rhat[found.sampled].max()}
    figures |= {name: getattr(found, name)[found.sampled].min() for name in ("ess_bulk", "ess_tail")}
    figures["gain_mcse"] = found.mcse[found.names.index("gain")]
    return {name: float(value) if np.isfinite(value) else None for name, value in figures.items()} | {
        "converged": found.converged,
        "verdict": found.verdict,
        "suggested_sweeps": found.suggested_sweeps,
        "run_lengths": {str(q): length and length._asdict() for q, length in found.run_lengths.items()},
        "self_check": fit.chains.check and asdict(fit.chains.check),
    }


def run_length_text(fit: Fit) -> str:
    parts = [
        f"quantile {quantile}: "
        + (f"M₀ {length.burn_in:,} + {length.draws:,} draws" if length else "unknown")
        for quantile, length in fit.diagnostics.run_lengths.items()
    ]
    return "; ".join(parts)


def with_interval(value: float, low: float, high: float, unit: str = "") -> str:
    return str(Quantity.of(value, low, high, unit))


def response_numbers(fit: Fit) -> dict[str, Quantity]:
    """The first input's gain, or an integrator's rate, and the times read from its step response."""
    headline, unit = Headline.of(fit), fit.record.labels.time_unit
    times = {TIMINGS.get(name, name): Quantity.of_time(*each, unit) for name, each in timings(fit).items()}
    return {headline.name: Quantity.of(headline.value, *headline.band, headline.unit), **times}


def answer_numbers(fit: Fit) -> dict[str, Quantity]:
    """The simple model's, if it fits. Otherwise those that are read from the step response."""
    if not fit.simple_model().fits:
        return response_numbers(fit)
    headline = Headline.of(fit)
    size = Quantity.of(headline.value, *headline.band, headline.unit)
    _, *times = model_numbers(fit.simple_model()).items()
    return {headline.name: size} | {name.capitalize(): each for name, each in times}


def next_run_facts(fit: Fit) -> dict[str, str]:
    """A line on the first input. There is none if the fit's own intervals are the next run's."""
    if fit.is_next_run:
        return {}
    parts = (
        f"{name.lower()} {each.interval_with_unit}" for name, each in answer_numbers(fit.next_run).items()
    )
    return {"Another run": f"{', '.join(parts)} (95% intervals)"}


def response_facts(fit: Fit) -> dict[str, str]:
    """Labelled lines of plain text on the first input's response."""
    first, last = (duration(lag, fit.record.labels.time_unit) for lag in fit.lags[[0, -1]])
    facts = {name: str(each) for name, each in response_numbers(fit).items()}
    if not fit.problem.response.drive.is_linear:
        facts["Drive"] = f"Not linear: {drive_in_words(fit)}"
    return facts | {"Lags": f"{len(fit.g)}, from {first} to {last}"}


def notes_of(datasets: Sequence[Dataset]) -> list[str]:
    """The reader's notes. Among several logs, each begins with its file's name."""
    several = len(datasets) > 1
    return [f"{each.name}: {note}" if several else note for each in datasets for note in each.notes]


def warning_text(warning: FitWarning) -> str:
    return f"{warning.message} [{warning.code}]"


def model_facts(fit: Fit) -> dict[str, str]:
    """The first input's simple model."""
    return {"Simple model": model_line(fit.simple_model()), "In words": model_sentence(fit)}


def _facts_of_inputs(fit: Fit) -> dict[str, str]:
    facts = {}
    for number, one in enumerate(each_input(fit), 1):
        headline = Headline.of(one)
        size = with_interval(headline.value, *headline.band, headline.unit)
        facts[f"{headline.name} {number}"] = f"{one.inputs[0]}: {size}"
    return facts


def fit_facts(fit: Fit, simulated: bool = False) -> dict[str, str]:
    """Labelled lines of plain text. Of several inputs, they give only each one's gain or rate.

    A plant that is `simulated` does not vary from run to run.
    """
    record, runs = fit.record, {}
    if not simulated:
        runs = (next_run_facts(fit) if len(fit.inputs) == 1 else {}) | {"Run to run": run_to_run(fit)}
    logs = f"{len(fit.records)} logs, " if len(fit.records) > 1 else ""
    return {
        "Record": f"{', '.join(fit.inputs)} to {record.labels.output}, {logs}"
        f"{sum(map(len, fit.records)):,} rows, {_fitted_rows(fit):,} of them fitted",
        "Quantizer": fit.quantizer.describe()
        + ("" if record.dither is None else ", plus the threshold column"),
        "Sampling": _sampling_text(fit),
        **({"Kernel decay": f"β is held at {beta:g}"} if (beta := fit.problem.given.beta) else {}),
        **(response_facts(fit) if len(fit.inputs) == 1 else _facts_of_inputs(fit)),
        **runs,
        **further_facts(fit),
    }


def further_facts(fit: Fit) -> dict[str, str]:
    """Those of `fit_facts` that follow the response."""
    collinear = len(fit.inputs) > 1 and collinearity_sentence(fit)
    return {
        **({"Inputs": collinear} if collinear else {}),
        **log_facts(fit),
        "Explained": f"{fit.explained:.0%} of the output, as the FIT of the model's simulation",
        "Noise": fit.problem.noise.describe(fit.draws),
    } | {
        name.capitalize(): with_interval(*np.quantile(fit.draws[name], [0.5, 0.025, 0.975]))
        for term in (() if len(fit.records) > 1 else fit.problem.trends)  # each log has its own
        for name in term.shapes
    }


def self_check_facts(check: SelfCheck, headline: str = "Gain") -> dict[str, str]:
    """What the direct method found of its own integral, beside what it wants."""
    most = f"wanted: at most {DOUBTFUL_SHARE:.0%}"
    return {
        "Noise settings": f"{check.nodes} tried, worth {np.floor(check.effective_nodes):.0f} of equal weight "
        f"(wanted: {FEWEST_NODES})",
        "Mixture": f"worth {np.floor(check.effective_components):.0f} Gaussians of equal weight "
        f"(wanted: {FEWEST_COMPONENTS})",
        "Unsettled": f"{check.unconverged_share:.0%} of the answer is from settings at which expectation "
        f"propagation did not settle ({most})",
        "Second mode": f"{check.rival_share:.0%} of the answer comes with another {headline.lower()} "
        f"({most})",
    }


def _sampling_text(fit: Fit) -> str:
    sampling = fit.sampling
    if sampling.method == "direct":
        return f"direct method, {fit.draws['sigma2'].size:,} draws, seed {sampling.seed}"
    return (
        f"{sampling.method} method, {sampling.chains} chains of {fit.chains.sweeps:,} sweeps, "
        f"burn-in {fit.burn_in:,}, seed {sampling.seed}"
    )
