"""Quick regressions on a first guess at z, and the search for the lags that suit it."""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.data.record import Record
from qsid_core.numerics.autoregression import Spacing
from qsid_core.numerics.correlation import correlation

from .kernels import Shape, Spectrum, decays
from .regression import Regression
from .regressors import Lags, regressors
from .settings import Model
from .terms import side_by_side, trends_of

USUAL_LAGS, MORE_LAGS = 50, (100, 200)
MOST_TRIAL_ROWS = 4000


@dataclass(frozen=True, eq=False)
class Trial:
    """A kernel regression with AR(1) noise, which takes the first guess for z."""

    lags: Lags
    start: str
    samples: Array
    g: Array
    phi: float
    residual: Array
    log_evidence: float
    gain_error: float  # one standard deviation

    @property
    def settled(self) -> bool:
        return bool(unsettled_share(self.g) < 0.05)

    @property
    def cut_short(self) -> bool:
        """Whether the step response still moves at its end by enough to matter, given the gain's error."""
        size = np.abs(np.cumsum(self.g)).max()
        return bool(unsettled_share(self.g) * size > max(0.005 * size, 0.5 * self.gain_error))

    def explains(self, rough: Array) -> bool:
        """Whether the input accounts for half of the output's variance."""
        return bool(np.var(self.residual) < np.var(rough[self.samples]) / 2)


def unsettled_share(g: Array) -> Array:
    """How far the step response moves in the last fifth of the lags, over its largest size."""
    step = np.cumsum(g, axis=-1)
    tail = step[..., -max(g.shape[-1] // 5, 1) - 1 :]
    return np.ptp(tail, axis=-1) / np.maximum(np.abs(step).max(axis=-1), 1e-300)


def run_trial(record: Record, rough: Array, model: Model, lags: Lags, start: str, samples: Array) -> Trial:
    """Regress `rough` at `samples` on these lags, with the kernel and phi that suit it best."""
    U, z = regressors(record, lags, start, samples), rough[samples] - (model.known_offset or 0.0)
    spacing = Spacing.of(record.clock[samples])
    plain_free = np.linalg.qr(side_by_side(trends_of(model), record, samples))[0]
    U, z = (part - plain_free @ (plain_free.T @ part) for part in (U, z))

    def whitened(phi: float) -> Regression:
        free = np.linalg.qr(spacing.whiten(plain_free, phi))[0]
        return Regression.of(spacing.whiten(U, phi), spacing.whiten(z, phi), free)

    def residual_of(g: Array) -> Array:
        return z - U @ g

    phi = 0.0
    for _ in range(2):
        residual = residual_of(whitened(phi).least_squares())
        phi = float(np.clip(correlation(residual[1:], residual[:-1])[0], 0, 0.999))
    regression, betas = whitened(phi), decays(lags.n)[::-3]
    top, g, gain_error = -np.inf, np.zeros(lags.n), 0.0
    for shape in [Shape("dc", betas[0]), *(Shape("tc", beta) for beta in betas)]:
        spectrum = Spectrum.of(shape.factor(lags.n), regression.gram)
        scales = np.exp(np.arange(-4.0, 28.0, 0.5)) / max(spectrum.strength[-1], 1e-250)
        explained, log_determinant = spectrum.evidence_terms(regression.cross, scales)
        left = np.maximum(regression.energy - explained, 1e-10 * regression.energy + 1e-250)
        evidence = -0.5 * (log_determinant + len(z) * np.log(left))
        if evidence[at := evidence.argmax()] > top:
            top, g = evidence[at], spectrum.basis @ spectrum.mean(regression.cross, scales[at])
            shares = spectrum.basis.sum(axis=0) ** 2 / (spectrum.strength + 1 / scales[at])
            gain_error = float(np.sqrt(shares.sum() * left[at] / len(z)))
    log_evidence = top + spacing.log_determinant(spacing.links(np.array([phi]))[1])[0]
    return Trial(lags, start, samples, g, phi, residual_of(g), float(log_evidence), gain_error)


def best_start(record: Record, rough: Array, model: Model, lags: Lags, samples: Array) -> Trial:
    """The trial of the likelier start, "rest" or "steady", unless the model gives one."""
    same = record.u[0] == 0 or record.clock[samples[0]] >= lags.reach
    starts = [model.start] if model.start in ("rest", "steady") else ["rest"] if same else ["rest", "steady"]
    trials = (run_trial(record, rough, model, lags, str(start), samples) for start in starts)
    return max(trials, key=lambda trial: trial.log_evidence)


def after_settling(record: Record) -> Array:
    """The samples with an output, less those in the first third of their time."""
    seen = np.flatnonzero(record.observed)
    return seen[record.clock[seen] >= record.clock[seen[0]] + np.ptp(record.clock[seen]) / 3]


def best_trial(record: Record, rough: Array, model: Model, settling: bool = False) -> Trial:
    """Over the lags that the model leaves open, by marginal likelihood.

    With `settling`, only short responses are tried, and on the rows that the start cannot reach.
    """
    seen = np.flatnonzero(record.observed)
    span = record.clock[seen[-1]] - record.clock[seen[0]]
    seen = after_settling(record) if settling else seen
    samples = seen[:: -(-len(seen) // MOST_TRIAL_ROWS)]

    def attempt(n: int, stride: float) -> Trial:
        return best_start(record, rough, model, Lags(n, stride, model.first_lag), samples)

    def affords(n: int) -> bool:
        return 4 * n <= len(seen) <= 100_000

    n = min(USUAL_LAGS, len(seen) // 3)
    longest = max(span * (0.5 if model.start == "unknown" else 1.25) / n, 1)
    strides = np.unique(np.round(2 ** np.arange(0, np.log2(longest) + 1e-9, 0.5 if longest < 100 else 1)))
    if model.lag_step is not None:
        strides = np.array([stride_of(record, model)])
    # A response as long as the record can mimic any output, so it is tried only if shorter ones fall short.
    short = max(int(np.sum(strides * n <= span / 3)), 1)
    trials = [attempt(n, float(stride)) for stride in strides[:short]]
    best = _preferred(trials)
    if settling and not best.settled:
        return best
    if not settling and (not best.settled or np.std(best.residual) > 0.9 * np.std(rough[samples])):
        best = _preferred(trials + [attempt(n, float(stride)) for stride in strides[short:]])
    reach = n * best.lags.stride
    for more in MORE_LAGS:
        if not affords(more) or (best.lags.stride == 1 and best.settled):
            break
        finer = attempt(more, best.lags.stride if model.lag_step else float(np.ceil(reach / more)))
        if finer.log_evidence > best.log_evidence + max(15, 0.03 * len(samples)):
            best = finer
    # A tail that is cut off biases the gain and narrows its band, so the lags go on unless the data object.
    floor = best.log_evidence - 3
    while best.cut_short:
        n, stride = best.lags.n, best.lags.stride
        ways = [(n, float(np.round(1.4 * stride)))] if stride > 1 and model.lag_step is None else []
        if n < (more := min(3 * n // 2, MORE_LAGS[-1])) and affords(more):
            ways.append((more, stride))
        longer = (attempt(*way) for way in ways if way[0] * way[1] <= span / 2)
        if not (accepted := next((trial for trial in longer if trial.log_evidence > floor), None)):
            break
        best, floor = accepted, max(floor, accepted.log_evidence - 3)
    return best


def _preferred(trials: list[Trial]) -> Trial:
    """Wide lags blur a response, so they need support; but a response that is cut off loses its gain."""
    top = max(trial.log_evidence for trial in trials)
    near = [trial for trial in trials if trial.log_evidence > top - 4]
    longer = [
        trial
        for trial in trials
        if trial.lags.stride > near[-1].lags.stride and trial.log_evidence > top - 0.05 * len(trial.samples)
    ]
    return next((trial for trial in near + longer if trial.settled), near[-1])


def stride_of(record: Record, model: Model) -> float:
    """The model's lag step in sample times. Raises InputError if it does not suit the record."""
    if model.lag_step is None:
        return 1.0
    if not 0.01 * record.sample_time <= model.lag_step <= np.ptp(record.time):
        raise InputError(
            f"A lag step of {model.lag_step:g} does not suit a record that is {np.ptp(record.time):g} long "
            f"and sampled every {record.sample_time:g}. Give it in the record's time unit, or leave it out."
        )
    return float(f"{model.lag_step / record.sample_time:.12g}")
