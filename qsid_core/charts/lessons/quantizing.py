"""What a quantizer throws away, and when it loses the scale."""

import numpy as np

from qsid_core.charts.style import COLOURS, Figure, axis, band, figure, level_lines, line
from qsid_core.data.quantizers import Binary, Fine, Quantizer, Thresholds
from qsid_core.data.record import Dataset, Record
from qsid_core.data.simulation import Experiment
from qsid_core.inference.settings import Sampling
from qsid_core.model.settings import Model
from qsid_core.results.comparison import Comparison
from qsid_core.results.identification import identify

from . import Picture

MODEL = Model(n=30, offset=0.0, start="rest", noise="white")
SENSORS = ("One threshold at 0", "A second threshold", "Dither")
SHOWN = slice(100, 180)


def _example() -> Dataset:
    return Experiment(system="resonance", samples=400).run(Fine())


def _identified(record: Record, quantizer: Quantizer, response: np.ndarray | None) -> Comparison:
    fit = identify(record, quantizer, MODEL, Sampling(sweeps=700, burn_in=200, chains=2))
    return Comparison.of(Dataset(record, response=response), fit)


def estimate_chart(result: Comparison, *baselines: str) -> Figure:
    fit, truth = result.fit, result.truth
    assert truth is not None
    traces = [
        band(fit.lags, *fit.band(), "95% band", COLOURS["estimate"]),
        line(fit.lags, truth, "True g", COLOURS["truth"], 3),
        line(fit.lags, fit.g, "Estimate", COLOURS["estimate"]),
        *(line(fit.lags, result.baselines[name], name, COLOURS[name], dash="dot") for name in baselines),
    ]
    return figure(traces, axis("Lag (samples)"), axis("g"))


def _signal_chart(z: np.ndarray, y: np.ndarray, thresholds: list[dict]) -> Figure:
    time = np.arange(len(z))[SHOWN]
    traces = [line(time, z[SHOWN], "z", COLOURS["z"]), line(time, y[SHOWN], "y", COLOURS["y"], shape="hvh")]
    return figure(traces + thresholds, axis("Time (samples)"), axis("z and y"))


def _threshold_lines(thresholds: list[float]) -> list[dict]:
    return [level_lines([SHOWN.start, SHOWN.stop - 1], thresholds, "Threshold", COLOURS["threshold"])]


def thrown_away(count: int, centre: float, spacing: float) -> Picture:
    """`count` thresholds. Each level lies midway between two, or half a spacing beyond the last."""
    data = _example()
    thresholds = centre + spacing * (np.arange(count) - (count - 1) / 2)
    quantizer = Thresholds(
        thresholds.tolist(), np.append(thresholds - spacing / 2, thresholds[-1] + spacing / 2).tolist()
    )
    record = data.record.with_output(quantizer.quantize(data.record.y))
    result = _identified(record, quantizer, data.response)
    finding = (
        f"Least squares (LS) takes y for z, and scores a FIT of {result.scores['LS']:.2f}. Modelling the "
        f"quantizer scores {result.scores['Full']:.2f} on the same data; 1 is perfect."
    )
    signals = _signal_chart(data.record.y, record.y, _threshold_lines(thresholds.tolist()))
    return Picture(signals, estimate_chart(result, "LS"), finding)


def lost_scale(sensor: str, size: float) -> Picture:
    """The system and its noise are multiplied by `size`."""
    data = _example()
    assert data.response is not None
    z, dither = data.record.y, None
    quantizer: Quantizer = Thresholds([0, 2], [-1, 1, 3]) if sensor == SENSORS[1] else Binary(0.0)
    lines = _threshold_lines(quantizer.edges(-9, 9).tolist())
    if sensor == SENSORS[2]:
        dither = np.random.default_rng(0).uniform(-3, 3, len(z))
        lines = [
            line(data.record.time[SHOWN], dither[SHOWN], "Threshold", COLOURS["threshold"], 1, dash="dash")
        ]
    before, y = (quantizer.quantize(factor * z - (0 if dither is None else dither)) for factor in (1, size))
    result = _identified(Record(data.record.u, y, dither=dither), quantizer, size * data.response)
    low, high = np.quantile(np.linalg.norm(result.fit.draws["g"], axis=2), [0.025, 0.975])
    finding = (
        f"Multiplying the system by {size:g} changes {np.sum(y != before)} of {len(y)} outputs. The size of "
        f"g is {size * np.linalg.norm(data.response):.2f}, and its 95% interval runs from {low:.2f} to "
        f"{high:.2f}."
    )
    return Picture(_signal_chart(size * z, y, lines), estimate_chart(result), finding)
