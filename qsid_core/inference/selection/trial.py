"""Try other terms on the same rows. A trial is EP's solution, and its log posterior is its score."""

import numpy as np

from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import find_mode, initial_solution
from qsid_core.model.latent import LatentModel
from qsid_core.model.terms import Response, Term

# An assumption that the data cannot refute is made only if the gain's band is at most this much wider
# without.
HARDLY_WIDER = 1.4
FEW_EDGES = 4  # thresholds
LARGE_DETAIL = 0.2  # of the output's spread
AS_CLOSE = 1.2  # a rival explains the output about as well, up to this many times the misfit
ROUGHLY = 0.5  # nats: a trial's search stops when a step promises less


def terms_of(solution: Solution) -> tuple[Term, ...]:
    return solution.model.problem.shaped


def responses_of(solution: Solution) -> list[Response]:
    """They come first among the terms."""
    return solution.model.problem.responses


def attempt(solution: Solution, *shaped: Term, survey: bool = False) -> Solution:
    """The mode with other terms, sought from `solution`. With `survey`, other poles are tried too."""
    return find_mode(
        carried(solution, LatentModel(solution.model.problem.with_terms(*shaped)), survey), ROUGHLY
    )


def afresh(solution: Solution, *shaped: Term) -> Solution:
    """The same from the beginning, for a change that could leave the search at the wrong mode."""
    return afresh_in(LatentModel(solution.model.problem.with_terms(*shaped)))


def afresh_in(model: LatentModel) -> Solution:
    """The best mode of a few searches, where one may mislead."""
    found = [find_mode(initial_solution(model), ROUGHLY)]
    if model.pole_prior and found[0].at.log_scales.max() > np.log(LARGE_DETAIL):
        # The detail may hold what the poles should, so they get a second turn.
        found.append(find_mode(initial_solution(model, found[0].at.theta, found[0].sites), ROUGHLY))
    if model.pole_prior and len(model.bounds.edges) <= FEW_EDGES:
        # The first guess at z is a staircase, which draws a survey to quick poles behind a long dead time.
        found.append(find_mode(initial_solution(model, survey=False), ROUGHLY))
    return max(found, key=lambda each: each.log_posterior)


def _identities(model: LatentModel) -> list[object]:
    """Equal for two terms if a kernel of one means the same for the other."""
    return [
        (type(term), term.setting_name(""), type(family), family.grid)
        for term, family in zip(model.terms, model.families, strict=False)
    ]


def carried(solution: Solution, model: LatentModel, survey: bool = False) -> Solution:
    """A start for the search in `model`, with all that still applies of `solution`."""
    old, at, poles = solution.model, solution.at, None
    before = dict(
        zip(_identities(old), zip(at.kernel_indices, at.log_scales.tolist(), strict=True), strict=True)
    )
    known = [before.get(identity) for identity in _identities(model)]
    if old.pole_prior and model.pole_prior:
        poles = model.pole_prior.coordinates(
            old.pole_prior.poles(np.resize(at.poles, model.pole_prior.shape))
        )
    sites = (
        solution.sites
        if old.count == model.count and np.array_equal(old.problem.samples, model.problem.samples)
        else None
    )
    return initial_solution(model, at.theta, sites, known, poles, survey or poles is None)


def misfit(solution: Solution) -> float:
    """The root mean square of what the inputs and the start leave of z, over the output's spread.

    One threshold leaves the size of z nearly free, so it is then taken over z's own.
    """
    (mean, variance), tilted = solution.cavity, solution.tilted
    variance = variance + solution.parts.white_variance
    z, doubt = mean + variance * tilted.first, np.mean(variance * np.maximum(1 - variance * tilted.second, 0))
    size = np.var(z) + doubt if solution.model.bounds.one_sided else 1.0
    return float(np.sqrt((np.mean((z - solution.model.X.times(solution.mean)) ** 2) + doubt) / size))


def widening(cautious: Solution, bold: Solution) -> float:
    """How many times as wide the gain's band is in the one as in the other.

    Each is taken against its own response's size, which one threshold may leave nearly free.
    """
    widths = []
    for solution in cautious, bold:
        gain = solution.model.problem.response.headline
        widths.append(solution.moments(0, gain)[1] / np.linalg.norm(solution.moments(0, np.eye(len(gain)))))
    return float(widths[0] / widths[1])
