"""Each covariance's way of pooling scores, against statsmodels or a plain loop."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.api import OLS
from statsmodels.stats import sandwich_covariance as sw

from closefqr.data.groupings import split_groupings
from closefqr.data.table import Table
from closefqr.inference.covariances import conley, read_covariance
from closefqr.inference.covariances.bartlett import Bartlett, whole_steps
from closefqr.inference.covariances.pooling import LEAST_SHARE, kept_positive

N = 240
RNG = np.random.default_rng(0)
SCORES = RNG.normal(size=(N, 3)).cumsum(axis=0) / 5 + RNG.normal(size=(N, 3))


class Plain:
    n_rows = N

    def groupings(self, value, what):
        return split_groupings(value, what, Table(pd.DataFrame(), {}), np.ones(N, dtype=bool))

    def groups(self, value, what):
        return pd.factorize(np.asarray(value))[0]

    def numbers(self, value, what):
        return np.asarray(value, dtype=float)

    times = numbers


def pooled(scores, cov_type, **keywords):
    total = 0
    for pooling in read_covariance(cov_type, keywords, Plain()).poolings:
        parts = pd.DataFrame(scores).groupby(pooling.units).sum().to_numpy()
        total = total + pooling.sign * pooling.variance(parts)
    return total


def test_one_way_clusters():
    groups = np.random.default_rng(1).integers(17, size=N)
    assert_allclose(pooled(SCORES, "cluster", groups=groups), sw.S_crosssection(SCORES, groups))


def test_two_way_clusters():
    rng = np.random.default_rng(2)
    groups, x = rng.integers(9, size=(N, 2)), rng.normal(size=(N, 3))
    ols = OLS(SCORES[:, 0], x).fit()
    meat, bread = pooled(x * ols.resid[:, None], "cluster", groups=groups), np.linalg.inv(x.T @ x)
    expected = sw.cov_cluster_2groups(ols, groups, use_correction=False)[0]
    assert_allclose(bread @ meat @ bread, expected)


@pytest.mark.parametrize("maxlags", [0, 1, 12])
def test_newey_west_in_any_row_order(maxlags):
    expected, order = sw.S_hac_simple(SCORES, maxlags), np.random.default_rng(3).permutation(N)
    assert_allclose(pooled(SCORES, "hac", maxlags=maxlags), expected)
    assert_allclose(pooled(SCORES[order], "hac", maxlags=maxlags, time=7.0 * order), expected)


def test_a_missing_period_is_a_gap():
    time = np.sort(np.random.default_rng(4).choice(400, N, replace=False))
    filled = np.zeros((400, 3))
    filled[time] = SCORES
    assert_allclose(pooled(SCORES, "hac", maxlags=5, time=time), sw.S_hac_simple(filled, 5))


def test_driscoll_kraay():
    period = np.random.default_rng(5).permutation(N) % 30
    found = pooled(SCORES, "hac-groupsum", time=1990 + period, maxlags=3)
    assert_allclose(found, sw.S_hac_groupsum(SCORES, period, 3))


@pytest.mark.parametrize(("north", "east"), [(40, -95), (0, 180), (84, 0)])
def test_conley_follows_great_circles(north, east, monkeypatch):
    monkeypatch.setattr(conley, "BATCH_PAIRS", 100)
    rng = np.random.default_rng(6)
    lat, lon = (centre + rng.uniform(-5, 5, N // 2).repeat(2) for centre in (north, east))
    lon = (lon + 180) % 360 - 180
    a, b = np.radians(lat), np.radians(lon)
    haversine = np.sin((a[:, None] - a) / 2) ** 2
    haversine += np.outer(np.cos(a), np.cos(a)) * np.sin((b[:, None] - b) / 2) ** 2
    near = 2 * 6371.0088 * np.arcsin(np.sqrt(haversine)) <= 150
    assert_allclose(
        pooled(SCORES, "conley", lat=lat, lon=lon, cutoff=150), SCORES.T @ near @ SCORES
    )


def test_conley_on_distant_towns_is_clustering():
    town = np.arange(N) % 12
    lat = 5.0 * town + np.random.default_rng(7).uniform(0, 0.1, N)
    found = pooled(SCORES, "conley", lat=lat, lon=np.zeros(N), cutoff=50)
    assert_allclose(found, sw.S_crosssection(SCORES, town))


@given(st.sets(st.integers(0, 10**3), min_size=2, max_size=30), st.integers(0, 200))
def test_bartlett_weights_are_those_of_a_loop(steps, maxlags):
    steps = np.array(sorted(steps))
    weights = np.maximum(1 - np.abs(steps[:, None] - steps) / (maxlags + 1), 0)
    assert_allclose(Bartlett(steps, maxlags).neighbours(np.eye(len(steps))), weights, atol=1e-12)


@pytest.mark.parametrize("frequency", ["h", "D", "MS", "QS", "YS"])
def test_calendar_steps_are_whole(frequency):
    kept = np.delete(np.arange(60), [5, 20, 21, 22])
    dates = pd.date_range("1960-01-01", periods=60, freq=frequency)[kept]
    assert_array_equal(whole_steps(((dates - dates[0]) / pd.Timedelta("1D")).to_numpy()), kept)


def test_the_floor_lifts_only_what_is_below_it_in_any_units():
    units = np.outer([1e-4, 1.0, 1e4], [1e-4, 1.0, 1e4])
    turn = np.linalg.qr(np.random.default_rng(8).normal(size=(3, 3)))[0]
    variance, expected = (turn * [least, 1.0, 4.0] @ turn.T for least in (-2.0, LEAST_SHARE))
    found = kept_positive(variance * units, np.eye(3) * units, np.eye(3) * units)
    assert_allclose(found / units, expected)
