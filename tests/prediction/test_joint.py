"""Levels that share strength, and the curve of their spread."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import ndtri

import closefqr as cq
from benchmarks.joint import sample
from closefqr.fitting.joint.crossing import least_distance
from closefqr.fitting.joint.rotation import find_rotation

from ..helpers import FORMULA, GRID, X, small_data

LEVELS = [0.1, 0.5, 0.9]


def gaps(many, data):
    """Each level's own predictions less those of the one before, which nothing has sorted."""
    return np.diff([fit.predict(data) for fit in many.values()], axis=0)


@pytest.fixture(scope="module")
def risky():
    drawn = sample("stationary", "normal", "window", seed=0)
    return drawn, drawn.model.fit(LEVELS, joint=True, progress=False)


@given(st.lists(st.integers(2, 98), min_size=2, max_size=8, unique=True))
def test_the_rotation_gives_back_its_components(percents):
    levels = np.sort(percents) / 100
    covariance = np.minimum.outer(levels, levels) - np.outer(levels, levels)
    rotation = find_rotation(levels, np.exp(ndtri(levels)), covariance, levels > 0)
    count = min(len(levels), 3)
    assert_allclose(
        rotation.weights @ rotation.loadings, np.eye(count) + rotation.coupling, atol=1e-8
    )
    assert_allclose(rotation.loadings[rotation.middle], np.eye(count)[0], atol=1e-12)
    assert_allclose(rotation.loadings[-1] - rotation.loadings[0], np.eye(count)[1], atol=1e-12)


def test_the_least_distance_is_that_of_another_solver():
    rng = np.random.default_rng(0)
    matrix, bounds = np.column_stack([np.ones(12), rng.normal(size=(12, 4))]), rng.normal(size=12)
    constraint = {"type": "ineq", "fun": lambda x: matrix @ x - bounds}
    other = minimize(lambda x: x @ x, np.zeros(5), constraints=constraint, tol=1e-12).x
    assert_allclose(least_distance(matrix, bounds), other, atol=1e-5)


def test_the_tails_gain_when_the_spread_is_constant():
    squares = {False: 0.0, True: 0.0}
    for seed in range(24):
        drawn = sample("stationary", "normal", "constant", seed)
        for joint in squares:
            for fit in drawn.model.fit([0.1, 0.9], joint=joint).values():
                squares[joint] += np.sum((fit.curves["x"](fit.curves["x"].grid) - drawn.beta) ** 2)
    assert squares[True] < 0.8 * squares[False]


def test_two_tails_draw_on_the_median_without_reporting_it(model):
    two, three = (model.fit(levels, joint=True) for levels in ([0.1, 0.9], LEVELS))
    assert list(two) == [0.1, 0.9]
    assert_allclose(two.params, three.params[[0.1, 0.9]], atol=0.01)


def test_the_spread_is_the_highest_level_less_the_lowest(risky):
    _, many = risky
    grid = many.spread["x"].grid
    difference = many[0.9].curves["x"](grid) - many[0.1].curves["x"](grid)
    assert_allclose(many.spread["x"](grid), difference, atol=1e-9)


def test_the_spread_has_its_own_window_and_the_median_is_free_of_it(risky):
    drawn, many = risky
    [window] = many.spread["x"].windows().itertuples()
    assert 0.55 < window.start < window.end < 0.9
    assert window.estimate > 0
    band, truth = many.spread["x"].conf_band(), drawn.at(0.9) - drawn.at(0.1)
    assert (band["lower"].le(truth) & band["upper"].ge(truth)).all()
    assert many[0.5].curves["x"].windows()["end"].max() < 0.55
    assert many[0.5].curves["x"](0.72) == 0
    assert many[0.1].curves["x"](0.72) < 0 < many[0.9].curves["x"](0.72)


def test_a_joint_fit_survives_a_file(risky, tmp_path):
    _, many = risky
    many.save(tmp_path / "joint.cfqr")
    loaded = cq.load(tmp_path / "joint.cfqr")
    assert loaded.spread["x"].windows().equals(many.spread["x"].windows())
    assert loaded.bse.equals(many.bse)


def fanned(n=120, seed=1):
    """The noise vanishes where z is least, so that levels fitted apart cross there."""
    data = small_data(n)
    noise = np.random.default_rng(seed).normal(size=n)
    return data.assign(y=data["y"] + np.exp(1.5 * data["z"]) * noise)


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
@pytest.mark.parametrize(
    ("levels", "options"),
    [
        (np.arange(1, 20) / 20, {}),
        ([0.8, 0.85], {"method": "sql"}),
        ([0.1, 0.9], {"method": "average"}),
        (LEVELS, {"support": [(8, 24)], "bandwidth": 0.3}),
    ],
)
def test_levels_do_not_cross_on_the_rows(levels, options):
    below = []
    for seed in (1, 2, 3):
        data = fanned(seed=seed)
        many = cq.fqr(FORMULA, data, weights="w").fit(levels, joint=True, progress=False, **options)
        assert gaps(many, data).min() >= 0
        below.append([np.average(fit.resid < 0, weights=data["w"]) for fit in many.values()])
    assert_allclose(np.mean(below, axis=0), levels, atol=0.1)
    if "support" in options:
        assert not any(fit.curves["x"](GRID[:7]).any() for fit in many.values())


def test_those_levels_cross_when_fitted_apart():
    data = fanned()
    assert gaps(cq.fqr(FORMULA, data, weights="w").fit(LEVELS), data).min() < 0


def test_row_order_and_units_do_not_matter(data):
    many = cq.fqr(FORMULA, data).fit(LEVELS, joint=True)
    other = data.sample(frac=1, random_state=0).assign(y=lambda d: 1e4 * d["y"] + 1e6)
    other[X] = other[X] / 50 + 3
    moved = cq.fqr(FORMULA, other).fit(LEVELS, joint=True).fittedvalues.sort_index()
    assert_allclose((moved - 1e6) / 1e4, many.fittedvalues, atol=1e-4)


@pytest.mark.parametrize("formula", ["y ~ z", "y ~ 1", "y ~ 0 + g + s(u) + f(x)"])
def test_other_terms_and_covariances(data, formula):
    many = cq.fqr(formula, data).fit(LEVELS, joint=True)
    assert gaps(many, data).min() >= 0
    clustered = many.get_robustcov_results("cluster", groups=np.arange(200) // 4)
    assert_allclose(clustered.bse, many.bse, rtol=0.6)


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
def test_levels_on_one_tied_value(data):
    data["y"] = np.maximum(data["y"] - data["y"].quantile(0.7), 0.0)
    many = cq.fqr(FORMULA, data).fit([0.1, 0.2, 0.3, 0.9], joint=True)
    assert gaps(many, data).min() >= 0
    assert many[0.1].fittedvalues.abs().median() < 0.1 * data["y"].std()


@pytest.mark.parametrize(
    ("formula", "q", "options", "cause"),
    [
        (FORMULA, 0.5, {}, "two quantiles"),
        (FORMULA, LEVELS, {"select": "bic"}, "select='bic'"),
        (FORMULA, LEVELS, {"sparsity": 0.1}, "sparsity="),
        ("y ~ 0 + z + f(x)", LEVELS, {}, "intercept"),
        ("y ~ z + f(x) | g", LEVELS, {}, "effects after"),
    ],
)
def test_what_cannot_be_shared_is_named(data, formula, q, options, cause):
    with pytest.raises(cq.OptionError, match=cause):
        cq.fqr(formula, data).fit(q, joint=True, **options)
