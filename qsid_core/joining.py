"""Which further logs can go with those that are loaded."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .base.errors import InputError
from .data.quantizers import Fine
from .files.logs.selection import Selection, select
from .model.own_sensor import sensor_of
from .workflow import FitOptions, Log, Setup, file_setup


def checked_setup(log: Log, selection: Selection, options: FitOptions, others: Sequence[Log] = ()) -> Setup:
    """As `file_setup`. It also raises InputError if a given quantizer cannot have made an output."""
    setup = file_setup(log, selection, options, others)
    for dataset in setup.datasets if options.quantizer and not options.quantize else ():
        try:
            sensor_of(dataset.record, setup.quantizer).intervals(dataset.record.y, dataset.record.rows)
        except InputError as error:
            raise InputError(f"In {dataset.name}: {error}" if others else str(error)) from None
    return setup


def misfits(
    loaded: Sequence[Log], new: Sequence[Log], selection: Selection, options: FitOptions
) -> dict[str, str]:
    """Why each of `new` cannot go with the first log, by its digest. None is blamed for that log's faults."""
    first, *others = loaded
    if _error_of(lambda: select(first.table, selection)):
        return {}
    # The sensor may be known only from all the logs, or not be given yet.
    by_columns = replace(options, quantizer=lambda _: Fine(), quantize=False, span=(None, None))
    has_sensor = options.quantizer and not _error_of(lambda: checked_setup(first, selection, options))

    def fault(logs: Sequence[Log]) -> str:
        found = _error_of(lambda: file_setup(first, selection, by_columns, logs))
        return found or (
            _error_of(lambda: checked_setup(first, selection, options, logs)) if has_sensor else ""
        )

    # Each is tried with the first log alone, so that the time stays linear in their number.
    suspects = new if fault([*others, *new]) else ()
    return {log.digest: cause for log in suspects if (cause := fault([log]))}


def _error_of(action: Callable[[], object]) -> str:
    try:
        action()
    except InputError as error:
        return str(error)
    return ""
