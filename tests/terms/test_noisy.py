"""Curves that are seen at a few noisy points, from the long table to the saved file."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

import closefqr as cq
from closefqr.data.curves.noisy.model import MixedModel

T = np.linspace(0, 1, 41)
BETA = 5 * np.clip(1 - np.abs(T - 0.6) / 0.2, 0, None)
NOISY = "y ~ z + f(x, noisy=True)"


def walks(rng, n):
    return rng.normal(size=(n, len(T))).cumsum(axis=1) / 5 + rng.normal(size=(n, 1))


def seen_of(rng, x, points=5, noise=1.0):
    chosen = rng.random(x.shape).argsort(axis=1) < points
    return pd.DataFrame(np.where(chosen, x + noise * rng.normal(size=x.shape), np.nan), columns=T)


def sample(n=2000, seed=0, **seen):
    """The total effect and the slope of z, which follows the curve, are both 1."""
    rng = np.random.default_rng(seed)
    x = walks(rng, n)
    z = x.mean(axis=1) + rng.normal(size=n)
    y = z + trapezoid(x * BETA, T) + 0.3 * rng.normal(size=n)
    others = {"g": rng.choice(list("abc"), n), "w": rng.uniform(1, 3, n), "id": np.arange(n) // 10}
    return pd.DataFrame({"y": y, "z": z, **others}), {"x": seen_of(rng, x, **seen)}, x


@pytest.fixture(scope="module")
def large():
    data, curves, _ = sample()
    return cq.fqr(NOISY, data, curves=curves).fit()


@pytest.fixture(scope="module")
def small():
    return sample(300)[:2]


def total(res, name="x"):
    return res.curves[name].effect()["estimate"]


@pytest.mark.parametrize("q", ["mean", 0.1])
def test_the_effect_is_not_shrunk_as_lines_shrink_it(large, q):
    data, curves, _ = sample()
    with pytest.warns(cq.DataWarning, match="Straight lines fill 88%.*noisy=True"):
        lines = cq.fqr("y ~ z + f(x)", data, curves=curves, missing="interpolate").fit(q)
    res = large.model.fit(q)
    assert total(lines) < 0.8
    assert total(res) == pytest.approx(1, abs=0.1)
    assert lines.params["z"] > 1.1
    assert res.params["z"] == pytest.approx(1, abs=0.06)
    assert res.nobs == len(data)


def test_the_summary_gives_the_points_the_noise_and_the_share_recovered(large):
    data, curves, x = sample()
    model, seen = large.model._spec.curves[0].models[0], curves["x"].to_numpy()
    expected = model.expected(seen, T, np.c_[np.ones(len(x)), data["z"], np.ones(len(x))], T)
    note = " ".join(str(large).split()).partition("f(x) is noisy: ")[2].split()
    assert note[:3] == ["5.0", "points", "a"]
    assert float(note[6].rstrip(",")) == pytest.approx(1, abs=0.06)
    share = 1 - np.mean((x - expected) ** 2) / x.var(axis=0).mean()
    assert float(note[7].rstrip("%")) == pytest.approx(100 * share, abs=4)


@given(st.integers(0, 10**6))
def test_an_expectation_is_that_of_the_multivariate_normal(seed):
    rng = np.random.default_rng(seed)
    root, z = rng.normal(size=(3, 3)), rng.normal(size=(12, 2))
    model = MixedModel(T, np.sin(T), rng.normal(size=(3, 3)), root @ root.T, T[[3]], T[[20]], 0.3)
    values = np.where(rng.random((12, len(T))) < 0.1, rng.normal(size=(12, len(T))), np.nan)
    values[:, 0], values[6:, 1:] = 1.0, np.nan  # half of the rows share a schedule
    covariance, means = model.covariance(T, T), model.prior_mean(T, z)
    for row, mean, found in zip(values, means, model.expected(values, T, z, T), strict=True):
        at = ~np.isnan(row)
        observed = covariance[np.ix_(at, at)] + 0.3 * np.eye(at.sum())
        assert_allclose(
            found, mean + covariance[:, at] @ np.linalg.solve(observed, (row - mean)[at])
        )


def test_exact_dense_curves_are_left_as_they_are():
    data, curves, _ = sample(300, points=len(T), noise=0.0)
    noisy, plain = (cq.fqr(text, data, curves=curves).fit() for text in (NOISY, "y ~ z + f(x)"))
    assert_allclose(noisy.fittedvalues, plain.fittedvalues, atol=0.03)


def test_curves_that_are_lines_get_errors_of_a_sensible_size():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(400, 1)) + rng.normal(size=(400, 1)) * np.cos(np.pi * T)
        data = {"y": trapezoid(x * BETA, T) + 0.3 * rng.normal(size=400)}
        res = cq.fqr("y ~ f(x, noisy=True)", data, curves={"x": seen_of(rng, x)}).fit()
        assert 0.02 < res.effect()["se"] < 0.2


@settings(max_examples=5)
@given(st.sampled_from([1e-6, 3.0, 1e6]), st.floats(-100, 100), st.integers(0, 99))
def test_neither_units_nor_the_order_of_rows_matter(small, unit, shift, seed):
    data, curves = small
    res = cq.fqr(NOISY, data, curves=curves).fit()
    moved = {"x": unit * (curves["x"] + shift)}
    again = cq.fqr(NOISY, data.sample(frac=1, random_state=seed), curves=moved).fit()
    assert_allclose(again.fittedvalues.sort_index(), res.fittedvalues, atol=0.005)


@pytest.mark.parametrize("other", ["f(v, noisy=True)", "f(v)"])
def test_a_related_curve_does_not_take_over_the_effect(other):
    data, curves, x = sample(3000, points=3)
    rng = np.random.default_rng(1)
    v = 0.9 * x + 0.45 * walks(rng, len(x))
    curves["v"] = seen_of(rng, v, 12, 0.5) if "noisy" in other else pd.DataFrame(v, columns=T)
    res = cq.fqr(f"{NOISY} + {other}", data, curves=curves).fit("mean", method="sql")
    assert total(res) == pytest.approx(1, abs=0.2)
    assert total(res, "v") == pytest.approx(0, abs=0.2)
    assert_allclose(res.predict(data[:50], curves), res.fittedvalues[:50], atol=1e-8)


CASES = {
    "groups": ("z + g * f(x, noisy=True)", {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}),
    "smooth": ("s(z) + f(x, noisy=True, window=(0.3, 0.9))", {"cov_type": "hac"}),
    "named": ("z + f(x, noisy=True, name='a', discrete=True)", {"joint": True}),
    "expression": ("z + f(2 * x, noisy=True, period=1.025)", {"method": "bayes"}),
}


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
@pytest.mark.parametrize(("terms", "options"), CASES.values(), ids=CASES)
def test_weighted_levels_predict_report_and_save(small, terms, options, tmp_path):
    data, curves = small
    fits = cq.fqr(f"y ~ {terms}", data, curves=curves, weights="w").fit([0.3, 0.7], **options)
    fits.save(tmp_path / "model")
    loaded = cq.load(tmp_path / "model")
    assert_allclose(loaded.predict(data, curves), fits.predict(), atol=1e-8)
    assert str(loaded) == str(fits)
    assert "is noisy" in str(loaded)
    assert loaded.contrast({"z": 0.1}, data, curves=curves)["estimate"].between(0.07, 0.13).all()
    (axes,) = loaded.plot_curves().axes
    assert sum(line.get_linestyle() == "None" for line in axes.lines) == 5


def test_a_weight_of_two_counts_as_two_rows(small):
    data, curves = small
    twice = np.arange(len(data)) % 2 + 1
    weighted = cq.fqr(NOISY, data, curves=curves, weights=twice)
    repeated = cq.fqr(NOISY, data.loc[data.index.repeat(twice)], curves=curves)
    plain = cq.fqr(NOISY, data, curves=curves)
    level = [own._spec.curves[0].models[0].slopes[2, 0] for own in (weighted, repeated, plain)]
    assert abs(level[0] - level[1]) < 0.3 * abs(level[2] - level[1])


def test_a_contrast_moves_the_curve_itself_and_holds_it_when_a_scalar_moves(large):
    assert large.contrast({"x": 0.1})["estimate"].item() == pytest.approx(0.1 * total(large))
    assert large.contrast({"z": 0.1})["estimate"].item() == pytest.approx(0.1 * large.params["z"])
    with pytest.raises(cq.OptionError, match="must be a dict"):
        large.contrast(sample()[0].assign(z=0))


def test_cross_validation_sees_what_the_curve_adds(small):
    scores = cq.fqr(NOISY, small[0], curves=small[1]).cross_validate().loc[0.5]
    assert scores["loss"] < 0.9 * scores["scalar_loss"]


def test_new_subjects_may_be_seen_at_other_times(large):
    data, curves, _ = sample(3)
    whole = large.predict(data, curves)
    own = curves["x"].dropna(axis=1, how="all")
    assert_allclose(large.predict(data, {"x": own}), whole)
    assert_allclose(
        large.predict(data, {"x": own.set_axis(0.999 * own.columns, axis=1)}), whole, atol=0.02
    )
    with pytest.warns(cq.DataWarning, match="beyond that: 3 new measurements"):
        assert_allclose(large.predict(data, {"x": own.join(pd.DataFrame({1.5: [9.0] * 3}))}), whole)
    own.iloc[1] = np.nan
    assert large.predict(data, {"x": own}).isna().tolist() == [False, True, False]


def test_only_a_row_without_any_point_is_dropped(small):
    data, seen = small[0], small[1]["x"].copy()
    seen.iloc[:2] = np.nan
    seen.iloc[1, 7] = 0.0
    assert cq.fqr(NOISY, data, curves={"x": seen}).fit().nobs == len(data) - 1
    with pytest.raises(cq.DataError, match="'x' in 1 row"):
        cq.fqr(NOISY, data, curves={"x": seen}, missing="raise")
    with pytest.raises(cq.DataError, match="noisy=True"):
        cq.fqr("y ~ f(x)", data, curves={"x": seen})


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ("f(x, noisy=True, nonlinear=True)", "nonlinear=True, since"),
        ("f(x, noisy=True, derivative=1)", "derivative="),
        ("f(x, noisy=1)", "True or False"),
        ("f(x, noisy=True) | g", r"absorbed effects.*C\(g\)"),
        ("f(x, noisy=True) + re(g)", r"random effects.*C\(g\)"),
        ("f(x, noisy=True) + f(x**2, noisy=True)", "same measurements"),
    ],
)
def test_what_would_be_biased_is_refused_by_name(small, terms, cause):
    with pytest.raises(cq.FormulaError, match=cause):
        cq.fqr(f"y ~ {terms}", small[0], curves=small[1])


def test_a_dask_frame_is_refused(small):
    import dask.dataframe as dd

    lazy = dd.from_pandas(small[0].join(small[1]["x"].round(3).add_prefix("x_")), npartitions=2)
    with pytest.raises(cq.OptionError, match=r"noisy=True\) cannot be used on a Dask"):
        cq.fqr(NOISY, lazy)


@pytest.mark.parametrize(("n", "points"), [(300, 1), (15, 8), (40, 2)])
def test_too_few_points_in_all_are_refused(n, points):
    data, curves, _ = sample(n, points=points)
    with pytest.raises(cq.DataError, match="too few points to learn its covariance"):
        cq.fqr(NOISY, data, curves=curves)


def test_measurements_that_are_all_noise_are_refused(small):
    signs = np.tile([1.0, -1.0], (len(small[0]), 3)) * np.random.default_rng(0).normal(
        size=(300, 1)
    )
    with pytest.raises(cq.DataError, match="all noise"):
        cq.fqr(NOISY, small[0], curves={"x": signs})


@pytest.mark.parametrize("part", ["slopes", "effects", "noise"])
def test_a_file_with_a_damaged_model_does_not_open(small, part, tmp_path):
    res = cq.fqr(NOISY, small[0], curves=small[1]).fit()
    (model,) = res.model._spec.curves[0].models
    damaged = model.slopes[1:] if part == "slopes" else -getattr(model, part)
    object.__setattr__(
        res.model._spec.curves[0], "models", (dataclasses.replace(model, **{part: damaged}),)
    )
    with pytest.raises(cq.ModelFileError, match="noisy curves"):
        res.save(tmp_path / "model")
        cq.load(tmp_path / "model")


def test_long_data_go_to_their_nearest_points():
    long = pd.DataFrame({"id": [1, 1, 1, 2, 2], "t": [0.1, 0.9, 1.2, 2.4, 7], "v": [1, 2, 4, 5, 6]})
    with pytest.warns(cq.DataWarning, match="beyond grid=: 1 measurement"):
        wide = cq.curves_from_long(long, "id", "t", "v", [0, 1, 2], interpolate=False)
    assert_allclose(wide, [[1, 3, np.nan], [np.nan, np.nan, 5]])
    with pytest.raises(cq.OptionError, match="max_gap"):
        cq.curves_from_long(long, "id", "t", "v", max_gap=2, interpolate=False)


def test_simulated_visits_at_irregular_times_take_two_lines():
    subjects, visits, truth = cq.datasets.make_visits(2000, return_truth=True)
    visits["week"] += np.random.default_rng(0).uniform(-0.5, 0.5, len(visits))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        glucose = cq.curves_from_long(visits, "id", "week", "glucose", interpolate=False)
        res = cq.fqr(truth.formula, subjects, curves={"glucose": glucose}).fit()
    assert glucose.shape == (2000, 200)
    assert total(res, "glucose") == pytest.approx(12, rel=0.15)
    assert res.params["bmi"] == pytest.approx(truth.params()["bmi"], rel=0.25)
    with pytest.warns(cq.DataWarning, match="interpolate=False, and write noisy=True"):
        cq.curves_from_long(visits, "id", "week", "glucose")
