"""Runs of matrices that are built from their eigenvalues."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fem.ports.dominant import dominant_pairs


@pytest.mark.parametrize("decay", [0.7, 0.999], ids=["apart", "too crowded to iterate"])
@pytest.mark.parametrize("loss", [0, 0.1j])
def test_the_largest_pairs_are_found_where_values_cross_or_repeat(decay, loss):
    steps, random = np.linspace(0, 1, 8)[:, None], np.random.default_rng(0)
    values = np.hstack([1.1 + 0.5 * steps, 1.7 - 0.5 * steps, decay ** np.r_[1, 1:38] + 0 * steps]) * (1 + loss)
    start, drift = 0.05 * random.standard_normal((2, 40, 40))
    frames = np.eye(40) + start + steps[..., None] * drift
    matrices = frames * values[:, None] @ np.linalg.inv(frames)
    found, vectors = dominant_pairs(matrices, 4)
    assert_allclose(found, -np.sort(-values)[:, :4], rtol=1e-9)
    assert_allclose(matrices @ vectors, vectors * found[:, None], atol=1e-9)
    assert (np.linalg.matrix_rank(vectors, tol=1e-6) == 4).all()
