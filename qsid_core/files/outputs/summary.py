"""A fit in a few lines of text, or as plain values for JSON."""

from dataclasses import asdict
from typing import Any

import numpy as np

from qsid_core.inference.chains import SelfCheck
from qsid_core.results.convergence import DOUBTFUL_SHARE, FEWEST_COMPONENTS, FEWEST_NODES
from qsid_core.results.fit import Fit
from qsid_core.results.responses import timings


def fit_values(fit: Fit) -> dict[str, Any]:
    """The fit's part of what `qsid fit --json` prints."""
    (low, high), (gain_low, gain_high) = fit.band(), fit.gain_band()
    return {
        "samples": len(fit.record),
        "fitted_samples": len(fit.problem.samples),
        "quantizer": fit.quantizer.to_dict(),
        "model": asdict(fit.model),
        "sampling": asdict(fit.sampling),
        "lags": fit.lags.tolist(),
        "g": fit.g.tolist(),
        "g_low": low.tolist(),
        "g_high": high.tolist(),
        "gain": fit.gain,
        "gain_low": gain_low,
        "gain_high": gain_high,
        "diagnostics": diagnostic_values(fit),
        "timings": {
            name: dict(zip(("median", "low", "high"), each, strict=True))
            for name, each in timings(fit).items()
        },
        "wild_rows": fit.residuals.wild_rows,
        "choices": [asdict(choice) for choice in fit.choices],
        "warnings": [asdict(warning) for warning in fit.warnings],
    }


def diagnostic_values(fit: Fit) -> dict[str, Any]:
    """The worst figure over all quantities; None where it cannot be judged."""
    found = fit.diagnostics
    figures = {"rhat": found.rhat.max(), "ess_bulk": found.ess_bulk.min(), "ess_tail": found.ess_tail.min()}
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
    """As many digits as the interval supports, and at least three."""
    size, width = max(abs(low), abs(high)), high - low
    digits = int(np.clip(np.ceil(np.log10(size / width)) + 1, 3, 9)) if width > 0 else 3
    middle, first, last = (f"{float(f'{each:.{digits}g}'):.{max(digits, 6)}g}" for each in (value, low, high))
    return f"{middle}{' ' + unit if unit else ''} (95%: {first} to {last})"


def fit_facts(fit: Fit) -> dict[str, str]:
    """Labelled lines of plain text."""
    record = fit.record
    return {
        "Record": f"{record.labels.input} to {record.labels.output}, {len(record):,} rows, "
        f"{len(fit.problem.samples):,} of them fitted",
        "Quantizer": fit.quantizer.describe()
        + ("" if record.dither is None else ", plus the threshold column"),
        "Lags": f"{len(fit.g)}, from {fit.lags[0]:g} to {fit.lags[-1]:g} {record.labels.time_unit}".strip(),
        "Sampling": _sampling_text(fit),
        "Gain": with_interval(fit.gain, *fit.gain_band(), record.labels.gain_unit),
        **{name: with_interval(*each, record.labels.time_unit) for name, each in timings(fit).items()},
        "Noise": fit.problem.noise.describe(fit.draws),
    } | {
        name.capitalize(): with_interval(*np.quantile(fit.draws[name], [0.5, 0.025, 0.975]))
        for term in fit.problem.trends
        for name in term.shapes
    }


def self_check_facts(check: SelfCheck) -> dict[str, str]:
    """What the direct method found of its own integral, beside what it wants."""
    most = f"wanted: at most {DOUBTFUL_SHARE:.0%}"
    return {
        "Noise settings": f"{check.nodes} tried, worth {np.floor(check.effective_nodes):.0f} of equal weight "
        f"(wanted: {FEWEST_NODES})",
        "Mixture": f"worth {np.floor(check.effective_components):.0f} Gaussians of equal weight "
        f"(wanted: {FEWEST_COMPONENTS})",
        "Unsettled": f"{check.unconverged_share:.0%} of the answer is from settings at which expectation "
        f"propagation did not settle ({most})",
        "Second mode": f"{check.rival_share:.0%} of the answer comes with another gain ({most})",
    }


def _sampling_text(fit: Fit) -> str:
    sampling = fit.sampling
    if sampling.method == "direct":
        return f"direct method, {fit.draws['sigma2'].size:,} independent draws, seed {sampling.seed}"
    return (
        f"{sampling.method} method, {sampling.chains} chains of {fit.chains.sweeps:,} sweeps, "
        f"burn-in {fit.burn_in:,}, seed {sampling.seed}"
    )
