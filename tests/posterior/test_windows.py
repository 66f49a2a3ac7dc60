"""The posterior through the public interface, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import closefqr as cq
from closefqr.core.correlation.dependence import Clusters, Series

from .problems import posterior_of_lags

GRID = np.arange(40.0)
BETA = 0.3 * np.maximum(1 - ((GRID - 25) / 7) ** 2, 0) ** 2


def wandering(rng, n, points, carry=0.7):
    return lfilter([np.sqrt(1 - carry**2)], [1, -carry], rng.standard_normal((n, points)))


def fit(y, x, term="f(x)", **options):
    curves = {"x": pd.DataFrame(x, columns=np.arange(float(x.shape[1])))}
    return cq.fqr(f"y ~ {term}", {"y": y}, curves=curves).fit(progress=False, **options).curves["x"]


@pytest.fixture(scope="module")
def bump():
    rng = np.random.default_rng(0)
    x = wandering(rng, 300, len(GRID))
    y = x @ BETA + rng.standard_normal(300)
    return y, x, fit(y, x)


def test_a_bump_is_found_and_held(bump):
    curve = bump[2]
    band, (window,) = curve.conf_band(), curve.windows().itertuples()
    assert curve.inclusion == 1
    assert np.all((band["lower"] <= BETA) & (band["upper"] >= BETA))
    assert 17 <= window.start <= 22
    assert 28 <= window.end <= 33
    assert curve.effect()["lower"] < BETA.sum() < curve.effect()["upper"]
    assert curve.timing().loc[0.5, "lower"] < 25 < curve.timing().loc[0.5, "upper"]


def test_draws_do_not_depend_on_the_order_of_rows_or_on_units(bump):
    y, x, curve = bump
    order = np.random.default_rng(1).permutation(len(y))
    other = fit(1e6 * y[order] + 50, 1e-3 * x[order] + 7)
    assert other.draws().to_numpy() / 1e9 == pytest.approx(curve.draws().to_numpy(), abs=1e-5)


def test_a_fixed_support_is_always_on_and_nothing_else_is(bump):
    y, x, _ = bump
    curve = fit(y, x, support=[(15, 35)])
    nonzero, band = curve.probability()["nonzero"], curve.conf_band()
    assert (nonzero.loc[16:34] == 1).all()
    assert (nonzero.loc[:14] == 0).all()
    assert (band.loc[:14] == 0).all(axis=None)


def test_a_curve_that_is_not_sparse_is_on_everywhere(bump):
    y, x, _ = bump
    assert (fit(y, x, "f(x, sparse=False)").probability()["nonzero"] == 1).all()


def test_one_lag_alone_can_be_the_window():
    rng = np.random.default_rng(2)
    x = wandering(rng, 400, 12)
    curve = fit(x[:, 0] + rng.standard_normal(400), x, "f(x, discrete=True)")
    assert curve.windows()[["start", "end", "sign"]].to_numpy().tolist() == [[0, 0, 1]]


def test_a_window_runs_across_the_ends_of_a_cycle():
    rng, hours = np.random.default_rng(3), np.arange(24)
    x = wandering(rng, 400, 24, carry=0.3)
    beta = np.maximum(np.cos(2 * np.pi * hours / 24) - 0.5, 0)
    curve = fit(x @ beta + 0.5 * rng.standard_normal(400), x, "f(x, period=24)")
    (window,) = curve.windows().itertuples()
    assert 20 <= window.start <= 22
    assert 2 <= window.end <= 4


def test_no_window_is_put_where_the_curve_never_varies():
    reaches = []
    for seed in range(4, 9):  # a band's farthest point rests on one draw, so one sample is noisy
        rng = np.random.default_rng(seed)
        x = wandering(rng, 300, 40) * (GRID >= 20)
        curve = fit(x @ BETA + rng.standard_normal(300), x)
        assert (curve.windows()["start"] > 15).all()
        reaches.append(np.abs(curve.conf_band().loc[:15].to_numpy()).max())
    assert np.median(reaches) < 3 * BETA.max()


def test_a_coarse_grid_gets_no_spike_between_its_samples():
    rng = np.random.default_rng(7)
    x = rng.standard_normal((300, 7))
    curve = fit(x[:, 2] + x[:, 3] + rng.standard_normal(300), x)
    assert (curve.probability()["positive"].loc[2:3] > 0.95).all()
    assert curve.conf_band()["upper"].max() < 4


def test_collinear_curves_are_each_unsure_and_their_sum_is_sure():
    rng = np.random.default_rng(5)
    x = wandering(rng, 200, 6)
    collinear = [x + 0.01 * rng.standard_normal(x.shape) for _ in range(2)]
    average = posterior_of_lags(x[:, 2] + rng.standard_normal(200), collinear)
    one, other = average.curves
    for owner in (one, other):
        assert 0.3 < owner.probability(owner.nodes)[1][2] < 0.8
    assert np.mean(one.values[:, 2] + other.values[:, 2] > 0) > 0.99
    assert average.coef[1:] == pytest.approx(np.r_[one.mean, other.mean], abs=1e-9)


@pytest.mark.parametrize("kind", ["clusters", "series"])
def test_shared_shocks_pass_for_an_effect_only_if_they_are_ignored(kind):
    n, inclusions = 480, []
    groups = np.arange(n) // 40
    dependence = Clusters((groups,)) if kind == "clusters" else Series(np.arange(n), 5)
    for rng in map(np.random.default_rng, range(3)):
        if kind == "clusters":
            shared = rng.standard_normal((12, 9))[groups]
        else:
            shared = wandering(rng, 9, n, carry=0.97).T
        x, y = np.hsplit(shared + 0.5 * rng.standard_normal((n, 9)), [8])
        averages = [posterior_of_lags(y[:, 0], [x], given) for given in (dependence, None)]
        inclusions.append([average.curves[0].inclusion for average in averages])
    allowed, ignored = np.mean(inclusions, axis=0)
    assert allowed < 0.4
    assert ignored > 0.9


def test_shocks_that_absorbed_effects_remove_cost_no_evidence():
    rng, unit, period = np.random.default_rng(6), np.arange(900) // 30, np.arange(900) % 30
    x = rng.standard_normal((900, 5))
    y = 0.25 * x[:, 2] + rng.standard_normal(900) + rng.standard_normal(30)[period]
    data = {"y": y, "x": x, "unit": unit, "period": period}
    robust = cq.fqr("y ~ f(x, discrete=True) | unit + period", data).fit()
    shared = robust.get_robustcov_results("hac-groupsum", time="period", maxlags=1)
    one, other = (res.curves["x"].draws().iloc[:, 2] for res in (robust, shared))
    assert other.mean() == pytest.approx(one.mean(), rel=0.1)
    assert other.std() == pytest.approx(one.std(), rel=0.5)
