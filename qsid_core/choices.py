"""Choose what a Model leaves out, by quick regressions on a first guess at z. Each choice has a reason."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import hankel

from .checks import Array
from .errors import Choice, InputError
from .kernels import Shape, Spectrum, decays
from .model import Lags, Model, orthonormal, regressors, trends
from .noise import Spacing, correlation
from .record import Record
from .regression import Regression

USUAL_LAGS, MORE_LAGS = 50, (100, 200)
MOST_TRIAL_ROWS = 4000
START_REASONS = {
    "rest": "the first outputs match an input of zero before the record",
    "steady": "the first outputs match an input held at its first value",
    "unknown": "the first outputs still respond to earlier input, so those rows serve as input only",
}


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

    @property
    def settled(self) -> bool:
        return bool(unsettled_share(self.g) < 0.05)


def unsettled_share(g: Array) -> Array:
    """How far the step response moves in the last fifth of the lags, over its largest size."""
    step = np.cumsum(g, axis=-1)
    tail = step[..., -max(g.shape[-1] // 5, 1) - 1 :]
    return np.ptp(tail, axis=-1) / np.maximum(np.abs(step).max(axis=-1), 1e-300)


def run_trial(record: Record, rough: Array, model: Model, lags: Lags, start: str, samples: Array) -> Trial:
    U, z = regressors(record, lags, start, samples), rough[samples] - (model.offset or 0.0)
    spacing, columns = Spacing.of(record.clock[samples]), trends(record, model, samples)
    plain_free, _ = orthonormal(columns, len(z))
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
    best = -np.inf, np.zeros(lags.n)
    for shape in [Shape("dc", betas[0]), *(Shape("tc", beta) for beta in betas)]:
        spectrum = Spectrum.of(shape.factor(lags.n), regression.gram)
        scales = np.exp(np.arange(-4.0, 28.0, 0.5)) / max(spectrum.strength[-1], 1e-250)
        explained, log_determinant = spectrum.evidence_terms(regression.cross, scales)
        left = np.maximum(regression.energy - explained, 1e-10 * regression.energy + 1e-250)
        evidence = -0.5 * (log_determinant + len(z) * np.log(left))
        if evidence.max() > best[0]:
            best = evidence.max(), spectrum.basis @ spectrum.mean(regression.cross, scales[evidence.argmax()])
    log_evidence = best[0] + spacing.log_determinant(spacing.links(np.array([phi]))[1])[0]
    return Trial(lags, start, samples, best[1], phi, residual_of(best[1]), float(log_evidence))


def _best_start(record: Record, rough: Array, model: Model, lags: Lags, samples: Array) -> Trial:
    same = record.u[0] == 0 or record.clock[samples[0]] >= lags.reach
    starts = [model.start] if model.start in ("rest", "steady") else ["rest"] if same else ["rest", "steady"]
    trials = (run_trial(record, rough, model, lags, str(start), samples) for start in starts)
    return max(trials, key=lambda trial: trial.log_evidence)


def best_trial(record: Record, rough: Array, model: Model) -> Trial:
    """Over the lags that the model leaves open, by marginal likelihood."""
    seen = np.flatnonzero(record.observed)
    samples = seen[:: -(-len(seen) // MOST_TRIAL_ROWS)]

    def attempt(n: int, stride: float) -> Trial:
        return _best_start(record, rough, model, Lags(n, stride, model.first_lag), samples)

    n = min(USUAL_LAGS, len(seen) // 3)
    span = record.clock[seen[-1]] - record.clock[seen[0]]
    longest = max(span * (0.5 if model.start == "unknown" else 1.25) / n, 1)
    strides = np.unique(np.round(2 ** np.arange(0, np.log2(longest) + 1e-9, 0.5 if longest < 100 else 1)))
    if model.lag_step is not None:
        strides = np.array([_stride(record, model)])
    # A response as long as the record can mimic any output, so it is tried only if shorter ones fall short.
    short = max(int(np.sum(strides * n <= span / 3)), 1)
    trials = [attempt(n, float(stride)) for stride in strides[:short]]
    best = _preferred(trials)
    if not best.settled or np.std(best.residual) > 0.9 * np.std(rough[samples]):
        best = _preferred(trials + [attempt(n, float(stride)) for stride in strides[short:]])
    reach = n * best.lags.stride
    for more in MORE_LAGS:
        if not 4 * more <= len(seen) <= 100_000 or (best.lags.stride == 1 and best.settled):
            break
        finer = attempt(more, best.lags.stride if model.lag_step else float(np.ceil(reach / more)))
        if finer.log_evidence > best.log_evidence + max(15, 0.03 * len(samples)):
            best = finer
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


def _stride(record: Record, model: Model) -> float:
    if model.lag_step is None:
        return 1.0
    if not 0.01 * record.sample_time <= model.lag_step <= np.ptp(record.time):
        raise InputError(
            f"A lag step of {model.lag_step:g} does not suit a record that is {np.ptp(record.time):g} long "
            f"and sampled every {record.sample_time:g}. Give it in the record's time unit, or leave it out."
        )
    return float(f"{model.lag_step / record.sample_time:.12g}")


def choose_lags(record: Record, rough: Array, model: Model, choices: list[Choice]) -> Lags:
    if model.n is not None:
        return Lags(model.n, _stride(record, model), model.first_lag)
    lags = best_trial(record, rough, model).lags
    step = f"{lags.stride * record.sample_time:g} {record.labels.time_unit}".strip()
    choices.append(Choice("lags", f"{lags.n}, spaced by {step}", "the length that explains the output best"))
    return lags


def choose_start(record: Record, rough: Array, lags: Lags, model: Model, choices: list[Choice]) -> str:
    seen = np.flatnonzero(record.observed)
    if record.clock[seen[0]] >= lags.reach:
        choices.append(Choice("start", "unknown", "earlier rows hold all the input that the outputs need"))
        return "unknown"
    samples = seen[:: -(-len(seen) // max(MOST_TRIAL_ROWS, 5 * lags.n))]
    samples = np.union1d(samples, seen[record.clock[seen] < lags.reach][:MOST_TRIAL_ROWS])
    trial = _best_start(record, rough, model, lags, samples)
    start, early = trial.start, record.clock[samples] < lags.reach
    later = record.y[seen[record.clock[seen] >= lags.reach]]
    if len(later) >= max(2 * lags.n + 3, len(seen) / 2) and np.ptp(later) > 0:
        spacing = Spacing.of(record.clock[samples])
        late = samples[~early][:: max(1, np.sum(~early) // 200)]
        pasts = regressors(record, lags, start, late) - (0.0 if start == "rest" else record.u[0])
        ages = np.minimum(record.clock[samples] / lags.stride, lags.n - 1).astype(int)
        transients = spacing.whiten((pasts @ hankel(trial.g))[:, ages].T, trial.phi)[early].T
        residual = spacing.whiten(trial.residual, trial.phi)
        if _transient_evidence(residual[early], residual[~early].var(), transients) > 3:
            start = "unknown"
    choices.append(Choice("start", start, START_REASONS[start]))
    return start


def _transient_evidence(residual: Array, variance: float, transients: Array) -> float:
    """Log Bayes factor for "the first residuals hold a transient like those later in the record"."""
    _, sizes, directions = np.linalg.svd(transients / np.sqrt(len(transients)), full_matrices=False)
    variance = max(variance, 1e-100)
    ratio = sizes**2 / variance
    return float(
        0.5 * np.sum((directions @ residual) ** 2 / variance * ratio / (1 + ratio) - np.log1p(ratio))
    )
