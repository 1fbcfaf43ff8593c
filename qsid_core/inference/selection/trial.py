"""Try other terms on the same rows. A trial is EP's solution, and its log posterior is its score."""

import numpy as np

from qsid_core.inference.direct.latent import LatentModel
from qsid_core.inference.direct.propagation import Solution
from qsid_core.inference.direct.search import begin, climb
from qsid_core.model.terms import Response, Term

# An assumption that the data cannot refute is made only if the gain's band is at most this much wider
# without.
HARDLY_WIDER = 1.4
ROUGHLY = 0.5  # nats: a trial's search stops when a step promises less


def terms_of(solution: Solution) -> tuple[Term, ...]:
    return solution.model.problem.shaped


def attempt(solution: Solution, *shaped: Term) -> Solution:
    """EP with other terms, under the noise that `solution` found.

    Terms keep their kernels where those still apply. Sites are not held: they would flatter the old terms.
    """
    return carried(solution, LatentModel(solution.model.problem.with_terms(*shaped)))


def _identities(model: LatentModel) -> list[object]:
    """Equal for two terms if a kernel of one means the same for the other."""
    return [
        (type(term), term.setting_name(""), type(family), family.grid)
        for term, family in zip(model.problem.shaped, model.families, strict=True)
    ]


def carried(solution: Solution, model: LatentModel) -> Solution:
    """A start for the search in `model`, with all that still applies of `solution`."""
    before = dict(zip(_identities(solution.model), solution.settings.kernels, strict=True))
    same_rows = np.array_equal(solution.model.problem.samples, model.problem.samples)
    known = [before.get(identity) for identity in _identities(model)]
    return begin(model, solution.settings.theta, solution.sites if same_rows else None, known)


def replacing(solution: Solution, at: int, term: Term) -> Solution:
    """`attempt`, with one term changed."""
    terms = terms_of(solution)
    return attempt(solution, *terms[:at], term, *terms[at + 1 :])


def responses_of(solution: Solution) -> list[Response]:
    """They come first among the terms."""
    return solution.model.problem.responses


def better(solution: Solution, other: Solution, margin: float = 0.0) -> Solution:
    """`other`, with its noise found again, if it gains more than `margin` nats; or else `solution`."""
    return climb(other, ROUGHLY) if other.log_posterior > solution.log_posterior + margin else solution


def widening(cautious: Solution, bold: Solution) -> float:
    """How many times as wide the gain's band is in the one as in the other.

    Each is taken against its own response's size, which one threshold may leave nearly free.
    """
    widths = []
    for solution in cautious, bold:
        gain = solution.model.problem.response.headline
        widths.append(solution.moments(0, gain)[1] / np.linalg.norm(solution.moments(0, np.eye(len(gain)))))
    return float(widths[0] / widths[1])
