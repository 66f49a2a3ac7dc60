"""Inference on rows that depend on each other, and the notes when they were not said to."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import closefqr as cq
from benchmarks.dependent_designs import GRID, one_way, places, series, shared_periods, two_way

from ..helpers import CROP, X, small_data
from .test_coverage import spread

FEW = pytest.mark.filterwarnings("ignore:There are only")


def assessed(fit):
    return fit.__views__()[0].analysis.uncertainty


def flagged(fit):
    table = fit.diagnose()
    return list(table.index[table["flagged"].astype(bool)])


def fit_of(design, data, formula=None):
    model = cq.fqr(formula or design.formula, data)
    return model.fit(cov_type=design.cov_type, cov_kwds=design.cov_kwds)


@pytest.mark.parametrize(
    "design",
    [two_way(30, 20), series(600, 0.8), shared_periods(20, 40, 0.5), places(900, 900.0, 150.0)],
    ids=lambda design: design.cov_type,
)
def test_errors_have_the_stated_size_where_robust_ones_do_not(design):
    z = []
    for seed in range(50):
        fit = fit_of(design, design.data(seed, effect=0), "y ~ z")
        errors = fit.params - [0, 1]
        z.append([errors / fit.bse, errors / fit.get_robustcov_results("robust").bse])
    own, robust = map(spread, np.transpose(z, (1, 0, 2)))
    assert 0.75 < own < 1.3
    assert robust > 1.7


@FEW
def test_the_curve_test_has_size_and_power_with_few_clusters():
    design = one_way(15, 20)

    def pvalues(count, effect):
        samples = (design.data(seed, effect) for seed in range(count))
        fits = (fit_of(design, data, "y ~ z + f(x, knots=6)") for data in samples)
        return np.array([fit.curves["x"].pvalue for fit in fits])

    null = pvalues(40, 0.0)
    assert (null < 0.05).mean() <= 0.1
    assert 0.3 < (null < 0.5).mean() < 0.7
    assert (pvalues(10, 0.4) < 0.05).mean() >= 0.8


def test_a_dummy_for_one_cluster_does_not_make_slopes_differ():
    pvalues, options = [], {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}
    for seed in range(30):
        model = cq.fqr("y ~ z + I(id == 3)", small_data(400, seed).assign(id=np.arange(400) % 25))
        with pytest.warns(cq.InferenceWarning, match="single cluster"):
            pvalues.append(model.fit([0.25, 0.75], **options).test_equal_slopes().pvalue)
    assert np.mean(np.less(pvalues, 0.05)) <= 0.1
    assert np.median(pvalues) < 0.8


def test_a_curve_that_lives_on_one_cluster_keeps_its_independent_error():
    data = small_data(1200).assign(id=np.arange(1200) // 60)
    data.loc[data["id"] != 3, X] = 0.0
    data["y"] = data["z"] + data[X].mean(axis=1) + np.random.default_rng(0).normal(0, 0.3, 1200)
    robust = cq.fqr("y ~ z + f(x)", data).fit()
    with pytest.warns(cq.InferenceWarning, match="single cluster"):
        clustered = robust.get_robustcov_results("cluster", groups="id")
    variances = [
        assessed(fit).undersmoothed_covariance.diagonal()[2:] for fit in (clustered, robust)
    ]
    assert np.divide(*variances) == pytest.approx(1, abs=0.2)
    assert clustered.curves["x"].pvalue < 1e-6


def test_a_smooth_of_time_keeps_its_power_and_its_band():
    time, held = np.arange(1500.0), []
    season = 0.7 * np.sin(time / 60)
    for seed in range(8):
        noise = lfilter([1.0], [1.0, -0.5], np.random.default_rng(seed).normal(size=1500))
        model = cq.fqr("y ~ s(t)", {"y": season + noise, "t": time})
        smooth = model.fit(cov_type="hac").smooths["t"]
        band = smooth.conf_band()
        unwhitened = model.fit(cov_type="hac", whiten=False).smooths["t"].conf_band()
        truth = np.interp(band.index, time, season - season.mean())
        held.append((band["lower"].le(truth) & band["upper"].ge(truth)).all())
        assert smooth.pvalue < 1e-4
        width = (unwhitened["upper"] - unwhitened["lower"]).mean()
        assert width < 2
        assert (band["upper"] - band["lower"]).mean() < 1.1 * width
    assert np.mean(held) >= 0.75


def test_hidden_dependence_is_noted_unless_it_was_declared():
    design = series(300, 0.6)
    fit = cq.fqr("y ~ z", design.data(0, effect=0)).fit()
    assert flagged(fit) == ["serial correlation"]
    assert "cov_type='hac'" in fit.diagnose()["advice"].item()
    assert "dependent, or a nonlinearity is missing" in str(fit).splitlines()[-1]
    declared = fit.get_robustcov_results("hac")
    assert declared.diagnose().empty
    assert "dependent" not in str(declared)


@pytest.mark.parametrize(("seasons", "size"), [(20, 20), (100, 30)])
def test_shocks_of_seasons_are_noted_in_any_row_order(seasons, size):
    rng = np.random.default_rng(0)
    season = rng.permutation(seasons * size) // size
    x = rng.normal(size=(seasons, 24))[season] + 0.3 * rng.normal(size=(len(season), 24))
    own = x[:, 8:12].mean(axis=1) + rng.normal(size=len(season))
    shared = own + rng.normal(size=seasons)[season]
    found = [flagged(cq.fqr("y ~ f(x)", {"y": y, "x": x}).fit(0.8)) for y in (shared, own)]
    assert found == [["undeclared clusters"], []]


def test_independent_rows_rarely_get_a_note_even_if_sorted():
    samples = (small_data(150, seed).sort_values("y" if seed % 2 else "z") for seed in range(30))
    noted = [bool(flagged(cq.fqr("y ~ z + f(x, knots=8)", d).fit())) for d in samples]
    assert sum(noted) <= 1


@FEW
@pytest.mark.parametrize("q", [0.1, 0.5])
def test_the_soybean_seasons_are_noticed_in_shuffled_rows(real, q):
    data = real("soybean/soybean.csv").sample(frac=1, random_state=0)
    assert flagged(cq.fqr(CROP, data).fit(q)) == ["undeclared clusters"]


def test_effects_between_and_within_clusters_are_both_given_if_they_differ():
    design, window = one_way(60, 20), (GRID >= 0.5) & (GRID <= 0.75)
    data = design.data(0, effect=0)
    level = data["x"][:, window].mean(axis=1)
    between = pd.Series(level).groupby(data["g"]).transform("mean").to_numpy()
    agreeing = {**data, "y": data["y"] + level}
    assert fit_of(design, agreeing).diagnose()["flagged"].tolist() == [False]
    (split,) = fit_of(design, {**data, "y": agreeing["y"] - 2 * between}).diagnose().itertuples()
    assert (split.Index, split.term, split.flagged) == ("between against within", "x", True)
    assert (split.start, split.end) == (0.5, 0.75)
    assert split.between == pytest.approx(-1, abs=3 * split.between_se)
    assert split.within == pytest.approx(1, abs=3 * split.within_se)
    assert split.within_se < split.between_se < 0.3


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
@pytest.mark.parametrize("formula", ["y ~ z + f(x)", "y ~ f(x) - 1", "y ~ f(x) | g", "y ~ s(z)"])
@pytest.mark.parametrize("case", ["one row each", "no change within", "tied", "no noise"])
def test_degenerate_clusters_still_give_numbers(formula, case):
    data = one_way(10, 6).data(0)
    groups = np.arange(60) if case == "one row each" else np.arange(60) % 10
    if case == "no change within":
        data["x"] = data["x"][::6][groups]
    data["y"] = {"tied": 1.0 * (data["y"] > 2), "no noise": data["z"]}.get(case, data["y"])
    fit = cq.fqr(formula, data).fit()
    for results in (fit, fit.get_robustcov_results("cluster", groups=groups)):
        found = assessed(results)
        assert np.isfinite(found.undersmoothed_covariance).all()
        assert 0 <= found.pvalues[0] <= 1


def test_shocks_are_noted_among_many_curves():
    rng, season = np.random.default_rng(1), np.arange(400) % 20
    curves = rng.normal(size=(6, 20, 8))[:, season] + 0.5 * rng.normal(size=(6, 400, 8))
    own = curves[5].sum(axis=1) + curves[0].mean(axis=1) + rng.normal(size=400)
    shared = own + 2 * rng.normal(size=20)[season]
    fits = [cq.FunctionalQuantReg(y, curves=list(curves)).fit() for y in (shared, own)]
    assert [len(flagged(fit)) for fit in fits] == [1, 0]
