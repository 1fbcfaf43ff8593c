"""Record + Quantizer + Model + Sampling -> Fit."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from qsid_core.base.errors import InputError
from qsid_core.base.limits import check_fit
from qsid_core.base.threads import one_thread
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.inference.chains import Chains
from qsid_core.inference.direct.method import run_direct
from qsid_core.inference.driver import run_chains
from qsid_core.inference.selection.method import set_up
from qsid_core.inference.selection.renewal import renewed
from qsid_core.inference.settings import Sampling
from qsid_core.model.problem import Problem
from qsid_core.model.settings import Model
from qsid_core.model.trials import USUAL_LAGS

from .fit import Fit


@dataclass(frozen=True)
class Progress:
    """`done` of `total` sweeps have run, and `fit` is the result so far."""

    done: int
    total: int
    fit: Fit


def sample(
    record: Record, quantizer: Quantizer, model: Model | None = None, sampling: Sampling | None = None
) -> Iterator[Progress]:
    """Like `identify`, but yield a Progress as the work goes on. Stop whenever you like.

    Bad input raises InputError at the call, before the first Progress is asked for.
    """
    return _run(record, quantizer, model, sampling, interim=True)


def _run(
    record: Record, quantizer: Quantizer, model: Model | None, sampling: Sampling | None, interim: bool
) -> Iterator[Progress]:
    model, sampling = Model() if model is None else model, Sampling() if sampling is None else sampling
    for value, kind, example in (
        (record, Record, "Record(u, y)"),
        (quantizer, Quantizer, "Binary(1.0)"),
        (model, Model, "Model(n=50)"),
        (sampling, Sampling, "Sampling(sweeps=3000)"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"Expected a {kind.__name__} such as {example}, not {type(value).__name__}.")
    check_memory(record, model, sampling)
    with one_thread():
        problem, sampling = set_up(record, quantizer, model, sampling)
    check_memory(record, problem.model, sampling)
    if sampling.method == "direct":
        return _direct_progress(problem, sampling, interim)
    return _progress(problem, sampling)


def identify(
    record: Record, quantizer: Quantizer, model: Model | None = None, sampling: Sampling | None = None
) -> Fit:
    """Estimate the impulse response. The numbers are those that `sample` ends on, for the same seed.

    Args:
        record: the input and the quantized output.
        quantizer: the sensor that made the output from z.
        model: what is known of the plant and the noise. The rest is chosen, and listed in `fit.choices`.
        sampling: the method, the run's length and the seed.

    Returns:
        The Fit. Read its `warnings` before you rely on it.

    Raises:
        InputError: if the quantizer cannot have made this output, the record is too short for the model,
            or the fit would not fit in memory.
    """
    return deque(_run(record, quantizer, model, sampling, interim=False), maxlen=1)[0].fit


def resume(fit: Fit, sweeps: int) -> Iterator[Progress]:
    """Continue the same chains up to `sweeps`. The draws are those of one longer run with the same seed."""
    sampling = replace(fit.sampling, sweeps=sweeps)
    check_memory(fit.record, fit.model, sampling)
    if sampling.method == "direct":  # it has no chains to continue, and starts again
        return _direct_progress(renewed(fit.problem), sampling, interim=True)
    return _progress(renewed(fit.problem), sampling, fit.chains)


def check_memory(record: Record, model: Model, sampling: Sampling) -> None:
    """Raise InputError if such a fit would not fit in memory."""
    check_fit(
        int(record.observed.sum()),
        (model.n or USUAL_LAGS) * record.inputs.shape[1],
        sampling.chains,
        sampling.sweeps,
    )


def _direct_progress(problem: Problem, sampling: Sampling, interim: bool) -> Iterator[Progress]:
    for chains in run_direct(problem, sampling, interim):
        yield Progress(chains.sweeps, sampling.sweeps, Fit(problem, sampling, chains))


def _progress(problem: Problem, sampling: Sampling, earlier: Chains | None = None) -> Iterator[Progress]:
    for settled, chains in run_chains(problem, sampling, earlier):
        yield Progress(chains.sweeps, sampling.sweeps, Fit(settled, sampling, chains))
