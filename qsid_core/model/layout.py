"""Where each log's weights lie among all the weights, and the columns that go with them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.numerics.design import Design

from .problem import Problem
from .terms import Term
from .variations import Variation


class Layout:
    """w holds the shared responses, their variations, each log's other shaped terms, and each log's trends.

    `terms` and `blocks` cover the first `n` weights, which are all but the trends'.
    """

    def __init__(self, logs: Sequence[Problem], variations: Sequence[Variation]) -> None:
        self.logs, problem = logs, logs[0]
        inputs = len(problem.responses)
        self.shared = slice(problem.blocks[inputs - 1].stop)
        self.terms: list[Term | Variation] = [*problem.responses, *variations]
        sizes = [block.stop - block.start for block in problem.blocks[:inputs]]
        sizes += [each.count for each in variations]
        own_terms = []
        for log in self.logs:
            self.terms += log.shaped[inputs:]
            first = sum(sizes)
            sizes += [block.stop - block.start for block in log.blocks[inputs:]]
            own_terms.append(slice(first, sum(sizes)))
        self.blocks = [slice(*pair) for pair in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.variations = list(zip(variations, self.blocks[inputs:], strict=False))
        self.n = sum(sizes)
        ends = np.cumsum([self.n, *(log.free.shape[1] for log in self.logs)]).tolist()
        self.own_terms, self.trends, self.width = (
            own_terms,
            [slice(*pair) for pair in pairwise(ends)],
            ends[-1],
        )

    def piece(self, at: int, U: Array, free: Array) -> tuple[Array, Array]:
        """One log's values and indices, from its U and `free` on some rows. Trends have unit power."""
        parts, indices = [U[:, self.shared]], [np.r_[self.shared]]
        for variation, block in self.variations:
            parts.append(parts[0] @ variation.shapes.T)
            indices.append(block.start + variation.places(at))
        parts += [U[:, self.shared.stop :], free * np.sqrt(len(self.logs[at].samples))]
        indices += [np.r_[self.own_terms[at]], np.r_[self.trends[at]]]
        return np.hstack(parts), np.concatenate(indices).astype(int)

    def responses(self, w: Array) -> Array:
        """The responses' weights with what every log adds to them. w runs along the last axis."""
        added = (w[..., block] @ each.shapes for each, block in self.variations if not each.runs)
        return sum(added, w[..., self.shared])

    def design(self) -> Design:
        return Design.of([self.piece(at, log.U, log.free) for at, log in enumerate(self.logs)], self.width)

    def grams(self) -> list[Array]:
        """For each term: its weights' mean square effect on z is w' gram w."""
        inputs, count = len(self.logs[0].responses), sum(len(log.samples) for log in self.logs)
        grams = [
            np.sum([log.gram[block, block] for log in self.logs], axis=0) / count
            for block in self.blocks[:inputs]
        ]
        grams += [variation.gram for variation, _ in self.variations]
        return grams + [
            log.gram[block, block] / len(log.samples) for log in self.logs for block in log.blocks[inputs:]
        ]
