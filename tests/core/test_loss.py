import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import approx_fprime

from closefqr.core.arrays import quantile
from closefqr.core.losses.quantile import SmoothedLoss, check_loss
from closefqr.core.rows import Block
from closefqr.core.solver.newton import hessian, value_and_gradient
from closefqr.core.tuning.fscad import scad_slope

KERNELS = {"gaussian": stats.norm, "logistic": stats.logistic}


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("r", [-1.0, 0.0, 0.3])
def test_loss_is_the_convolution(kernel, r):
    density = KERNELS[kernel](r, 0.4).pdf
    exact = quad(lambda u: check_loss(u, 0.2) * density(u), -20, 20, points=[0])[0]
    assert SmoothedLoss(0.2, 0.4, kernel).value_and_score(np.array(r))[0] == pytest.approx(exact)


@pytest.mark.parametrize("kernel", KERNELS)
def test_gradient_and_hessian_match_finite_differences(kernel):
    rng, loss = np.random.default_rng(0), SmoothedLoss(0.7, 0.5, kernel)
    block = Block(rng.normal(size=(40, 3)), rng.normal(size=40), rng.dirichlet(np.ones(40)))
    coef = rng.normal(size=3)
    numeric = [
        approx_fprime(coef, lambda c, i=i: value_and_gradient(block, loss, c)[i]) for i in (0, 1)
    ]
    assert_allclose(value_and_gradient(block, loss, coef)[1], numeric[0], atol=1e-6)
    assert_allclose(hessian(block, loss, None, block.y - block.x @ coef), numeric[1], atol=1e-6)


def test_gram_takes_weights_of_any_sign():
    x, weights = np.random.default_rng(0).normal(size=(4, 3)), np.array([2.0, 0.0, -1.0, 0.5])
    assert_allclose(Block(x, weights, weights).gram(weights), x.T @ np.diag(weights) @ x)


def test_scad_is_linear_then_tapers_then_is_flat():
    assert_allclose(
        scad_slope(np.array([0.0, 2.0, 4.7, 7.4, 9.0]), 2.0), [2, 2, 1, 0, 0], atol=1e-12
    )


@given(st.lists(st.tuples(st.floats(-9, 9), st.integers(1, 4)), min_size=1), st.floats(0.01, 0.99))
def test_weighted_quantile_minimises_the_check_loss(pairs, q):
    values, weights = np.array(pairs).T
    best = min(weights @ check_loss(values - v, q) for v in values)
    assert weights @ check_loss(values - quantile(values, q, weights), q) <= best + 1e-8
