"""What is kept of a run or a log, to compare it with another. Nothing here calls Streamlit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qsid_core import InputError, Model, Record, Sampling, sample
from qsid_core.charts.results import Curves
from qsid_core.data.quantizers import Quantizer
from qsid_core.results.comparison import Comparison
from qsid_core.results.traits import Traits


@dataclass(frozen=True, eq=False, kw_only=True)
class Pin(Curves):
    """A pinned run."""

    traits: Traits


def each_alone(
    records: Sequence[Record], quantizer: Quantizer, model: Model, sampling: Sampling
) -> Iterator[tuple[float, list[list[Traits]] | None]]:
    """The share that is done, and at last each log's traits, which a joint fit would pull together."""
    found = []
    for at, record in enumerate(records):
        try:
            record.check_alone()
            for progress in sample(record, quantizer, model, sampling):
                yield (at + progress.done / progress.total) / (len(records) + 0.1), None
        except InputError as error:
            raise InputError(f"In {record.name}: {error}") from None
        found.append(Traits.of_each_input(progress.fit))
    yield 1.0, found


def name_of_pin(number: int, result: Comparison) -> str:
    """By what tells one run from another."""
    fit = result.fit
    parts = [fit.quantizer.describe()[:32], result.method]
    parts += [f"β {beta:g}"] if (beta := fit.problem.given.beta) else []
    parts += [fit.inputs[0][:32]] if len(fit.inputs) > 1 else []
    return f"{number}: {', '.join(parts)}"
