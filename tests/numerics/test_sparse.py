import numpy as np
import pytest
from scipy.linalg import block_diag

from qsid_core.numerics.sparse import SMALL, quadratic_forms, symmetric_product, times_blocks


def test_a_product_with_blocks_triangles_and_empty_columns():
    rng = np.random.default_rng(0)
    draw = rng.standard_normal
    blocks = block_diag(np.tril(draw((70, 70))), np.zeros((5, 110)), np.triu(draw((60, 33))))
    L = np.hstack([blocks, draw((len(blocks), 3))])
    for rows in 2, 200:
        M = draw((rows, len(L)))
        assert (rows * L.size > SMALL) == (rows == 200)
        assert times_blocks(M, L) == pytest.approx(M @ L)


@pytest.mark.parametrize("size", [1, 48, 131])
def test_a_symmetric_product(size):
    rng = np.random.default_rng(0)
    X, root = rng.standard_normal((40, size)), rng.standard_normal((40, 40))
    q = rng.uniform(1, 2, 40)
    found = symmetric_product(X, q, root @ root.T @ X / q[:, None])
    assert found == pytest.approx(X.T @ root @ root.T @ X) and np.array_equal(found, found.T)


def test_quadratic_forms():
    rng = np.random.default_rng(0)
    root, vectors = rng.standard_normal((7, 7)), rng.standard_normal((2, 3, 7))
    assert quadratic_forms(root @ root.T, vectors) == pytest.approx(np.sum((vectors @ root) ** 2, axis=-1))
