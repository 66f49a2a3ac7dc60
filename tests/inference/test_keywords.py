"""How ``cov_type`` and ``cov_kwds`` are read, and each covariance with the other features."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import small_data

FORMULA = "y ~ z + f(x, knots=8)"
PLACES = {"lat": "lat", "lon": "lon", "cutoff": 120}
KINDS = {
    "one-way": ("cluster", {"groups": "unit"}),
    "two-way": ("cluster", {"groups": ["unit", "year"]}),
    "hac": ("hac", {"time": "day"}),
    "hac-groupsum": ("hac-groupsum", {"time": "year", "maxlags": 1}),
    "conley": ("conley", PLACES),
    "paper": ("paper", {}),
}


@pytest.fixture(scope="module")
def panel():
    unit, year = np.divmod(np.arange(600), 24)
    days = pd.date_range("2001-01-01", periods=600)
    return small_data(600).assign(unit=unit, year=year, day=days, lat=unit * 0.9, lon=unit % 2)


@pytest.fixture(scope="module")
def fitted(panel):
    return cq.fqr(FORMULA, panel).fit()


def numbers(fit):
    return [*fit.bse, np.log(fit.curves["x"].pvalue)]


@pytest.mark.parametrize(
    ("cov_type", "keywords", "words"),
    [
        ("sandwiched", {}, "must be one of"),
        ("hc0", {}, "write 'robust'"),
        ("hac", {"maxlag": 2}, "Did you mean 'maxlags'"),
        ("hac", {"maxlags": -1}, "maxlags must be a whole"),
        ("hac", {"maxlags": 600}, "span only 599 steps"),
        ("hac", {"time": "year"}, "repeated in 576 rows.*hac-groupsum"),
        ("hac-groupsum", {}, "needs .*time"),
        ("hac-groupsum", {"time": "lon"}, "at least 4 distinct times"),
        ("cluster", {"groups": ["unit", "yaer"]}, "yaer"),
        ("cluster", {"groups": ["unit", "year", "g"]}, "one grouping or two"),
        ("cluster", {"groups": ["unit", np.zeros(600)]}, "at least 2 clusters"),
        ("conley", {"lat": "lat"}, "'lon' and 'cutoff'"),
        ("conley", {**PLACES, "cutoff": 0}, "positive number of km"),
        ("conley", {**PLACES, "cutoff": 1e5}, "smaller cutoff"),
        ("conley", {**PLACES, "lat": np.full(600, -95.0)}, "lat is beyond 90"),
        ("conley", {**PLACES, "lon": np.append(np.zeros(599), np.nan)}, "lon is missing in 1 row"),
        ("wild", {"n_boot": 10**9}, "at most 100,000"),
        ("wild", {"recipe": "book"}, "recipe must be"),
        ("wild", {"recipe": "paper", "groups": "unit"}, "takes no groups"),
    ],
)
def test_bad_keywords_are_named(fitted, cov_type, keywords, words):
    with pytest.raises(cq.ClosefqrError, match=words):
        fitted.get_robustcov_results(cov_type, **keywords)


def test_ways_to_give_the_same_groups_agree(panel, fitted):
    def bse(groups, cov_type="cluster"):
        return fitted.get_robustcov_results(cov_type, groups=groups).bse

    pair, one_way = panel[["unit", "year"]], bse("unit")
    two_way = bse(["unit", "year"])
    assert not np.allclose(one_way, two_way, rtol=0.01)
    for groups in (
        ("year", "unit"),
        pair,
        pair.to_numpy(),
        pl.DataFrame(pair.to_dict("list")),
        ["unit", panel["year"]],
    ):
        assert_allclose(bse(groups, "CLUSTER"), two_way)
    labels = [f"county {unit}" for unit in panel["unit"]]
    for groups in (["unit"], labels, list(panel["unit"]), ["unit", np.arange(600) // 2]):
        assert_allclose(bse(groups), one_way)


def test_groups_may_be_columns_of_the_dask_frame(panel, fitted):
    lazy = dd.from_pandas(panel, npartitions=2)
    with dask.config.set(scheduler="synchronous"):
        fit = cq.fqr(FORMULA, lazy).fit()
        for names in ("unit", ["unit", "year"]):
            expected = fitted.get_robustcov_results("cluster", groups=names).bse
            found = fit.get_robustcov_results("cluster", groups=lazy[names]).bse
            assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_row_order_and_dask_change_nothing(panel, kind):
    cov_type, keywords = KINDS[kind]

    def fit(data):
        return cq.fqr(FORMULA, data, weights="w").fit(cov_type=cov_type, cov_kwds=keywords)

    shuffled = panel.sample(frac=1, random_state=0, ignore_index=True)
    with dask.config.set(scheduler="synchronous"):
        found = numbers(fit(dd.from_pandas(shuffled, npartitions=2)))
    assert_allclose(found, numbers(fit(panel)), rtol=1e-3)


@pytest.mark.parametrize("effects", ["", " | unit + year", " + re(unit) + s(u)"])
def test_on_independent_rows_every_kind_is_near_the_robust_one(panel, effects):
    robust = cq.fqr(FORMULA + effects, panel, weights="w").fit([0.4, 0.6])
    for cov_type, keywords in KINDS.values():
        other = robust.get_robustcov_results(cov_type, **keywords)
        assert 0.6 < other[0.4].bse["z"] / robust[0.4].bse["z"] < 1.7
        assert other[0.4].curves["x"].pvalue < 1e-3
        assert other.test_equal_slopes().pvalue > 0.01


def test_a_series_without_lags_is_one_cluster_a_row(panel, fitted):
    series = fitted.get_robustcov_results("hac", maxlags=0)
    rows = fitted.get_robustcov_results("cluster", groups=panel.index)
    assert_allclose(series.conf_int(), rows.conf_int())


def test_many_small_clusters_are_summed_as_few_are(fitted, monkeypatch):
    expected = fitted.get_robustcov_results("cluster", groups="unit").bse
    monkeypatch.setattr("closefqr.core.groups.FEW_GROUPS", 0)
    assert_allclose(fitted.get_robustcov_results("cluster", groups="unit").bse, expected)


@pytest.mark.parametrize(
    ("cov_type", "keywords", "words"),
    [
        ("hac-groupsum", {"time": np.arange(600) // 60}, "only 10 periods"),
        ("conley", {**PLACES, "cutoff": 400}, "independent areas"),
        ("cluster", {"groups": ["unit", "g"]}, "only 3 clusters"),
    ],
)
def test_too_little_independence_warns(fitted, cov_type, keywords, words):
    with pytest.warns(cq.InferenceWarning, match=words):
        fitted.get_robustcov_results(cov_type, **keywords)


def test_a_correlation_that_outlasts_the_lags_warns(panel):
    model = cq.fqr("y ~ z", panel.assign(y=panel["y"] + 5 * np.sin(panel.index / 40)))
    with pytest.warns(cq.InferenceWarning, match="Raise maxlags"):
        model.fit(cov_type="hac", cov_kwds={"maxlags": 4})
