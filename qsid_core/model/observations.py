"""What records and a quantizer say of z, before any term is chosen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice, InputError
from qsid_core.base.limits import ROWS_AT_ONCE
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.numerics.intervals import Intervals

from .drive import Drive
from .feedback import thermostats_cycle
from .own_sensor import sensor_of
from .ranges import Range
from .regressors import Lags
from .settings import Model

LONGEST_STEP = (
    1.75  # sample times between two rows. In more, a row is missing, and a sensor may switch unseen.
)
BLOCKS = 15  # of neighbouring rows, which stand for a very long log in the search. A third are its liveliest.
FEWEST_AT_ONCE = 1500  # rows of any one log
# On/off control is for plants that are slow enough to stay near their setpoint. A steady cycle fits a quick
# plant behind a long dead time as well, so the time constant is taken to last between so many cycles.
CYCLES = (1.0, 16.0)


@dataclass(frozen=True, eq=False)
class Observations:
    """Of one log. Arrays cover every row."""

    record: Record
    quantizer: Quantizer
    model: Model  # as given, but with any offset that has to be assumed
    intervals: Intervals
    rough: Array  # a first guess at z; NaN where there is no output
    given: Model
    left_out: tuple[int, ...] = ()
    pooled: bool = False  # it is one of several, and need not say much by itself
    most_rows: int | None = None  # that are held at once. The rest are summed in pieces.
    only: Array | None = None  # the samples to fit, where they are not left to the terms
    drives: tuple[Drive, ...] = ()  # one for each input, while a structure is chosen; none if all are linear

    @classmethod
    def of(cls, record: Record, quantizer: Quantizer, model: Model) -> "Observations":
        """Raises InputError if the quantizer cannot have made this output."""
        return cls.of_all([record], quantizer, model)[0]

    @classmethod
    def of_all(
        cls, records: Sequence[Record], quantizer: Quantizer, model: Model, in_pieces: bool = False
    ) -> list["Observations"]:
        """What the sensor is, and a first guess at z, come from all the logs together."""
        y, shift = (np.concatenate([getattr(each, name) for each in records]) for name in ("y", "shift"))
        quantizer, seen, given, pooled = quantizer.matched(y), ~np.isnan(y), model, len(records) > 1
        parts = [_intervals(record, sensor_of(record, quantizer), pooled) for record in records]
        intervals = Intervals(*(np.concatenate(ends) for ends in zip(*parts, strict=True))).shifted(shift)
        if len(intervals.edges) == 1 and model.likely_offset is None:
            if model.offset:
                raise InputError(
                    "Behind one threshold, the offset fixes the scale. Give both ends of its range."
                )
            model = replace(model, offset=0.0)
        rough, plain = np.full(len(y), np.nan), intervals
        if quantizer.memoryless != quantizer:
            plain = Intervals(*quantizer.memoryless.intervals(y)).shifted(shift)
        if len(plain.edges) == 1 < len(intervals.edges):  # only the hysteresis says how far z strays
            rough[seen] = plain.edges[0] - plain[seen].side * np.ptp(intervals.edges)
        else:
            rough[seen] = plain[seen].rough_values((y + shift)[seen], model.likely_offset)
        logs, ends = [], np.cumsum([len(record) for record in records])
        for record, end in zip(records, ends, strict=True):
            rows, most = slice(end - len(record), end), None
            if in_pieces and seen.sum() > 2 * ROWS_AT_ONCE:
                most = max(int(ROWS_AT_ONCE * seen[rows].sum() / seen.sum()), FEWEST_AT_ONCE)
            sensor = sensor_of(record, quantizer)
            logs.append(cls(record, sensor, model, intervals[rows], rough[rows], given, (), pooled, most))
        return logs

    @property
    def counts_lags(self) -> bool:
        """Whether a setting counts in lags. It then means the paper's kernel alone, on even ones."""
        model = self.model
        return model.lag_step is not None or model.beta is not None or model.first_lag > 1

    @cached_property
    def cycle(self) -> float | None:
        """Of a thermostat, if the output is its contact."""
        return thermostats_cycle(self.record) if self.quantizer.has_two_levels else None

    @property
    def time_constant(self) -> Range | None:
        """The range that replaces the usual prior: the user's, or else a thermostat's."""
        usual = (CYCLES[0] * self.cycle, CYCLES[1] * self.cycle) if self.cycle else None
        return self.model.time_constant or usual

    @property
    def choices(self) -> list[Choice]:
        assumed = Choice("offset", "0", "assumed, because one fixed threshold cannot reveal it")
        return [assumed] if self.given.offset is None and self.model.offset is not None else []

    def on_rows(self, samples: Array) -> "Observations":
        return replace(self, only=samples)

    def _held_at_once(self, samples: Array) -> Array:
        """Which of them the search sees."""
        if self.most_rows is None or len(samples) <= 2 * self.most_rows:
            return np.ones(len(samples), bool)
        size = self.most_rows // BLOCKS
        starts, z = np.arange(0, len(samples), size), self.rough[samples]
        liveliest = np.argsort(np.minimum.reduceat(z, starts) - np.maximum.reduceat(z, starts), kind="stable")
        chosen = np.append(
            liveliest[: BLOCKS // 3], np.linspace(0, len(starts) - 1, BLOCKS - BLOCKS // 3).astype(int)
        )
        return np.isin(np.arange(len(samples)) // size, chosen)

    @cached_property
    def seen(self) -> Array:
        """The samples that have an output, and are not left out."""
        return np.setdiff1d(np.flatnonzero(self.record.observed), self.left_out, assume_unique=True)

    def fitted_rows(self, lags: Lags, earliest: float) -> tuple[Array, Array]:
        """The samples from this time on that are held at once, and the rest of them.

        Raises InputError if they are too few for these lags.
        """
        if self.only is not None:
            return self.only, self.only[:0]
        samples = self.seen if self.pooled else self._usable(lags, earliest)
        held = self._held_at_once(samples)
        return samples[held], samples[~held]

    def _usable(self, lags: Lags, earliest: float) -> Array:
        check_rows(len(self.seen), lags)
        samples = self.seen[self.record.clock[self.seen] >= earliest]
        check_rows(len(samples), lags, " after the first rows, which serve as input only")
        if np.ptp(self.record.y[samples]) == 0:
            raise InputError(
                "The output never changes after the first rows. Use another start, or fewer lags."
            )
        return samples


def _intervals(record: Record, quantizer: Quantizer, naming: bool) -> tuple[Array, Array]:
    try:
        return quantizer.intervals(record.y, record.rows, np.diff(record.clock, prepend=0.0) < LONGEST_STEP)
    except InputError as error:
        raise InputError(f"In {record.name}: {error}" if naming else str(error)) from None


def check_rows(rows: int, lags: Lags, where: str = "") -> None:
    """Raise InputError unless so many outputs can determine these lags."""
    if rows < lags.n + 3:
        raise InputError(
            f"Too few rows: {rows:,} outputs{where} cannot determine {lags.n:,} lags. "
            f"Use fewer lags, or a record with at least {lags.n + 3 - rows:,} more rows."
        )
