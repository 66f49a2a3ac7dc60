import numpy as np
import pytest
from numpy.testing import assert_allclose

from closefqr.core.random_intercept import RandomIntercept


def test_products_and_determinant_are_those_of_the_dense_correlation():
    rng = np.random.default_rng(0)
    groups, x = rng.integers(5, size=40), rng.normal(size=(40, 3))
    members, sizes = np.eye(5)[groups], np.bincount(groups)
    correlation, intercept = np.eye(40) + 0.7 * members @ members.T, RandomIntercept(sizes, 0.7)
    found = intercept.products(x.T @ x, members.T @ x / sizes[:, None], sizes)
    assert_allclose(found, x.T @ np.linalg.solve(correlation, x))
    assert intercept.log_det == pytest.approx(np.linalg.slogdet(correlation)[1])


def test_the_variance_is_read_from_the_residuals():
    rng, groups = np.random.default_rng(1), np.arange(20_000) // 10
    resid = np.sqrt(0.5) * rng.normal(size=2000)[groups] + rng.normal(size=20_000)
    found = RandomIntercept.from_residuals(resid, np.full(20_000, 1 / 20_000), groups)
    assert found.ratio == pytest.approx(0.5, rel=0.1)
