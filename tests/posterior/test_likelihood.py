"""Working correlations against dense algebra on the rows."""

import numpy as np
import pytest

from closefqr.core.correlation.dependence import (
    Clusters,
    Independent,
    Places,
    Series,
    SharedPeriods,
)
from closefqr.core.correlation.moments import CrossProducts
from closefqr.core.correlation.working import MEMORIES, VARIANCE_RATIOS, working_correlation
from closefqr.core.tuning.whitening import Whitener
from closefqr.core.tuning.working import WorkingModel
from closefqr.posterior.likelihood import Likelihood

from .problems import lag_design

N = 40
ONE, OTHER = np.arange(N) % 5, np.arange(N) // 7
STEPS = np.random.default_rng(0).permutation(3 * N)[:N]


def same(codes):
    return codes[:, None] == codes


def fading(steps, memory):
    return np.exp(-np.abs(steps[:, None] - steps) / MEMORIES[memory])


@pytest.mark.parametrize(
    ("dependence", "setting", "shared"),
    [
        (Independent(), (), []),
        (Clusters((ONE,)), (27,), [same(ONE)]),
        (Clusters((ONE, OTHER)), (25, 30), [same(ONE), same(OTHER)]),
        (Series(STEPS, 3), (30, 8), [fading(STEPS, 8)]),
        (SharedPeriods(2 * OTHER, 1), (26, 5), [fading(2 * OTHER, 5)]),
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_moments_are_those_of_generalised_least_squares(dependence, setting, shared, weighted):
    rng = np.random.default_rng(1)
    x, y = rng.standard_normal((N, 3)), rng.standard_normal(N)
    weights = rng.uniform(0.5, 2, N) if weighted else np.ones(N)
    design, _ = lag_design(y, [x], weights if weighted else None)
    moments = CrossProducts(design, design.y, working_correlation(dependence))

    ratios, own = VARIANCE_RATIOS[list(setting[: len(shared)])], weights.mean() / weights
    covariance = np.diag(own) + sum(r * kernel for r, kernel in zip(ratios, shared, strict=True))
    correlation = covariance / (1 + ratios.sum())
    columns = np.column_stack([np.column_stack([np.ones(N), x]) - design.x_centre, design.y])
    products, log_det = moments.at(setting)
    assert products == pytest.approx(columns.T @ np.linalg.solve(correlation, columns), abs=1e-8)
    assert log_det == pytest.approx(np.linalg.slogdet(correlation)[1] - np.log(own).sum())
    assert moments.decorrelate(y, setting) == pytest.approx(np.linalg.solve(correlation, y))
    for blocks in moments.correlation.blocks:
        scores = moments.scores_by_block(y, setting, blocks).sum(axis=0)
        assert scores == pytest.approx(columns[:, :-1].T @ np.linalg.solve(correlation, y))


def whitener(design, shapes, dependence):
    return Whitener(WorkingModel(design, design.y, 0.0), dependence, shapes, 1)


def test_the_reference_setting_finds_the_memory_of_a_series():
    rng, n = np.random.default_rng(2), 3000
    correlation = np.zeros(n)
    for i in range(1, n):
        correlation[i] = 0.9 * correlation[i - 1] + np.sqrt(1 - 0.9**2) * rng.standard_normal()
    design, shapes = lag_design(correlation + rng.standard_normal(n), [rng.standard_normal((n, 3))])
    ratio, memory = whitener(design, shapes, Series(np.arange(n), 5)).search().setting
    assert VARIANCE_RATIOS[ratio] == pytest.approx(1.0, rel=0.55)
    assert np.exp(-1 / MEMORIES[memory]) == pytest.approx(0.9, abs=0.05)


def chi_square(y, x, dependence, weights=None):
    """Return the statistic that the likelihood gives for β = 0, at its reference setting."""
    design, shapes = lag_design(y, [x], weights)
    own = whitener(design, shapes, dependence)
    likelihood = Likelihood(
        own.moments, shapes, own.search().setting if own.correlation.effects else (), 1
    )
    products = likelihood.at(likelihood.reference)[0]
    explained = products[-1, :-1] @ np.linalg.solve(products[:-1, :-1], products[-1, :-1])
    return likelihood.degrees * explained / (products[-1, -1] - explained)


@pytest.mark.parametrize("kind", ["clusters", "places"])
def test_shocks_that_the_working_correlation_misses_are_allowed_for(kind):
    # Each of 25 regions has its own weather and its own shock in each of 6 unnamed years.
    region, cell = np.arange(1500) // 60, np.arange(1500) // 10
    places = Places(8.0 * (region // 5), 8.0 * (region % 5), 100.0)
    dependence = Clusters((region,)) if kind == "clusters" else places
    statistics = []
    for rng in map(np.random.default_rng, range(12)):
        x = rng.standard_normal((150, 3))[cell] + 0.3 * rng.standard_normal((1500, 3))
        y = rng.standard_normal(150)[cell] + rng.standard_normal(1500)
        statistics.append([chi_square(y, x, dependence), chi_square(y, x, Independent())])
    allowed, ignored = np.mean(statistics, axis=0)
    assert 1.5 < allowed < 5
    assert ignored > 9


def test_sampling_weights_keep_the_statistic_at_its_degrees_of_freedom():
    statistics = []
    for rng in map(np.random.default_rng, range(25)):
        x = rng.standard_normal((400, 6))
        statistics.append(chi_square(rng.standard_normal(400), x, Independent(), np.exp(x[:, 0])))
    assert 4 < np.mean(statistics) < 8


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [([10, 10, 10], [179.99, -179.99, 170]), ([89.99, 89.99, 80], [0, 180, 90])],
    ids=["date line", "pole"],
)
def test_neighbours_share_their_random_effects_across_a_seam(latitude, longitude):
    places = Places(np.array(latitude), np.array(longitude), 100.0)
    for effects in working_correlation(places).effects:
        shared = (effects.matrix().T @ effects.matrix()).toarray()
        assert shared[0] == pytest.approx([1, 1, 0], abs=0.02)


def test_the_moments_of_a_spatial_field_are_those_of_generalised_least_squares():
    rng = np.random.default_rng(2)
    design, _ = lag_design(rng.standard_normal(200), [rng.standard_normal((200, 3))])
    for cutoff in (30.0, 300.0):  # many random effects, and few
        correlation = working_correlation(Places(*rng.uniform(0, 5, (2, 200)), cutoff))
        ratios, kinds = VARIANCE_RATIOS[[27, 29]], [own.matrix() for own in correlation.effects]
        shared = sum(r * (z.T @ z).toarray() for r, z in zip(ratios, kinds, strict=True))
        dense = (np.eye(200) + shared) / (1 + ratios.sum())
        products, log_det = CrossProducts(design, design.y, correlation).at((27, 29))
        assert dense.diagonal() == pytest.approx(1.0)
        assert products[-1, -1] == pytest.approx(design.y @ np.linalg.solve(dense, design.y))
        assert log_det == pytest.approx(np.linalg.slogdet(dense)[1])
