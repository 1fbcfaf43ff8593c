"""Which column drives which? Names can mislead: a PID sketch calls its measurement "Input"."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import LARGEST, Array
from qsid_core.base.errors import Choice
from qsid_core.files.logs.table.table import Column
from qsid_core.numerics.granger import DOMINANCE, granger_strengths

Pair = tuple[Column, Column]  # an input and an output

MOST_TESTED, MOST_OFFERED = 24, 4  # columns, and further pairs
CLOSER = 3.0  # times as near to the setpoint as the drive, which is in other units


@dataclass(frozen=True)
class RunnersUp(Choice):
    """Other inputs and outputs that could be fitted, by name."""

    pairs: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, pairs: Sequence[Pair], reason: str) -> "RunnersUp":
        names = tuple((input.name, output.name) for input, output in pairs[:MOST_OFFERED])
        return cls("runners-up", "; ".join(" to ".join(pair) for pair in names), reason, names)


class Responses:
    """How strongly each of `columns` responds to each other. `time` puts the rows in order."""

    def __init__(self, columns: Sequence[Column], time: Column | None) -> None:
        tested = list(dict.fromkeys(columns))[:MOST_TESTED]
        order = -1 if time and np.mean(np.diff(time.values) < 0) > 0.5 else 1
        self._places = {column: at for at, column in enumerate(tested)}
        self._strengths = np.maximum(granger_strengths([column.values[::order] for column in tested]), 0)

    def strength(self, input: Column, output: Column) -> float:
        """0 if the output does not respond."""
        known = input in self._places and output in self._places
        return float(self._strengths[self._places[input], self._places[output]]) if known else 0.0

    def leads(self, first: Column, second: Column) -> bool:
        return self.strength(first, second) > DOMINANCE * self.strength(second, first)

    def ranked(self, pairs: Sequence[Pair]) -> list[Pair]:
        """Those that respond. Any that is nearly as strong as the best keeps its place before the rest."""
        found = {pair: strength for pair in pairs if (strength := self.strength(*pair))}
        # Two sensors of one plant predict each other. Then a third column leads them both.
        inputs = {input for input, _ in found}
        led = {
            input
            for input in inputs
            if any(self.leads(other, input) and (other, input) in found for other in inputs)
        }
        found = {pair: strength for pair, strength in found.items() if pair[0] not in led} or found
        enough = max(found.values(), default=0.0) / DOMINANCE
        return sorted(found, key=lambda pair: -min(found[pair], enough))


def tracks(setpoint: Array, first: Array, second: Array) -> bool:
    """Whether `first` stays far nearer to the setpoint than `second` does, as a loop's measurement would."""
    known = np.all(np.abs([setpoint, first, second]) < LARGEST, axis=0)
    if not known.any():
        return False
    near, far = (np.median(np.abs(each[known] - setpoint[known])) for each in (first, second))
    return bool(CLOSER * near < far)
