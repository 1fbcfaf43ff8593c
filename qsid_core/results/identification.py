"""Record + Quantizer + Model + Sampling -> Fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from qsid_core.base.errors import InputError
from qsid_core.base.limits import ROWS_AT_ONCE, check_fit, fit_bytes
from qsid_core.base.progress import progress_bar
from qsid_core.base.threads import one_thread
from qsid_core.data.pooling import aligned
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.inference.chains import Chains
from qsid_core.inference.direct.method import run_direct
from qsid_core.inference.driver import run_chains
from qsid_core.inference.selected import Selected
from qsid_core.inference.selection.outcome import with_modes
from qsid_core.inference.set_up import in_pieces, set_up
from qsid_core.inference.settings import Sampling
from qsid_core.model.detection import propose_quantizer
from qsid_core.model.observations import FEWEST_AT_ONCE
from qsid_core.model.settings import Model
from qsid_core.model.trials import USUAL_LAGS

from .fit import Fit

Records = Record | Sequence[Record]
MOST_CELLS = 180  # of one input's response, for the longest log
START_WEIGHTS = 30  # of one log


@dataclass(frozen=True)
class Progress:
    """How far `sample` has come.

    Attributes:
        done, total: the sweeps that have run, and all that will.
        fit: the result so far.
    """

    done: int
    total: int
    fit: Fit = field(repr=False)

    @property
    def stage(self) -> str:
        is_direct = self.fit.sampling.method == "direct"
        return "Direct method" if is_direct else f"Sweep {self.done:,} of {self.total:,}"


def sample(
    record: Records,
    quantizer: Quantizer | None = None,
    model: Model | None = None,
    sampling: Sampling | None = None,
) -> Iterator[Progress]:
    """Like `identify`, but yield the result as the work goes on. Stop whenever you like.

    Args:
        record, quantizer, model, sampling: as for `identify`.

    Returns:
        An iterator of `Progress`. The direct method yields only a few times, with rougher bands before the
        last.

    Raises:
        InputError: as `identify` does; at the call, before the first `Progress` is asked for.

    Examples:
        >>> for progress in qsid.sample(record):
        ...     if progress.done >= 1000:
        ...         break
        >>> round(progress.fit.gain, 1)
        0.8
    """
    return _run(record, quantizer, model, sampling, interim=True)


def _run(
    record: Records,
    quantizer: Quantizer | None,
    model: Model | None,
    sampling: Sampling | None,
    interim: bool,
) -> Iterator[Progress]:
    records, detected = aligned(record), []
    model, sampling = Model() if model is None else model, Sampling() if sampling is None else sampling
    if quantizer is None:
        quantizer, choice = propose_quantizer(records)
        detected.append(choice)
    for value, kind, example in (
        (quantizer, Quantizer, "Binary(1.0)"),
        (model, Model, "Model(n=50)"),
        (sampling, Sampling, "Sampling(sweeps=3000)"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"Expected a {kind.__name__} such as {example}, not {type(value).__name__}.")
    check_memory(records, model, sampling)
    with one_thread():
        selected, sampling = set_up(records, quantizer, model, sampling)
    problem, selected = selected.problems[0], selected.with_choices(*detected) if detected else selected
    if not (problem.response.span or len(problem.rest)):
        check_memory(records, problem.model, sampling)
    if sampling.method == "direct":
        return _direct_progress(selected, sampling, interim)
    return _progress(selected, sampling)


def identify(
    record: Records,
    quantizer: Quantizer | None = None,
    model: Model | None = None,
    sampling: Sampling | None = None,
) -> Fit:
    """Estimate a plant's response from its input and its quantized output.

    The numbers are those that `sample` ends on, for the same seed. Work that takes over a second shows a
    progress bar in a notebook or on a terminal.

    Args:
        record: a `Record`, as `read_record` makes of a file or a DataFrame; or a list of logs of one plant,
            whose bands then describe its next run.
        quantizer: the sensor that made the output from z. Left out, `detect_quantizer` finds it.
        model: what is known of the plant and the noise. The rest is chosen, and listed in `fit.choices`.
        sampling: the method, the run's length and the seed.

    Returns:
        The `Fit`, in the record's units. Print it, and read its `warnings` before you rely on it.

    Raises:
        InputError: if the quantizer cannot have made this output or cannot be detected, the record is too
            short for the model, or the fit would not fit in memory.

    Examples:
        >>> fit = qsid.identify(qsid.read_record("examples/oven.csv", input=["Heater", "Fan"]))
        >>> round(fit.gain, 1), fit.warnings
        (0.8, [])
    """
    with progress_bar("Choosing the model") as report:
        for progress in _run(record, quantizer, model, sampling, interim=False):
            report(progress.done / progress.total, progress.stage)
    return progress.fit


def resume(fit: Fit, sweeps: int) -> Iterator[Progress]:
    """Continue the same chains up to `sweeps`. The draws are those of one longer run with the same seed."""
    sampling = replace(fit.sampling, sweeps=sweeps)
    check_memory(fit.records, fit.problem.given, sampling)
    with one_thread():
        selected = with_modes(fit.selected)
    if sampling.method == "direct":  # it has no chains to continue, and starts again
        return _direct_progress(selected, sampling, interim=True)
    return _progress(selected, sampling, fit.chains)


def check_memory(record: Records, model: Model, sampling: Sampling) -> None:
    """Raise InputError if such a fit would not fit in memory."""
    check_fit(*_sizes(record, model, sampling))


def memory_needed(record: Records, model: Model, sampling: Sampling) -> float:
    """In bytes, at most: the search, the draws and the warnings."""
    return sum(fit_bytes(*_sizes(record, model, sampling)).values())


def _sizes(record: Records, model: Model, sampling: Sampling) -> tuple[int, int, int, int, int, int]:
    """The arguments of `fit_bytes`."""
    records = [record] if isinstance(record, Record) else record
    rows = sum(int(each.observed.sum()) for each in records)
    held = min(rows, 2 * ROWS_AT_ONCE + FEWEST_AT_ONCE * len(records)) if in_pieces(model, sampling) else rows
    lags = (model.n or (USUAL_LAGS if sampling.method == "paper" else MOST_CELLS)) * records[0].inputs.shape[
        1
    ]
    own = START_WEIGHTS * len(records) if len(records) > 1 else 0
    return held, lags, sampling.chains, sampling.sweeps, sum(map(len, records)), own


def _direct_progress(selected: Selected, sampling: Sampling, interim: bool) -> Iterator[Progress]:
    for chains in run_direct(selected, sampling, interim):
        yield Progress(chains.sweeps, sampling.sweeps, Fit(selected, sampling, chains))


def _progress(selected: Selected, sampling: Sampling, earlier: Chains | None = None) -> Iterator[Progress]:
    for settled, chains in run_chains(selected, sampling, earlier):
        yield Progress(chains.sweeps, sampling.sweeps, Fit(settled, sampling, chains))
