"""Contrasts against differences of predictions, and against effects."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.data import table as tables

from ..helpers import FORMULA, GRID, X, small_data, split

COLUMNS = ["estimate", "se", "lower", "upper"]
FORMULAS = [
    "z + f(x) + f(np.maximum(x - 1, 0), name='heat')",
    "z * u + f(x):z + I(z**2) + x_3 + re(g)",
    "s(z) + f(x, derivative=1) | g",
    "scale(z) + f(lags(z, 3)) + f(x - u)",
]


def warmer(data, amount=0.1):
    return data.assign(z=data["z"] + amount, **(data[X] + amount))


@pytest.mark.parametrize("method", ["close", "bayes"])
@pytest.mark.parametrize("terms", FORMULAS)
def test_a_contrast_is_the_mean_difference_of_predictions(data, terms, method):
    res = cq.fqr(f"y ~ {terms}", data).fit(0.3, method=method)
    expected = res.predict(warmer(data)) - res.predict(data)
    for change in ({"x": 0.1, "z": lambda z: z + 0.1}, warmer(data), warmer(data)[::-1][[*X, "z"]]):
        found = res.contrast(change)
        assert list(found) == COLUMNS
        assert found["estimate"].item() == pytest.approx(expected.mean())
        assert found["lower"].item() < found["estimate"].item() < found["upper"].item()
    by_group = res.contrast({"x": 0.1, "z": 0.1}, data, by="g")
    assert_allclose(by_group["estimate"], expected.groupby(data["g"]).mean())
    assert by_group.index.tolist() == ["a", "b", "c"] and by_group.index.name == "g"


@pytest.mark.parametrize("options", [{}, {"method": "bayes"}, {"cov_type": "hac"}, {"q": "mean"}])
def test_its_interval_is_that_of_the_same_effect_or_coefficient(model, options):
    res = model.fit(**options)
    of_curve, of_scalar = (res.contrast({name: 0.25}, alpha=0.1).iloc[0] for name in "xz")
    assert_allclose(4 * of_curve, res.curves["x"].effect(alpha=0.1), rtol=1e-5)
    assert_allclose(4 * of_scalar, res.tidy(0.1).loc["z", COLUMNS], rtol=1e-5)


@given(st.integers(1, 31), st.integers(0, 30))
def test_a_series_changes_only_its_own_points(first, length):
    days = GRID[first - 1 : first + length]
    found = DISCRETE.contrast({"x": pd.Series(0.125, days[::-1])}).iloc[0]
    assert_allclose(8 * found, DISCRETE.curves["x"].effect(days[0], days[-1]), atol=1e-9)


DISCRETE = cq.fqr("y ~ z + f(x, discrete=True)", small_data()).fit()


def test_a_function_gets_a_curve_labelled_by_its_axis_in_any_form(data, fit):
    scalars, curve = split(data)
    late = {"x": lambda x: x + 0.1 * (x.columns > 15)}
    expected = fit.contrast({"x": pd.Series(0.1, GRID[15:])})
    apart = cq.fqr(FORMULA, scalars, curves={"x": curve}).fit()
    arrays = cq.FunctionalQuantReg(data["y"], data[["z"]].assign(one=1), {"x": curve}).fit()
    for found in (
        fit.contrast(late),
        apart.contrast(late),
        arrays.contrast(late),
        fit.contrast(late, scalars, curves={"x": curve}),
    ):
        assert_allclose(found, expected, rtol=1e-5)


def test_the_fitted_rows_count_by_their_weights_and_dropped_ones_not_at_all(data):
    data.loc[:9, "y"] = np.nan
    data.loc[0, "g"] = "unseen"
    with pytest.warns(cq.DataWarning, match="unseen"):
        res = cq.fqr("y ~ z * u + g", data, weights="w").fit()
    slopes = res.params["z"] + res.params["z:u"] * data["u"]
    expected = 0.1 * np.average(slopes[10:], weights=data["w"][10:])
    assert res.contrast({"z": 0.1})["estimate"].item() == pytest.approx(expected)
    with pytest.raises(cq.OptionError, match="weights"):
        res.contrast(data[:50])


def test_a_category_is_changed_by_a_function(data):
    res = cq.fqr("y ~ z + g", data).fit()
    found = res.contrast({"g": lambda g: "c"}, by="g")["estimate"]
    assert_allclose(found[["a", "c"]], [res.params["g[T.c]"], 0.0])
    with pytest.raises(cq.OptionError, match="function"):
        res.contrast({"g": 1})


def test_a_projection_may_have_other_rows_and_lacks_the_absorbed_effects(data):
    res, future = cq.fqr(FORMULA + " | w", data).fit(), small_data(80, seed=1)
    with pytest.warns(cq.DataWarning, match="80 of the data's 200 labels"):
        res.contrast(future.drop(columns="w"))
    future.index += 1000
    expected = res.predict(future.assign(w=1)).mean() - res.predict(data.assign(w=1)).mean()
    assert res.contrast(future.drop(columns="w"))["estimate"].item() == pytest.approx(expected)
    with pytest.raises(cq.OptionError, match="leave 'w' out"):
        res.contrast(future)
    assert len(res.contrast(future.drop(columns="w"), by="g")) == 3
    with pytest.warns(cq.DataWarning, match="holds it as it is"):
        assert res.contrast(future.assign(w=2050))["estimate"].item() == pytest.approx(expected)
    with pytest.raises(cq.DataError, match="only one"):
        res.contrast(future.query("g != 'a'"), by="g")
    with pytest.raises(cq.OptionError, match="cancel"):
        res.contrast({"w": 1})


def test_a_paired_table_may_hold_one_point_and_its_unknown_columns_are_named(data, fit):
    expected = fit.contrast({"x": pd.Series(0.1, [20])})
    assert expected["estimate"].item() > 0
    assert_allclose(fit.contrast(data[["x_20"]] + 0.1), expected)
    with pytest.warns(cq.DataWarning, match="'Z', which neither"):
        fit.contrast(data.assign(Z=data["z"] + 1))
    with pytest.raises(cq.OptionError, match="goes with data"):
        fit.contrast(data, curves={"x": data[X]})


@pytest.mark.parametrize("point", [19, 20])
def test_a_change_reaches_filled_gaps_as_it_does_known_values(data, point):
    data.loc[:49, "x_20"] = np.nan
    res = cq.fqr(FORMULA, data, missing="interpolate").fit()
    known, filled = res.contrast({"x": pd.Series(0.1, [point])}, by=data["x_20"].isna())["estimate"]
    assert filled == pytest.approx(known) and known > 0


def test_quantiles_groups_ratios_and_files(levels, data, tmp_path):
    found = levels.contrast({"z": 0.1}, by=["g", "w"])
    assert found.index.names == ["q", "g", "w"] and len(found) == 27
    assert found.loc[0.75].equals(levels[0.75].contrast({"z": 0.1}, by=["g", "w"]))
    plain, ratios = (levels.contrast({"x": 0.1}, exponentiate=e) for e in (False, True))
    assert plain.index.tolist() == levels.q
    assert_allclose(np.log(ratios.drop(columns="se")), plain.drop(columns="se"))
    levels.save(tmp_path / "model")
    loaded = cq.load(tmp_path / "model")
    assert_allclose(loaded.contrast({"x": 0.1}, data), plain)
    with pytest.raises(cq.OptionError, match="Pass data"):
        loaded.contrast({"x": 0.1})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": 1}, "use only"),
        ({"y": 1}, "use only"),
        ({}, "at least one"),
        (2.0, "must be a dict"),
        ({"x": "warm"}, "number to add"),
        ({"z": np.nan}, "number to add"),
        ({"x": pd.Series(1.0, [40])}, "sampling points"),
        ({"x": pd.Series(1.0, [3, 3])}, "one finite number"),
        ({"z": pd.Series(1.0, [0, 1])}, "each row"),
        ({"x": lambda x: x.mean()}, "shape"),
        ({"z": lambda z: z.sort_values()}, "order"),
        ({"z": lambda z: z.where(z > 0)}, "missing value"),
        (small_data()[["u"]], "none of the model's variables"),
    ],
)
def test_a_change_that_cannot_be_meant_is_refused(fit, change, message):
    with pytest.raises(cq.ClosefqrError, match=message):
        fit.contrast(change)


@pytest.mark.parametrize("name", ["x", "z"])
def test_extrapolation_and_incomplete_rows_draw_warnings(fit, data, name):
    with pytest.warns(cq.DataWarning, match=f"'{name}'.*extrapolation"):
        fit.contrast({name: 3})
    data.loc[:2, "z"] = np.nan
    with pytest.warns(cq.DataWarning, match="3 incomplete rows"):
        fit.contrast({name: 0.1}, data)


def test_later_edits_to_the_data_never_reach_a_contrast(data, monkeypatch):
    curve = data[X].to_numpy().copy()

    def fit():
        return cq.fqr("y ~ f(x**2)", data[["y"]], curves={"x": curve}).fit()

    copied = fit()
    monkeypatch.setattr(tables, "COPIED_CELLS", 0)
    referring, before = fit(), copied.contrast({"x": 0.1})
    assert referring.contrast({"x": 0.1}).equals(before)
    curve += 1
    assert copied.contrast({"x": 0.1}).equals(before)
    with pytest.raises(cq.DataError, match="edited"):
        referring.contrast({"x": 0.1})


def test_a_model_on_dask_takes_rows_in_memory(data, fit):
    import dask.dataframe as dd

    lazy = dd.from_pandas(data, npartitions=2)
    res = cq.fqr(FORMULA, lazy).fit()
    assert_allclose(res.contrast({"x": 0.1}, data), fit.contrast({"x": 0.1}), rtol=1e-4)
    for given_data in (None, lazy):
        with pytest.raises(cq.OptionError, match="Dask"):
            res.contrast({"x": 0.1}, given_data)
