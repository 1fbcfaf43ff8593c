"""The most probable settings of one structure: from the prior, or from a neighbour's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import find_mode, initial_solution
from qsid_core.model.latent import LatentModel
from qsid_core.model.noise import Draw
from qsid_core.model.pole_part import pole_part
from qsid_core.model.reporting import report
from qsid_core.model.variations import HELD_TAIL, LARGEST_TAIL, Variation, between_runs, slow_tail

FEW_EDGES = 4  # thresholds
LARGE_DETAIL = 0.2  # of the output's spread
FAR_BETTER, HOPELESS = 20.0, 50.0  # nats
ROUGHLY = 0.5  # nats: a candidate's search stops when a step promises less


def fit_from_prior(model: LatentModel) -> Solution:
    """The best mode of a few searches, where one may mislead."""
    found = find_mode(initial_solution(model), ROUGHLY)
    return _with_second_tries(found, has_large_detail(found))


def fit_from_neighbour(model: LatentModel, neighbour: Solution) -> Solution:
    """It lends its noise and its sites. The poles are surveyed afresh, since it may have the wrong ones."""
    start = initial_solution(model, neighbour.at.theta, neighbour.sites, poles=_poles_in(model, neighbour))
    if start.log_posterior < neighbour.log_posterior - HOPELESS:
        return start
    found = find_mode(start, ROUGHLY)
    # Far above its neighbour, it was surveyed under a noise that is nothing like its own.
    is_far = found.log_posterior > neighbour.log_posterior + FAR_BETTER
    return _with_second_tries(found, has_large_detail(found) or is_far)


def _with_second_tries(first: Solution, surveys_again: bool) -> Solution:
    """A large detail may hold what the poles should, so they may get a second survey."""
    model, found = first.model, [first]
    if surveys_again:
        found.append(find_mode(initial_solution(model, first.at.theta, first.sites), ROUGHLY))
    if model.pole_prior and model.pole_prior.pairs == 1 and len(model.bounds.edges) <= FEW_EDGES:
        # A coarse output is a staircase, which draws a survey to quick poles behind a long dead time.
        found.append(find_mode(initial_solution(model, survey=False), ROUGHLY))
    return max(found, key=lambda each: each.log_posterior)


def has_large_detail(solution: Solution) -> bool:
    sizes = solution.at.log_scales[: solution.model.inputs]
    return bool(solution.model.pole_prior and sizes.max() > np.log(LARGE_DETAIL))


def warm_start(model: LatentModel, solution: Solution) -> Solution:
    """A start for the search in `model`, with all that still applies of `solution`."""
    old, at, poles = solution.model, solution.at, _poles_in(model, solution)
    kernels = zip(at.kernel_indices, at.log_scales.tolist(), strict=True)
    before = dict(zip(_identities(old), kernels, strict=True))
    known = [before.get(identity) for identity in _identities(model)]
    same_rows = old.count == model.count and np.array_equal(old.problem.samples, model.problem.samples)
    theta = at.theta[: len(model.noise.prior[0])]  # white noise is the first part of slow noise
    return initial_solution(model, theta, solution.sites if same_rows else None, known, poles, poles is None)


def _poles_in(model: LatentModel, solution: Solution) -> Array | None:
    """The solution's poles, in this model's coordinates."""
    if not ((old := solution.model.pole_prior) and (new := model.pole_prior)):
        return None
    places = np.arange(new.shape[0]) * old.shape[0] // new.shape[0]
    return new.coordinates(old.poles(solution.at.poles[places]))


def _identities(model: LatentModel) -> list[object]:
    """Equal for two terms if a kernel of one means the same for the other."""
    return [
        (type(term), term.setting_name(""), type(family), family.grid)
        for term, family in zip(model.terms, model.families, strict=False)
    ]


def with_runs(typical: Solution) -> Solution:
    """The mode with what each of several logs adds to the responses that are `typical`."""
    return _varied(typical, [], ROUGHLY) if len(typical.model.logs) > 1 else typical


def with_tail(typical: Solution, enough: float = ROUGHLY) -> Solution:
    """The same with a slow tail too, if the responses can have one."""
    tails = slow_tail(typical.model.structure.responses, _draw_of(typical))

    def is_overgrown(found: Solution) -> bool:
        return bool(tails) and found.at.log_scales[found.model.inputs] > np.log(LARGEST_TAIL)

    found = _varied(typical, tails, enough, is_overgrown)
    return (
        _varied(typical, [replace(tails[0], size_prior=HELD_TAIL)], enough) if is_overgrown(found) else found
    )


def _varied(
    typical: Solution,
    tails: list[Variation],
    enough: float,
    give_up: Callable[[Solution], bool] | None = None,
) -> Solution:
    model = typical.model
    if variations := (*tails, *between_runs(model.structure.responses, _draw_of(typical), len(model.logs))):
        typical = warm_start(
            LatentModel(model.logs, replace(model.structure, variations=variations)), typical
        )
    return find_mode(typical, enough, give_up)


def _draw_of(mode: Solution) -> Draw:
    """In the model's own units."""
    model, at = mode.model, mode.at
    poles = pole_part(model, at.poles, at.factors / model.spread)[0] if model.pole_prior else None
    return report(model, mode.mean / model.spread, at, poles=poles)
