"""What is assumed of a plant's logs, short of the values that are sampled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .observations import Observations
from .problem import Problem
from .terms import Response, Term
from .variations import Variation


@dataclass(frozen=True, eq=False)
class Structure:
    """Each log has the shared responses on its own clock, and then any term for its start."""

    terms: tuple[tuple[Term, ...], ...]
    noise: str
    variations: tuple[Variation, ...] = ()  # about the responses that a first fit found
    has_ranges: bool = False  # the user's, which only the shared engine takes

    @classmethod
    def of(cls, problem: Problem) -> "Structure":
        return cls((problem.shaped,), problem.noise_kind, has_ranges=bool(problem.model.ranges))

    @property
    def responses(self) -> list[Response]:
        """One for each input, on the first log's clock."""
        return [term for term in self.terms[0] if isinstance(term, Response)]

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's kernel alone on one log, under white or AR(1) noise."""
        alone = sum(map(len, self.terms)) == 1 and not self.responses[0].span
        return alone and self.noise != "slow" and not self.has_ranges

    def problems(self, logs: Sequence[Observations]) -> tuple[Problem, ...]:
        return tuple(Problem(log, own, self.noise) for log, own in zip(logs, self.terms, strict=True))

    def with_inputs(self, order: Sequence[int]) -> "Structure":
        """With the responses in this order."""
        terms = [
            (*(replace(own[old], input=new) for new, old in enumerate(order)), *own[len(order) :])  # type: ignore[call-arg]
            for own in self.terms
        ]
        return replace(self, terms=tuple(terms), variations=())
