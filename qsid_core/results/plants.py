"""What a fit hands to the tuner."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.control.plants import Plants, Resonance
from qsid_core.control.sensor import Sensor
from qsid_core.model.response_draws import RINGING, ResponseDraws

from .drives import holding_drive
from .posterior import Posterior, interval

DRAWS = 1000  # a share of 95% is then right to about 0.7%
ONSETS = 40  # times across the range of the dead times: they are then a few percent of one apart
UNSEEN = np.linspace(0, 1, 5)  # shares of a row by which a polled drive changed before it was logged
FEWEST_SWITCHES = 6  # a drive with two values and fewer switches is only a step or two


def plants_of(fit: Posterior, drawn: Posterior, each_log: bool = False) -> Plants:
    """The first input's response in `drawn`, or in each of its logs; at the operating point of `fit`."""
    response, sample_time = _spread(drawn.response_draws(), DRAWS), fit.record.sample_time
    lags, parts = _bends(response), [(response, sample_time)]
    if each_log:
        count = len(drawn.problems)
        logs = drawn.each_log()
        parts = [(_spread(log.response_draws(), DRAWS // count), log.record.sample_time) for log in logs]
    steps = np.vstack([each.step(lags * (sample_time / unit)) for each, unit in parts])
    rates = np.concatenate([each.rates / unit for each, unit in parts])
    unseen = np.random.default_rng(fit.sampling.seed).choice(UNSEEN, len(steps))
    if fit.problem.lags.first == 0:  # a controller sees that only in its next row, which covers polling too
        lags, unseen = lags + 1, 0 * unseen

    u = np.concatenate([record.inputs[:, 0] for record in fit.records])
    if any(log.model.start == "rest" for log in fit.problems):
        u = np.append(0.0, u)
    z = np.concatenate([log.centre + log.rough for log in fit.problems])
    drive, middle = (float(u.min()), float(u.max())), float(z.min() + z.max()) / 2
    shape = fit.problem.response.drive
    return Plants(
        lags * sample_time,
        steps,
        rates,
        sample_time,
        Sensor(fit.quantizer, float(np.sqrt(np.median(fit.draws["sigma2"])))),
        drive,
        operating_point=(float(np.clip(holding_drive(fit, middle), *drive)), middle),
        span=float(np.ptp(z)),
        on_off=bool(len(np.unique(u)) == 2 and np.count_nonzero(np.diff(u)) >= FEWEST_SWITCHES),
        resonances=_resonances(response, sample_time),
        of_next_run=drawn.is_next_run and not each_log,
        shape=shape,
        shapes=fit.drive_draws(len(steps)) if shape.family == "curve" else None,
        unseen=unseen,
        labels=fit.record.labels,
    )


def _spread(response: ResponseDraws, count: int) -> ResponseDraws:
    return response[np.unique(np.linspace(0, len(response) - 1, count).astype(int))]


def _bends(response: ResponseDraws) -> Array:
    """The cells suit the logged dead time, and may be too wide where another run's ends."""
    lags = response.bends
    if response.pairs:
        onsets = np.round(np.linspace(*interval(response.poles.delay.ravel(), 0.99), ONSETS))
        lags = np.union1d(lags, np.clip(onsets, lags[0], lags[-1]))
    return lags


def _resonances(response: ResponseDraws, sample_time: float) -> tuple[Resonance, ...]:
    lag, damping, _ = response.poles
    # The pairs are alike under the prior, so draws may hold them in either order.
    order = np.argsort(damping / lag, axis=1)
    frequencies, dampings = (
        np.take_along_axis(each, order, axis=1) for each in (2 * damping / lag / sample_time, damping)
    )
    return tuple(
        Resonance(float(low), float(high), float(ratio))
        for low, high, ratio in zip(*interval(frequencies, 0.99), np.median(dampings, axis=0), strict=True)
        if ratio < RINGING
    )
