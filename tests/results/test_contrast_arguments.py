"""A contrast takes what the fit took, is the change in predictions, and warns of extrapolation."""

import warnings
from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import FORMULA, GRID, X, small_data

DATA = small_data().assign(day=pd.date_range("2020-01-01", periods=200), unit=np.arange(200) // 8)
DATA["y"] += 3.0 * (DATA["g"] == "b") + np.sin(DATA["unit"])
TERMS = [
    "z * u + g + f(x)",
    "z:C(g) + f(x) | g",
    "z + f(x):C(g) + re(g)",
    "z + f(x) | g:w + unit",
    "z + u + f(x) | I(u > 2)",
    "s(z) + x_3 + f(x, derivative=1) + re(unit)",
    "I(day.dt.dayofyear) + f(lags(z, 3, time=day)) + f(np.abs(x - u))",
    "z.shift(1) + bs(u, df=4) + f(x, window=(5, 25))",
]
#: Each variable's changes: as `contrast` is given them, and as they are made to the table.
CHANGES = {
    "z": [(0.1, lambda z: z + 0.1), (DATA["u"] / 9, lambda z: z + DATA["u"] / 9)],
    "u": [(lambda u: 0.9 * u + 0.25,) * 2],
    "g": [(lambda g: "b",) * 2, (lambda g: g.to_numpy()[::-1],) * 2],
    "unit": [(lambda unit: unit // 2,) * 2],
    "x_3": [(0.2, lambda x: x + 0.2)],
    "day": [(pd.Timedelta(days=2), lambda day: day + pd.Timedelta(days=2))],
    "x": [(-0.1, lambda x: x - 0.1), (np.tanh, np.tanh)],
}


@cache
def fitted(terms, method):
    return cq.fqr(f"y ~ {terms}", DATA, weights="w").fit("mean", method=method)


@pytest.mark.filterwarnings("ignore::closefqr.DataWarning")
@settings(max_examples=150)
@given(
    st.sampled_from(TERMS),
    st.sampled_from(["close", "bayes"]),
    st.dictionaries(st.sampled_from(list(CHANGES)), st.integers(0, 1), min_size=1, max_size=3),
    st.booleans(),
    st.sampled_from([None, "w"]),
)
def test_a_contrast_is_the_change_in_predictions_or_is_refused(terms, method, picks, as_table, by):
    res, changed, change = fitted(terms, method), DATA.copy(), {}
    for name in (name for name in CHANGES if name in picks):
        change[name], make = CHANGES[name][picks[name] % len(CHANGES[name])]
        columns = X if name == "x" else name
        changed[columns] = make(changed[columns])
    try:
        found = res.contrast(changed if as_table else change, by=by)["estimate"]
    except cq.OptionError as error:
        assert "does not cancel" in str(error) or (not as_table and "use only" in str(error))
        return
    moves = (res.predict(changed) - res.predict(DATA)).loc[res.fittedvalues.index]
    weights, groups = DATA["w"][moves.index], DATA[by] if by else 0 * DATA["w"]
    expected = (moves * weights).groupby(groups).sum() / weights.groupby(groups).sum()
    assert_allclose(found, expected, atol=1e-8)


def test_only_a_change_of_the_levels_mix_is_refused():
    res = fitted("z + u + f(x) | I(u > 2)", "close")
    assert res.contrast({"u": lambda u: 2 + 0.9 * (u - 2)})["se"].item() > 0
    with pytest.raises(cq.OptionError, match="does not cancel"):
        res.contrast({"u": lambda u: u.clip(upper=1.9)})


@pytest.fixture(scope="module")
def gappy():
    data = DATA.assign(y=DATA["y"].where(DATA.index % 7 > 0))
    return cq.fqr("y ~ z * u + f(x)", data).fit("mean")


@pytest.mark.parametrize(
    "form",
    [
        lambda used: used["g"],
        lambda used: used["g"][::-1],
        lambda used: used["g"].to_numpy(),
        lambda used: DATA["g"].tolist(),
        lambda used: DATA[["g"]],
        lambda used: ["g"],
        lambda used: " " + DATA["g"],
    ],
)
def test_groups_are_read_alike_by_a_contrast_a_covariance_and_folds(gappy, form):
    groups = form(DATA.loc[gappy.fittedvalues.index])
    assert_allclose(gappy.contrast({"z": 0.1}, by=groups), gappy.contrast({"z": 0.1}, by="g"))
    with pytest.warns(cq.InferenceWarning, match="3 clusters"):
        errors = [gappy.get_robustcov_results("cluster", groups=g).bse for g in (groups, "g")]
    assert_allclose(*errors)
    assert_allclose(*(gappy.model.cross_validate(folds=3, groups=g) for g in (groups, "g")))


@pytest.mark.parametrize("rows", [1, 2, 3, 50])
def test_a_list_of_names_means_columns_whatever_the_number_of_rows(gappy, rows):
    for by in (["g", "w"], "g:w", DATA[["g", "w"]]):
        assert gappy.contrast({"z": 1e-3}, DATA[1:][:rows], by=by).index.names == ["g", "w"]


def test_a_wrong_name_in_a_list_is_named(gappy):
    with pytest.raises(cq.DataError, match=r"no column 'untt'.*'unit'"):
        gappy.contrast({"z": 0.1}, by=["g", "untt"])
    with pytest.raises(cq.OptionError, match="one grouping whole"):
        gappy.model.cross_validate(groups=["g", "w"])


def test_a_change_by_row_may_be_keyed_or_cover_only_the_fitted_rows(gappy):
    expected = gappy.contrast({"z": DATA["unit"] / 100})
    keyed = pd.Series(np.arange(25) / 100).rename_axis("unit")
    for amounts in (keyed, DATA["unit"][gappy.fittedvalues.index] / 100):
        assert_allclose(gappy.contrast({"z": amounts}), expected)


@pytest.mark.parametrize(
    "form",
    [
        lambda new: new,
        lambda new: new[::-1].iloc[:, ::-1],
        lambda new: new.set_axis(GRID.astype(str), axis=1),
        lambda new: pd.Series(list(new.to_numpy())),
    ],
)
def test_a_curve_is_replaced_in_any_form_that_a_fit_takes(fit, data, form):
    new = form(data[X] + 0.1)
    assert_allclose(fit.contrast({"x": lambda old: new}), fit.contrast({"x": 0.1}))


def test_a_function_gets_numbers_where_the_fit_read_text(data):
    text = data.assign(z=data["z"].map("{:.6f}".format).str.replace(".", ","))
    res = cq.fqr("y ~ z", text).fit()
    for change in (np.float32(0.125), lambda z: z + 0.125):
        assert res.contrast({"z": change})["estimate"].item() == pytest.approx(res.params["z"] / 8)


def extrapolated(res, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res.contrast(*arguments)
    return any("extrapolation" in str(warning.message) for warning in caught)


COLUMNS = {
    "floats": ("v", lambda v: v, 1.0),
    "nullable": ("v", lambda v: v.round().astype("Int64"), 1),
    "text": ("v", lambda v: v.map("{:.2f}".format), 1.0),
    "dates": ("I(v.dt.year)", lambda v: pd.to_datetime(365 * v, unit="D"), pd.Timedelta(days=365)),
    "zoned dates": (
        "I(v.dt.year)",
        lambda v: pd.to_datetime(365 * v, unit="D", utc=True),
        pd.Timedelta(days=365),
    ),
    "durations": ("I(v.dt.days)", lambda v: pd.to_timedelta(v, unit="D"), pd.Timedelta(days=1)),
    "lags": ("f(lags(v, 2))", lambda v: v, 1.0),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_extrapolation_is_judged_by_the_fitted_rows_also_after_loading(data, kind, tmp_path):
    term, convert, unit = COLUMNS[kind]
    unfitted = data.index >= 150
    values = pd.Series(np.random.default_rng(0).uniform(0, 50, 200) + 100 * unfitted)
    data = data.assign(v=convert(values), y=data["y"].mask(unfitted))
    res = cq.fqr(f"y ~ {term}", data).fit("mean")
    res.save(tmp_path / "model")
    assert extrapolated(res, {"v": 30 * unit})
    assert not extrapolated(res, {"v": unit})
    for result in (res, cq.load(tmp_path / "model")):
        assert not extrapolated(result, {"v": unit}, data[5:9])
        assert extrapolated(result, {"v": unit}, data[160:])
        assert extrapolated(result, {"v": -100 * unit}, data[160:])


@pytest.mark.parametrize("read", [lambda data: data, lambda data: dd.from_pandas(data, 3)])
def test_a_curve_extrapolates_beyond_the_fitted_rows_and_inside_its_window(data, read):
    data["w"] = np.where(data.index < 150, 1, 0)
    data.loc[150:, X] += 20
    res = cq.fqr("y ~ f(x, window=(5, 25))", read(data), weights="w").fit("mean")
    assert extrapolated(res, {"x": 10}, data[:150])
    assert not extrapolated(res, {"x": 0.1}, data[:3])
    assert not extrapolated(res, {"x": pd.Series(50.0, [1, 2, 3])}, data[:150])


def test_an_option_that_uses_a_column_says_what_to_write(data):
    with pytest.raises(cq.FormulaError, match=r"uses 'z' of the data.*Compute the value first"):
        cq.fqr("y ~ f(lags(z, 2), nonlinear=True, ref=z.median())", data)


@pytest.mark.parametrize("ordered", [True, False])
def test_a_response_of_categories_is_told_what_is_wrong(data, ordered):
    data["y"] = pd.cut(data["y"], 3, labels=["low", "fair", "high"], ordered=ordered)
    with pytest.raises(cq.DataError, match="categories, such as") as raised:
        cq.fqr(FORMULA, data)
    assert "na_values" not in str(raised.value)


def test_a_hypothesis_may_be_patsys_constraint_in_any_order_or_a_plain_tuple(data):
    import patsy

    res = cq.fqr("y ~ z", data).fit()
    constraint = patsy.DesignInfo(["z", "Intercept"]).linear_constraint("z = 2")
    assert res.t_test(constraint).pvalue == res.t_test("z = 2").pvalue
    assert res.t_test((0, 1)).tvalue == res.t_test("z").tvalue
