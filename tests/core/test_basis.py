import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from closefqr.core.bases.base import windows
from closefqr.core.bases.splines import SplineBasis

GRIDS = {
    "odd": np.linspace(0, 1, 51),
    "even": np.linspace(0, 1, 50),
    "uneven": np.linspace(0, 1, 37) ** 2,
    "coarser than the knots": np.linspace(0, 1, 4),
}


def coefficients(basis, function):
    t = np.linspace(0, 1, 500)
    return np.linalg.lstsq(basis.evaluate(t), function(t), rcond=None)[0]


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_design_is_exact_for_a_line_against_a_cubic(grid):
    basis = SplineBasis(7)
    row = (2 + 3 * grid) @ basis.projection(grid)
    assert row @ coefficients(basis, lambda t: t**3) == pytest.approx(2 / 4 + 3 / 5, rel=1e-12)
    assert basis.projection(grid).sum() == pytest.approx(1, rel=1e-12)


def test_design_converges_to_the_integral_of_a_wave():
    basis, grid = SplineBasis(10), np.linspace(0, 1, 400) ** 1.5
    row = np.sin(np.pi * grid) @ basis.projection(grid)
    assert row @ coefficients(basis, lambda t: t) == pytest.approx(1 / np.pi, rel=1e-4)


@pytest.mark.parametrize(("order", "integral"), [(1, 9 / 5), (2, 12), (3, 36)])
def test_roughness_integrates_the_squared_derivative(order, integral):
    basis = SplineBasis(6, 3, order)
    coef = coefficients(basis, lambda t: t**3)
    assert coef @ basis.roughness() @ coef == pytest.approx(integral, rel=1e-9)


def test_each_interval_has_its_own_integral_of_the_square():
    basis = SplineBasis(5)
    coef, exact = coefficients(basis, lambda t: t**2), np.diff(basis.breaks**5) / 5
    assert_allclose([coef @ basis.mass(one) @ coef for one in np.eye(5)], exact)
    assert_allclose(basis.rms(coef), np.sqrt(5 * exact))


@given(st.lists(st.booleans(), min_size=1, max_size=20), st.integers(1, 4))
def test_free_functions_vanish_on_null_intervals_and_fill_the_rest(mask, degree):
    basis = SplineBasis(len(mask), degree, 1)
    support, coef = basis.tidy(np.array(mask)), np.zeros(basis.size)
    coef[basis.free(support)] = 1
    assert ((basis.rms(coef) > 0) == support).all()


def test_windows_are_the_runs_of_a_mask():
    assert windows(np.array([1, 1, 0, 0, 1, 0, 1], dtype=bool)) == [(0, 2), (4, 5), (6, 7)]
