"""Summaries of draws against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from closefqr.posterior.draws import Draws
from closefqr.posterior.summaries import band, sure_windows, timing

NODES = np.linspace(0, 1, 101)
#: Standard Normal draws without Monte Carlo error.
NORMAL = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)


def draws_of(values, nodes=NODES, **kind):
    values = np.atleast_2d(values)
    return Draws(nodes, values, values.mean(axis=0), np.ones(len(nodes), dtype=bool), **kind)


@given(st.floats(0, 1), st.floats(0, 1))
def test_integrals_of_a_line_are_exact(a, b):
    start, end = sorted((a, b))
    exact = (end - start) + (end**2 - start**2)
    assert draws_of(1 + 2 * NODES).integrals(start, end) == pytest.approx([exact], abs=1e-12)


def test_a_discrete_curve_is_summed_with_both_ends():
    lags = draws_of([1.0, 2.0, 4.0, 8.0], np.linspace(0, 1, 4), discrete=True)
    assert lags.integrals(1 / 3, 2 / 3) == [6.0]
    assert [lags.integrals(0.0, node)[0] for node in lags.nodes] == [1.0, 3.0, 7.0, 15.0]


def test_a_stretch_of_a_cycle_runs_across_its_ends():
    wave = draws_of(np.cos(2 * np.pi * NODES), periodic=True)
    assert wave.integrals(0.75, 0.25) == pytest.approx([1 / np.pi], rel=1e-3)
    assert wave.integrals(0.75, 1.25) == pytest.approx([1 / np.pi], rel=1e-3)
    assert timing(wave, [0.5], start=0.75, end=0.25).estimate == pytest.approx([1.0])
    assert sure_windows(wave, (np.arange(8) + 0.5) / 8) == [(2, 5, -1), (6, 1, 1)]


def test_probabilities_are_shares_of_the_draws():
    values = np.zeros((10, len(NODES)))
    values[:6, 20:40], values[6:8, 30:50] = 1.0, -1.0
    draws = draws_of(values)
    assert draws.inclusion == 0.8
    nonzero, positive, negative = draws.probability(NODES[[19, 20, 35, 49, 50]])
    assert nonzero.tolist() == [0, 0.6, 0.8, 0.2, 0]
    assert positive.tolist() == [0, 0.6, 0.6, 0, 0]
    assert negative.tolist() == [0, 0, 0.2, 0.2, 0]
    assert sure_windows(draws, NODES, 0.6) == [(20, 39, 1)]
    assert sure_windows(draws, NODES, 0.95) == []


def test_opposite_lobes_are_separate_windows():
    lobes = draws_of(np.sign(NODES - 0.505) * (np.abs(NODES - 0.5) < 0.205))
    assert sure_windows(lobes, NODES) == [(30, 50, -1), (51, 70, 1)]


def test_a_sum_can_be_sure_when_neither_curve_is():
    half = np.arange(100) < 50
    one, other = (draws_of(np.outer(own, NODES > 0.5)) for own in (1.0 * half, 1.0 * ~half))
    assert sure_windows(one, NODES) == sure_windows(other, NODES) == []
    assert sure_windows(draws_of(one.values + other.values), NODES) == [(51, 100, 1)]


def test_the_band_of_one_random_height_is_its_pointwise_interval():
    shape = 1 + NODES
    lower, upper = band(draws_of(np.outer(5 + NORMAL, shape)), NODES)
    assert lower == pytest.approx((5 - 1.96) * shape, rel=0.01)
    assert upper == pytest.approx((5 + 1.96) * shape, rel=0.01)


def test_the_band_of_independent_points_is_sidaks():
    nodes = np.linspace(0, 1, 5)
    values = np.random.default_rng(0).standard_normal((20_000, 5))
    lower, upper = band(draws_of(values, nodes, discrete=True), nodes)
    assert np.mean(upper - lower) / 2 == pytest.approx(
        stats.norm.ppf((1 + 0.95**0.2) / 2), rel=0.02
    )
    assert np.all((lower <= values) & (values <= upper), axis=1).mean() >= 0.95


def test_the_band_of_an_unlikely_curve_is_not_surely_zero():
    values = np.zeros((2000, len(NODES)))
    values[:60, :30] = NORMAL[16::33, None][:60]
    lower, upper = band(draws_of(values), NODES)
    assert np.all((lower < 0) & (upper > 0))


def test_a_few_huge_draws_widen_neither_band():
    values = np.outer(NORMAL, np.ones(len(NODES)))
    values[[0, -1]] *= 1000
    for simultaneous in (True, False):
        limits = band(draws_of(values, capped_band=True), NODES, simultaneous=simultaneous)
        assert np.abs(limits) == pytest.approx(1.96, rel=0.02)


@given(st.integers(0, 1000), st.floats(0, 1))
def test_the_pointwise_band_lies_within_the_simultaneous_one(seed, inclusion):
    rng = np.random.default_rng(seed)
    values = rng.standard_cauchy((200, len(NODES))) * (rng.random((200, 1)) < inclusion)
    draws = draws_of(values, capped_band=True)
    (low, high), (lower, upper) = (band(draws, NODES, simultaneous=kind) for kind in (False, True))
    assert np.all((lower <= low) & (low <= high) & (high <= upper))


def test_timing_of_a_ramp_is_the_root_of_the_share():
    found = timing(draws_of(np.outer([1.0, -2.0, 0.0], NODES)), [0.1, 0.5, 0.9])
    assert found.estimate == pytest.approx(np.sqrt([0.1, 0.5, 0.9]), abs=1e-3)
    assert found.lower == pytest.approx(found.upper)
    within = timing(draws_of(np.ones(len(NODES))), [0.25], start=0.2, end=0.6)
    assert within.estimate == pytest.approx([0.3])


def test_timing_of_lags_names_lags_and_is_missing_without_an_effect():
    lags = draws_of([6.0, 3.0, 1.0, 0.0], np.linspace(0, 1, 4), discrete=True)
    assert 3 * timing(lags, [0.5, 0.8, 0.95]).estimate == pytest.approx([0, 1, 2])
    assert np.isnan(timing(lags, [0.5], start=1.0).estimate).all()
