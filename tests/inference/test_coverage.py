"""A small coverage study. A variance off by a factor of two moves each spread by 30% or more."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import closefqr as cq
from benchmarks import designs
from benchmarks.common import holds


def study(count, q, design="paper", **options):
    rows = []
    for seed in range(count):
        data, truth = cq.datasets.make_wiener(
            400, design, n_points=31, seed=seed, return_truth=True
        )
        fit = cq.fqr(truth.formula, data).fit(q, seed=seed, **options)
        errors = (fit.params - truth.params(q)) / fit.bse
        rows.append({**errors, "pvalue": fit.curves["x"].pvalue})
    return pd.DataFrame(rows)


def spread(z):
    return np.sqrt(np.mean(np.square(z)))


@pytest.mark.parametrize(
    ("q", "options"),
    [(0.5, {}), (0.15, {}), (0.5, {"cov_type": "wild", "cov_kwds": {"n_boot": 80}})],
    ids=["robust", "robust in a tail", "wild"],
)
def test_errors_have_the_stated_size(q, options):
    found = study(80, q, **options)
    assert 0.82 < spread(found[["Intercept", "z1", "z2"]].to_numpy()) < 1.15


def test_a_smooths_band_holds_and_its_test_has_its_size():
    held, widths, pvalues = [], [], []
    for seed in range(40):
        x, idle, noise = np.random.default_rng(seed).uniform(size=(3, 300))
        data = {"y": np.sin(6 * x) + 0.5 * ndtri(noise), "x": x, "idle": idle}
        smooths = cq.fqr("y ~ s(x) + s(idle)", data).fit().smooths
        band, mean = smooths["x"].conf_band(), np.sin(6 * x).mean()
        held.append(holds(band, lambda at, mean=mean: np.sin(6 * at) - mean).all())
        widths.append((band["upper"] - band["lower"]).mean() / 2)
        pvalues.append(smooths["idle"].pvalue)
    assert np.mean(held) >= 0.9
    assert np.mean(widths) < 0.4
    assert 0.3 < np.mean(np.less(pvalues, 0.5)) < 0.7


def test_whole_curve_test_has_its_size_and_power():
    null = study(100, 0.5, "null")["pvalue"]
    assert (null < 0.05).mean() <= 0.09
    assert 0.35 < (null < 0.5).mean() < 0.65
    assert (study(5, 0.5, "weak")["pvalue"] < 0.001).all()


def test_clustered_errors_have_the_stated_size_where_others_do_not():
    z = []
    for seed in range(80):
        model = cq.fqr("y ~ z + f(x, knots=15)", designs.clustered(30, 15, seed)[0])
        fits = model.fit(), model.fit(cov_type="cluster", cov_kwds={"groups": "g"})
        z.append([(fit.params["z"] - 1) / fit.bse["z"] for fit in fits])
    robust, clustered = map(spread, np.transpose(z))
    assert robust > 1.5
    assert 0.78 < clustered < 1.25


def test_weighted_errors_have_the_stated_size():
    z = []
    for seed in range(100):
        data, truth = cq.datasets.make_wiener(600, n_points=15, seed=seed, return_truth=True)
        weights = np.random.default_rng(seed).choice([1.0, 8.0], 600, p=[0.7, 0.3])
        fit = cq.fqr(truth.formula, data, weights=weights).fit()
        z.append((fit.params - truth.params()) / fit.bse)
    assert 0.82 < spread(z) < 1.15


@pytest.mark.parametrize(
    "options", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(400) // 8}}]
)
def test_equal_slopes_has_its_size_and_power(options):
    def test(seed, varies):
        data = cq.datasets.make_wiener(400, n_points=15, heteroscedastic=varies, seed=seed)
        return cq.fqr("y ~ z1 + z2 + f(x)", data).fit([0.25, 0.75], **options).test_equal_slopes()

    assert (
        0.72
        < np.mean([test(seed, False).statistic for seed in range(60)]) / (1 if options else 5)
        < 1.35
    )
    found = test(0, True)
    assert found.pvalue < 0.01
    assert found.table["pvalue"].drop("All terms").idxmin() == "z1"


@pytest.mark.parametrize("options", [{}, {"cov_type": "wild", "cov_kwds": {"n_boot": 20}}])
def test_a_scalar_that_stands_in_for_a_dropped_curve_is_still_covered(options):
    hits = []
    for seed in range(50):
        rng = np.random.default_rng(seed)
        x = rng.normal(0, 0.25, (300, 16)).cumsum(axis=1)
        z = x.mean(axis=1) / 0.58 + rng.normal(0, 0.5, 300)
        y = z + 0.6 * x.mean(axis=1) + rng.normal(size=300)
        lower, upper = (
            cq.fqr("y ~ z + f(x)", {"y": y, "z": z, "x": x}).fit(**options).conf_int().loc["z"]
        )
        hits.append(lower < 1 < upper)
    assert np.mean(hits) >= 0.88


@pytest.mark.parametrize(("rows", "sd"), [(400, 10.0), (1, 1.0), (4, 1.0)])
def test_noisy_and_rare_categories_have_errors_of_the_stated_size(rows, sd):
    member, z = np.arange(2000) < rows, []
    for seed in range(100):
        y = np.random.default_rng(seed).normal(size=2000) * np.where(member, sd, 1)
        z.append(cq.fqr("y ~ g", {"y": y, "g": 1.0 * member}).fit().tvalues["g"])
    assert 0.7 < spread(z) < 1.25
