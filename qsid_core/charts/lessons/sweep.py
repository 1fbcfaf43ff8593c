"""One Gibbs sweep in slow motion, on the paper's own sampler."""

import numpy as np
from scipy import stats

from qsid_core.charts.style import COLOURS, Figure, axis, dots, faded, figure, level_lines, line
from qsid_core.data.quantizers import Binary
from qsid_core.data.simulation import Experiment
from qsid_core.inference.paper import PaperSampler, step, weights_conditional
from qsid_core.model.choices import build_problem
from qsid_core.model.settings import Model

from . import Picture

SAMPLES, LAGS = 60, 10
STEPS = ("z", "λ", "σ²", "g")


def slow_sweep(steps_done: int, sample: int, lag: int) -> Picture:
    """The step after `steps_done` others. It shows z at `sample` and g at `lag`, both counted from 1."""
    data = Experiment(system="first-order lag", samples=SAMPLES, snr=4, seed=1).run(Binary(1.0))
    problem = build_problem(data.record, Binary(1.0), Model(n=LAGS, beta=0.8, offset=0.0, start="rest"))
    rng = np.random.default_rng(0)
    sampler = PaperSampler(problem, 1, 0, rng)
    design, before = sampler.design, sampler.state
    for _ in range(steps_done // 4):
        before = step(before, design, rng)
    after, name = step(before, design, rng), STEPS[steps_done % 4]
    output, z, g = before.weights[0] @ design.rows, after.z[0], design.basis @ before.weights[0]

    time, lags = np.arange(1, SAMPLES + 1), np.arange(1, LAGS + 1)
    traces = [line(time, output, "Ug", COLOURS["draw"]), dots(time, z, "Drawn z", COLOURS["estimate"])]
    traces += [level_lines(time, [1], "Threshold", COLOURS["threshold"])]
    if name == "z":
        t, sigma = sample - 1, before.noise_variance.item() ** 0.5
        ends = ((end[t] - output[t]) / sigma for end in (problem.bounds.low, problem.bounds.high))
        law, value, title = stats.truncnorm(*ends, output[t], sigma), z[t], f"z at sample {sample}"
        side = "at or above" if data.record.y[t] > 0 else "below"
        finding = f"The model predicts {output[t]:.2f} here, and y says that z is {side} 1."
        traces.append(dots([sample], [value], "This sample", COLOURS["truth"], 13))
    elif name == "σ²":
        squares = np.sum((z - output) ** 2)
        law, value, title = stats.invgamma(SAMPLES / 2, scale=squares / 2), after.noise_variance.item(), name
        finding = f"The squared distances from the dots to the line add up to {squares:.3g}."
    else:
        traces = [line(lags, g, "Current g", COLOURS["draw"], mode="lines+markers", showlegend=True)]
        if name == "λ":
            squares = np.sum(before.weights**2)
            law, value, title = stats.invgamma(LAGS / 2, scale=squares / 2), after.scale.item(), name
            finding = f"The current g has g′K⁻¹g = {squares:.3g}."
        else:
            mean, variance = weights_conditional(
                after.z @ design.rows.T, after.scale, after.noise_variance, design
            )
            row, new = design.basis[lag - 1], design.basis @ after.weights[0]
            law, value, title = (
                stats.norm(row @ mean[0], np.sqrt(row**2 @ variance[0])),
                new[lag - 1],
                f"g at lag {lag}",
            )
            finding = "With z, λ and σ² known, this is ordinary Bayesian regression."
            traces += [
                line(lags, new, "New g", COLOURS["estimate"]),
                dots([lag], [value], "This lag", COLOURS["truth"], 13),
            ]

    density = _density_chart(law, float(value), title)
    if name == "z":
        x = np.linspace(min(output[t] - 3.5 * sigma, 0.8), max(output[t] + 3.5 * sigma, 1.2), 200)
        density["data"].append(
            line(x, stats.norm.pdf(x, output[t], sigma), "Without y", COLOURS["y"], dash="dot")
        )
    state = figure(
        traces, *((axis("Sample"), axis("z")) if name in ("z", "σ²") else (axis("Lag"), axis("g")))
    )
    return Picture(
        density, state, f"Sweep {steps_done // 4 + 1}, step {name}. {finding} The value drawn is {value:.3g}."
    )


def _density_chart(law: stats.rv_continuous, value: float, title: str) -> Figure:
    x = np.linspace(min(law.ppf(1e-5), value), max(law.ppf(0.995), value), 300)
    fill: Figure = {"fill": "tozeroy", "fillcolor": faded(COLOURS["estimate"], 0.2)}
    traces = [
        line(x, law.pdf(x), "Conditional", COLOURS["estimate"], **fill),
        dots([value], [law.pdf(value)], "Drawn", COLOURS["truth"], 13),
    ]
    return figure(traces, axis(title), axis("Density", rangemode="tozero"))
