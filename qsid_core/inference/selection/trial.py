"""Try other terms on the same rows. A trial is EP's solution, and its log posterior is its score."""

import numpy as np

from qsid_core.inference.direct.latent import Kernel, LatentModel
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
    model = LatentModel(solution.model.problem.with_terms(*shaped))
    before = {
        (type(term), term.name, family.grid): kernel
        for term, family, kernel in zip(
            terms_of(solution), solution.model.families, solution.settings.kernels, strict=True
        )
    }
    known: list[Kernel | None] = [
        before.get((type(term), term.name, family.grid))
        for term, family in zip(shaped, model.families, strict=True)
    ]
    return begin(model, solution.settings.theta, solution.sites, known)


def replacing(solution: Solution, at: int, term: Term) -> Solution:
    """`attempt`, with one term changed."""
    terms = terms_of(solution)
    return attempt(solution, *terms[:at], term, *terms[at + 1 :])


def responses_of(solution: Solution) -> list[Response]:
    """They come first among the terms."""
    return [term for term in terms_of(solution) if isinstance(term, Response)]


def better(solution: Solution, other: Solution, margin: float = 0.0) -> Solution:
    """`other`, with its noise found again, if it gains more than `margin` nats; or else `solution`."""
    return climb(other, ROUGHLY) if other.log_posterior > solution.log_posterior + margin else solution


def widening(cautious: Solution, bold: Solution) -> float:
    """How many times as wide the gain's band is in the one as in the other.

    Each is taken against its own response's size, which one threshold may leave nearly free.
    """
    widths = []
    for solution in cautious, bold:
        gain = solution.model.problem.response.steps(np.array([np.inf]))[0]
        widths.append(solution.moments(0, gain)[1] / np.linalg.norm(solution.moments(0, np.eye(len(gain)))))
    return float(widths[0] / widths[1])
