"""The estimator, in scikit-learn's checks and in the tools that wrap estimators."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import make_scorer, mean_pinball_loss, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import closefqr as cq
from closefqr.sklearn import FunctionalQuantileRegressor, QuantileRegressor

from ..helpers import FORMULA, X, small_data


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    check_estimator(FunctionalQuantileRegressor())


@pytest.mark.parametrize("formula", [FORMULA, "~ z + f(x)", "z + f(x)", "`a b` ~ z + f(x)"])
def test_a_formula_gives_the_models_own_fit(data, formula):
    shuffled = data.sample(frac=1, random_state=0)
    features = shuffled.drop(columns="y")
    regressor = FunctionalQuantileRegressor(formula, 0.2, calibrate=True)
    regressor.fit(features, shuffled["y"].to_numpy(), shuffled["w"].to_numpy())
    expected = cq.fqr(FORMULA, data, weights="w").fit(0.2).predict(data, calibrate=True)
    assert_allclose(pickle.loads(pickle.dumps(regressor)).predict(data), expected, atol=1e-5)
    assert list(features) == list(data)[1:]


@pytest.mark.parametrize(
    ("labels", "grid"),
    [
        (["x_-1", "x_0.5", "x_2", "x_10"], [-1, 0.5, 2, 10]),
        (["day-1", "day-2", "day-4", "day-8"], [1, 2, 4, 8]),
        ([900, 880, 870, 850], [850, 870, 880, 900]),
        (list("abcd"), [0, 1 / 3, 2 / 3, 1]),
    ],
)
def test_without_a_formula_the_labels_give_the_grid(data, labels, grid):
    curves = data[X[10:14]].set_axis(labels, axis=1)
    regressor = FunctionalQuantileRegressor().fit(curves, data["y"])
    assert_allclose(regressor.results_.curves["curve"].grid, grid)
    assert_allclose(regressor.predict(curves), regressor.results_.fittedvalues, atol=1e-9)


def test_a_grid_search_over_a_pipeline(data):
    pipeline = make_pipeline(StandardScaler(), FunctionalQuantileRegressor(method="sql"))
    scorer = make_scorer(mean_pinball_loss, greater_is_better=False)
    grid = {"functionalquantileregressor__smoothing": [1e3, None]}
    search = GridSearchCV(pipeline, grid, scoring=scorer, cv=3).fit(
        data[X], data["y"] - 2 * data["z"]
    )
    assert search.best_params_ == {"functionalquantileregressor__smoothing": None}


def test_mapie_gives_intervals_that_cover():
    data = small_data(1500)
    train, calibration, new = (
        (p[["z", *X]], p["y"]) for p in (data[:200], data[200:700], data[700:])
    )
    levels = [FunctionalQuantileRegressor("z + f(x)", q).fit(*train) for q in (0.1, 0.9, 0.5)]
    wrappers = [
        SplitConformalRegressor(levels[2], confidence_level=0.8),
        ConformalizedQuantileRegressor(levels, confidence_level=0.8, prefit=True),
        ConformalizedQuantileRegressor(QuantileRegressor("z + f(x)"), 0.8).fit(*train),
    ]
    for wrapper in wrappers:
        _, limits = wrapper.conformalize(*calibration).predict_interval(new[0])
        assert new[1].between(limits[:, 0, 0], limits[:, 1, 0]).mean() == pytest.approx(
            0.8, abs=0.06
        )
        assert np.diff(limits, axis=1).mean() < 1


@pytest.mark.parametrize(
    ("options", "as_array", "cause"),
    [
        ({"formula": "np.log(y) ~ z"}, False, "plain name"),
        ({"formula": "z"}, True, "data frame"),
        ({"formula": "z", "curve_options": {"knots": 5}}, False, "curve_options"),
        ({"formula": "z", "quantile": 90}, False, "quantile"),
    ],
)
def test_bad_input_is_named(data, options, as_array, cause):
    with pytest.raises(cq.ClosefqrError, match=cause):
        FunctionalQuantileRegressor(**options).fit(data.to_numpy() if as_array else data, data["y"])


@pytest.mark.parametrize(
    "labels",
    [
        [f"nir_{i}" for i in range(12)],
        [f"{400 + 50 * i}nm" for i in range(12)],
        list(range(1, 13)),
        list(pd.date_range("2021-12-25", periods=12).strftime("%d %b %Y")),
    ],
)
def test_columns_lie_where_f_puts_them_in_the_fit_and_in_new_data(data, labels):
    curves = data[X[8:20]].set_axis(labels, axis=1)
    expected = cq.fqr("y ~ f(c)", data[["y"]], curves={"c": curves}).fit().fittedvalues
    regressor = FunctionalQuantileRegressor().fit(
        curves.sample(frac=1, axis=1, random_state=0), data["y"]
    )
    for new in (curves, curves.iloc[:, ::-1]):
        assert_allclose(regressor.predict(new), expected, atol=1e-6)
    with pytest.raises(cq.DataError, match="span"):
        regressor.predict(curves.iloc[:, 3:])


def test_a_column_that_is_no_point_of_the_curve_is_refused_unless_a_grid_is_given(data):
    features = data[["z", *X[:5]]]
    with pytest.raises(cq.DataError, match="'z' is unlike"):
        FunctionalQuantileRegressor().fit(features, data["y"])
    regressor = FunctionalQuantileRegressor(curve_options={"grid": range(6)})
    assert list(regressor.fit(features, data["y"]).results_.curves["curve"].grid) == [*range(6)]
    assert_allclose(regressor.predict(features.iloc[:, ::-1]), regressor.predict(features))
    with pytest.raises(cq.DataError, match="two columns named z"):
        regressor.fit(data[["z", "z"]], data["y"])


def test_a_clone_keeps_a_module_in_its_context(data):
    regressor = FunctionalQuantileRegressor("pd.cut(z, 2)", 0.3, context={"pd": pd})
    twin = clone(make_pipeline(regressor.fit(data, data["y"])))[0]
    assert twin.get_params() == regressor.get_params()
    assert not hasattr(twin, "results_")


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_the_score_leaves_out_rows_without_a_history(data, convert):
    features, y, weights = convert(data[["z"]]), data["y"], data["w"]
    regressor = FunctionalQuantileRegressor("f(lags(z, 4))").fit(features, y)
    expected = r2_score(y[4:], regressor.results_.fittedvalues, sample_weight=weights[4:])
    assert regressor.score(features, y, weights) == pytest.approx(expected)
    assert list(features.columns) == ["z"]
    with pytest.raises(cq.DataError, match="history"):
        regressor.score(features[:4], y[:4])
