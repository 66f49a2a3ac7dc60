import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from closefqr.core.bases.discrete import DiscreteBasis
from closefqr.core.bases.splines import PeriodicBasis, SplineBasis

FINE = (np.arange(20000) + 0.5) / 20000


def test_a_discrete_integral_sums_its_points_with_both_ends():
    basis = DiscreteBasis(11)
    assert basis.integral(0.0, 0.5).tolist() == [1] * 6 + [0] * 5
    assert basis.integral(0.3, 0.3).sum() == 1
    assert_allclose(basis.projection(np.linspace(0, 1, 11)), np.eye(11))


def test_discrete_roughness_is_that_of_the_curve_through_the_points():
    basis, wave = DiscreteBasis(400), np.sin(2 * np.pi * np.linspace(0, 1, 400))
    assert_allclose(wave @ basis.roughness() @ wave, (2 * np.pi) ** 4 / 2, rtol=0.02)
    assert_allclose(basis.roughness() @ basis.polynomials(), 0, atol=1e-5)


@given(st.floats(-1, 1), st.integers(0, 99))
def test_a_periodic_projection_closes_the_cycle(start, seed):
    rng, basis = np.random.default_rng(seed), PeriodicBasis(9)
    grid, values = start + np.sort(rng.uniform(0, 1, 14)), rng.normal(size=14)
    joined = np.interp(FINE, grid, values, period=1.0)
    assert_allclose(values @ basis.projection(grid), joined @ basis.evaluate(FINE) / 2e4, atol=1e-4)


def test_periodic_windows_and_integrals_run_across_the_ends():
    basis, support = PeriodicBasis(12), np.isin(np.arange(12), [10, 11, 0, 1, 2, 6])
    assert basis.windows(basis.tidy(support)) == [(10, 15)]
    assert_allclose(basis.integral(0.8, 1.1), basis.integral(0.8, 1) + basis.integral(0, 0.1))
    outside = basis.evaluate(np.linspace(3 / 12, 10 / 12, 50))[:, basis.free(basis.tidy(support))]
    assert outside.shape[1] == 2
    assert_allclose(outside, 0, atol=1e-12)
    turned = basis.roughness(np.roll(support, 4), 0.1)
    assert_allclose(turned, np.roll(basis.roughness(support, 0.1), 4, (0, 1)), atol=1e-7)


def test_values_at_nodes_become_the_nearest_coefficients():
    nodes = np.linspace(0, 1, 400)
    for basis in (SplineBasis(20), PeriodicBasis(20), DiscreteBasis(400)):
        wave = np.cos(2 * np.pi * nodes)
        assert_allclose(basis.evaluate(nodes) @ basis.from_nodes(nodes) @ wave, wave, atol=1e-3)
