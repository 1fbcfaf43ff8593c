"""Score candidates, from the simplest on, until every neighbour of the best has been scored.

A neighbour differs in one respect. One that a quick test shows to be hopeless is not fitted.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.inference import cells
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import find_mode
from qsid_core.model.cells import Grid
from qsid_core.model.drive import Drive
from qsid_core.model.feedback import follows_the_output
from qsid_core.model.latent import LatentModel
from qsid_core.model.observations import Observations, check_rows
from qsid_core.model.regressors import Lags
from qsid_core.model.reporting import report
from qsid_core.model.wild import wild_samples

from . import fitting
from .candidates import Candidate, possible_starts, responses_of, simplest, structure_of
from .score import misfit, score

# Candidates are fitted on at most so many rows of a log, in runs of neighbours, which still show the noise's
# correlation.
MOST_TRIAL_ROWS, RUN = 4000, 100
FEWEST_SWINGS = 20  # in the record. With fewer, two resonances could mimic any slow disturbance.
REFINEMENTS = 3  # of the cells, at most
OUT_OF_REACH = 1e-3  # a weight that no small change of the drive makes count
# A log whose input never changes is taken to begin at rest, unless its gain is then under this share of the
# others'. A warm start explains a small move, but a large one must be seen to disagree.
LIKE_REST = 0.5


@dataclass(frozen=True, eq=False)
class Trial:
    candidate: Candidate
    grids: list[Grid]
    solution: Solution

    @cached_property
    def score(self) -> float:
        return score(self.candidate, self.solution)


class Search:
    """Raises InputError if the logs cannot be fitted."""

    def __init__(self, logs: Sequence[Observations]) -> None:
        self.logs, self.model = list(logs), logs[0].model
        self.alone = self._each_alone() if len(logs) > 1 else {}
        self.trials: dict[Candidate, Trial] = {}
        if self.model.n and len(logs) == 1:
            check_rows(len(logs[0].seen), Lags(self.model.n))
        self._climb(simplest(logs), cells.first_grids(logs))
        if len(logs) == 1 and (wild := _wild_samples(logs[0], self.best.solution)):
            self.logs = [replace(logs[0], left_out=wild)]
            self._climb(self.best.candidate, self.best.grids)

    @property
    def best(self) -> Trial:
        return max(self.trials.values(), key=lambda trial: trial.score)

    @property
    def weights(self) -> dict[Candidate, float]:
        """They sum to 1."""
        weights = softmax([trial.score for trial in self.trials.values()])
        return dict(zip(self.trials, weights.tolist(), strict=True))

    def neighbour(self, candidate: Candidate, known: Trial) -> Trial:
        grids = cells.for_any_ringing(known.grids) if candidate.pairs > known.candidate.pairs else known.grids
        mode = fitting.fit_from_neighbour(self._latent(candidate, grids), known.solution)
        return Trial(candidate, grids, fitting.with_runs(mode))

    def refitted(self, drives: Sequence[tuple[Drive, ...]]) -> "Search":
        """Under drives that differ little from these logs'. Candidates that were far behind stay so."""
        search, weights = copy(self), self.weights
        search.logs = [replace(log, drives=own) for log, own in zip(self.logs, drives, strict=True)]
        search.trials = {
            candidate: search._again(trial, trial.grids) if weights[candidate] > OUT_OF_REACH else trial
            for candidate, trial in self.trials.items()
        }
        return search

    def if_it_settled(self) -> list["Search"]:
        """With only the candidates that settle, if the best integrates and there are any."""
        search = copy(self)
        search.trials = {each: trial for each, trial in self.trials.items() if not each.integrating}
        return [search] if search.trials and self.best.candidate.integrating else []

    def _climb(self, first: Candidate, grids: list[Grid]) -> None:
        mode = fitting.with_runs(fitting.fit_from_prior(self._latent(first, grids)))
        self.trials, refined = {first: Trial(first, grids, mode)}, set()
        while True:
            if (best := self.best).candidate not in refined:
                refined.add(best.candidate)
                self.trials[best.candidate] = self._with_better_cells(best)
            elif new := next((each for each in self._neighbours(best) if each not in self.trials), None):
                self.trials[new] = found = self.neighbour(new, best)
                if 0 < found.score - best.score < fitting.FAR_BETTER:  # the loser may only have a poor mode
                    again = self.neighbour(best.candidate, replace(found, grids=best.grids))
                    self.trials[best.candidate] = max(best, again, key=lambda trial: trial.score)
            else:
                return

    def _neighbours(self, trial: Trial) -> Iterator[Candidate]:
        here, solution, model = trial.candidate, trial.solution, self.model
        has_times = model.time_constant or model.dead_time  # they describe one pair of poles
        if here.first_lag == 1 and here.pairs and self._may_act_at_once(solution):
            yield here._replace(first_lag=0)
        for starts in self._other_starts(trial):
            yield here._replace(starts=starts)
        if here.pairs == 1 and _rings_and_leaves_much(solution) and not (self.is_a_loop or has_times):
            yield here._replace(pairs=2)
        # One contact cannot show a ramp, and a plant that has an offset settles there.
        settles = model.gain or (self.logs[0].quantizer.has_two_levels and model.offset is not None)
        if here.pairs and model.integrating is None and not settles:
            # Its drift stands for the input before the record, so rest means nothing to an integrator.
            starts = tuple(model.start or start.replace("rest", "unknown") for start in here.starts)
            yield here._replace(integrating=True, starts=starts)
        if fitting.has_large_detail(solution) and not (
            here.integrating or self.is_a_loop or self.alone or has_times
        ):
            yield here._replace(pairs=0)

    def _other_starts(self, trial: Trial) -> list[tuple[str, ...]]:
        """Several logs have too many combinations, so each offers the start that it has alone."""
        here, solution = trial.candidate, trial.solution
        if len(self.logs) == 1:
            starts = possible_starts(self.logs[0])
            return [(start,) for start in starts if not (here.integrating and start == "rest")]
        of_gains = next(block for each, block in solution.model.layout.variations if each.runs)
        gains, starts = 1 + solution.mean[of_gains], list(here.starts)
        for at, log in enumerate(self.logs):
            if at in self.alone:
                starts[at] = self.alone[at]
            elif gains[at] < LIKE_REST * np.median(gains[list(self.alone)]):
                starts[at] = possible_starts(log)[-1]
        return [tuple(starts)]

    def _may_act_at_once(self, solution: Solution) -> bool:
        if self.model.gives_first_lag or self.logs[0].counts_lags:
            return False
        scores = [cells.lag_scores(solution, input, 0, 1) for input in range(solution.model.inputs)]
        return bool(np.abs(scores).max() > cells.CLEAR) and not self.is_a_loop

    @cached_property
    def is_a_loop(self) -> bool:
        """Lag 0 would then fit the controller, and a freer response the loop's own cycle."""
        return any(follows_the_output(log.record) for log in self.logs if np.ptp(log.record.u))

    def _with_better_cells(self, trial: Trial) -> Trial:
        """Cells are a matter of accuracy and not of structure, so they follow the best candidate."""
        if not trial.candidate.pairs:
            return trial
        trial = self._on(cells.following_the_poles(trial.solution, trial.grids), trial)
        for _ in range(REFINEMENTS):
            finer = self._on(cells.following_the_misses(trial.solution, trial.grids), trial)
            if finer.score <= trial.score:
                break
            trial = finer
        return trial

    def _on(self, grids: list[Grid], trial: Trial) -> Trial:
        return trial if grids == trial.grids else self._again(trial, grids)

    def _again(self, trial: Trial, grids: list[Grid]) -> Trial:
        model, old = self._latent(trial.candidate, grids), trial.solution
        if misfit(old) > cells.MUCH_UNEXPLAINED:  # its poles and kernels are then no guide
            mode = fitting.fit_from_neighbour(model, old)
        else:
            mode = find_mode(fitting.warm_start(model, old), fitting.ROUGHLY)
        return Trial(trial.candidate, grids, fitting.with_runs(mode))

    def _latent(self, candidate: Candidate, grids: list[Grid]) -> LatentModel:
        structure = structure_of(responses_of(candidate, self.logs, grids), candidate.starts, self.logs)
        return LatentModel([log.on_rows(_trial_rows(log)) for log in self.logs], structure)

    def _each_alone(self) -> dict[int, str]:
        """The start of each log that can be fitted by itself. That also finds its wild rows."""
        starts = {}
        for at, log in enumerate(self.logs):
            with suppress(InputError):
                log.record.check_alone()
                search = Search([replace(log, pooled=False)])
                self.logs[at] = replace(log, left_out=search.logs[0].left_out)
                starts[at] = search.best.candidate.starts[0]
        if not starts:
            raise InputError(
                "None of these logs shows the output answering a change of the input. If the input was "
                'stepped from 0 just before each first row, set the start to "rest" (--start rest). '
                "Otherwise add a log in which both change, or use fewer lags."
            )
        return starts


def _rings_and_leaves_much(solution: Solution) -> bool:
    prior = solution.model.pole_prior
    assert prior
    lag, damping, _ = prior.poles(solution.at.poles)
    rings = np.any((damping < cells.RINGING) & (FEWEST_SWINGS * np.pi * lag / damping < prior.span))
    return bool(rings) and (misfit(solution) > fitting.LARGE_DETAIL or fitting.has_large_detail(solution))


def _trial_rows(log: Observations) -> Array:
    seen = log.seen
    every = -(-len(seen) // max(MOST_TRIAL_ROWS, 5 * (log.model.n or 0)))
    rows = seen[np.arange(len(seen)) // RUN % every == 0]
    return rows if np.ptp(log.record.y[rows]) > 0 else seen


def _wild_samples(log: Observations, solution: Solution) -> tuple[int, ...]:
    """Among all rows, and not only the trial's."""
    problem, seen = solution.model.problem, log.seen
    draw = report(solution.model, solution.mean, solution.at)
    parts = [term.output(problem.record, seen, term.weights(draw)) for term in problem.terms]
    signal = (problem.model.known_offset or 0.0) + np.sum(parts, axis=0)
    spread = float(np.sqrt(problem.noise.variance(draw)))
    return tuple(seen[wild_samples(log.intervals[seen], signal, spread)].tolist())
