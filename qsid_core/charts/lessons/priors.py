"""The prior on g, and whether its bands keep their promise."""

from functools import lru_cache

import numpy as np

from qsid_core.charts.style import COLOURS, SERIES, Figure, axis, band, dots, figure, level_lines, line
from qsid_core.data.simulation import paper_run
from qsid_core.inference.settings import Sampling
from qsid_core.model.kernels import Shape
from qsid_core.results.identification import identify
from qsid_core.studies.monte_carlo import WHITE_MODEL

from . import Picture

LAGS = np.arange(1, 51)
LONG_RESPONSE = 2 * 0.92**LAGS * np.sin(0.3 * LAGS)  # for the lesson's question
NAMES = {"paper": "Fixed β (paper)", "full": "Learned β (full)"}
SIZES = {"paper": 12, "full": 7}  # so that one cannot hide the other
SHADES = {"paper": COLOURS["B-Q-GS"], "full": COLOURS["Full"]}


def prior_draws(beta: float, scale: float) -> Picture:
    factor = np.sqrt(scale) * Shape("tc", beta).factor(len(LAGS))
    # The same white noise every time, so that the curves bend smoothly as the sliders move.
    draws, sd = (
        np.random.default_rng(3).standard_normal((3, len(LAGS))) @ factor.T,
        np.linalg.norm(factor, axis=1),
    )
    traces = [band(LAGS, -1.96 * sd, 1.96 * sd, "95% of the prior", COLOURS["y"])]
    traces += [line(LAGS, g, "Draw", SERIES[k], 1.5, showlegend=False) for k, g in enumerate(draws)]
    steps = [line(LAGS, np.cumsum(g), "Draw", SERIES[k], 1.5, showlegend=False) for k, g in enumerate(draws)]
    traces.append(line(LAGS, LONG_RESPONSE, "A true g", COLOURS["truth"], 3))
    steps.append(line(LAGS, np.cumsum(LONG_RESPONSE), "A true g", COLOURS["truth"], 3))
    finding = (
        "Three responses drawn from the prior, and their step responses. Their size starts near "
        f"{sd[0]:.2g}, and halves every {2 * np.log(0.5) / np.log(beta):.1f} lags."
    )
    lag = axis("Lag (samples)")
    return Picture(
        figure(traces, lag, axis("g", range=[-6, 6])), figure(steps, lag, axis("Step response")), finding
    )


@lru_cache(128)
def _bands(seed: int) -> tuple[np.ndarray, dict[str, tuple[np.ndarray, np.ndarray]]]:
    data, quantizer = paper_run("ceil", seed)
    assert data.response is not None
    samplings = (Sampling(method=method, sweeps=1000, burn_in=200, chains=1, seed=seed) for method in NAMES)
    return data.response[LAGS], {
        str(s.method): identify(data.record, quantizer, WHITE_MODEL, s).band() for s in samplings
    }


def coverage(systems: int) -> Picture:
    runs = [_bands(seed) for seed in range(systems)]
    shares = {
        method: np.array([100 * np.mean((b[method][0] <= g) & (g <= b[method][1])) for g, b in runs])
        for method in NAMES
    }
    numbers, worst = np.arange(1, systems + 1), int(np.argmax(shares["full"] - shares["paper"]))
    traces = [dots(numbers, shares[method], NAMES[method], SHADES[method], SIZES[method]) for method in NAMES]
    traces.append(level_lines(numbers, [95], "95%", COLOURS["y"]))
    every = figure(traces, axis("Random system"), axis("True g inside the band (%)", range=[0, 104]))
    finding = (
        f"Over {systems} systems, the bands hold {shares['paper'].mean():.0f}% of the true coefficients "
        f"with β fixed, and {shares['full'].mean():.0f}% with β learned. They differ most in system "
        f"{worst + 1}. The second chart shows how far its bands reach from 0: a true g above a line is "
        "missed."
    )
    return Picture(every, _tail_chart(*runs[worst]), finding)


def _tail_chart(truth: np.ndarray, bands: dict[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    """On a log axis, because the misses are where g is tiny."""
    traces = [line(LAGS, np.abs(ends).max(axis=0), NAMES[m], SHADES[m]) for m, ends in bands.items()]
    traces.append(dots(LAGS, np.abs(truth), "True g", COLOURS["truth"]))
    return figure(traces, axis("Lag (samples)"), axis("Size of g", type="log"))
