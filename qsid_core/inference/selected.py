"""What the set-up hands to a method, and what a fit keeps of it."""

from dataclasses import dataclass, replace
from functools import cached_property

from qsid_core.base.errors import Choice
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.latent import LatentModel
from qsid_core.model.observations import Observations
from qsid_core.model.problem import Problem
from qsid_core.model.structure import Structure


@dataclass(frozen=True, eq=False)
class Selected:
    """The logs, and the structure that was chosen for them."""

    logs: tuple[Observations, ...]
    structure: Structure
    choices: tuple[Choice, ...] = ()
    modes: tuple[Hyperparameters, ...] = ()  # of the posterior, if the set-up found them
    rivals: tuple[tuple[float, "Selected"], ...] = ()  # close candidates, each with its share of the draws
    doubts_integrator: bool = False  # the other answer to "does it integrate?" is not ruled out

    @classmethod
    def of(cls, problem: Problem, *choices: Choice) -> "Selected":
        return cls((problem.log,), Structure.of(problem), choices)

    @cached_property
    def problems(self) -> tuple[Problem, ...]:
        return self.structure.problems(self.logs)

    def latent(self) -> LatentModel:
        return LatentModel(self.logs, self.structure)

    def with_choices(self, *choices: Choice) -> "Selected":
        """A reopened project makes the same ones again, and keeps each once."""
        known = tuple(dict.fromkeys(self.choices + choices))
        return self if known == self.choices else replace(self, choices=known)

    def for_log(self, at: int) -> "Selected":
        structure = replace(self.structure, terms=self.structure.terms[at : at + 1], variations=())
        choices = tuple(self.logs[at].choices) if at else self.choices
        return Selected(self.logs[at : at + 1], structure, choices, doubts_integrator=self.doubts_integrator)

    def with_first(self, input: int) -> "Selected":
        """With this input and the first one in each other's place."""
        order = list(range(len(self.structure.responses)))
        order[0], order[input] = input, 0
        logs = tuple(replace(log, record=log.record.with_inputs(order)) for log in self.logs)
        return replace(self, logs=logs, structure=self.structure.with_inputs(order), modes=(), rivals=())
