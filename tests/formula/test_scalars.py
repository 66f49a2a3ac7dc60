"""Scalar terms: names, dtypes, gaps and categories."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import FORMULA, X, assert_same, small_data, split


@pytest.mark.parametrize("tick", ["", "`"])
def test_keywords_are_column_names(data, tick):
    data["y"] += 20
    plain = cq.fqr("np.log(y) ~ I(z*2) + C(g) + u + f(x)", data).fit()
    data = data.rename(columns={"y": "yield", "z": "in", "g": "class", "u": "lambda"})
    data.columns = data.columns.str.replace("x_", "return_")
    formula = "np.log(`yield`) ~ I(`in`*2) + C(`class`) + `lambda` + f(`return`)".replace("`", tick)
    fit = cq.fqr(formula, data).fit()
    assert_same(fit, plain)
    assert fit.model.endog_names == "np.log(yield)"
    assert list(fit.params.index) == [
        "Intercept",
        "I(in * 2)",
        "C(class)[T.b]",
        "C(class)[T.c]",
        "lambda",
    ]
    assert_allclose(fit.predict(data), fit.fittedvalues)


@pytest.mark.parametrize("name", ["f", "C", "scale", "a b", "a.b", "größe", "\u00b5g"])
def test_awkward_column_names(data, name):
    plain = cq.fqr("y ~ z + C(g) + f(x)", data).fit()
    fit = cq.fqr(
        f"y ~ {name if ' ' not in name else f'`{name}`'} + C(g) + f(x)",
        data.rename(columns={"z": name}),
    ).fit()
    assert fit.params[name] == pytest.approx(plain.params["z"])


def test_variables_named_f_and_c_do_not_hide_the_operators(data):
    f, C = print, 3.0
    fit = cq.fqr("y ~ I(z * C) + C(g) + f(x)", data).fit()
    assert f is print
    assert fit.params["I(z * C)"] == pytest.approx(2 / C, abs=0.05)


@pytest.mark.parametrize("term", ["z", "scale(z)", "center(z)", "bs(z, df=4)"])
def test_one_gap_drops_one_row_whatever_the_index(data, term):
    data.index = data.index // 5
    data.iloc[7, data.columns.get_loc("z")] = np.nan
    fit = cq.fqr(f"y ~ {term} + f(x)", data).fit()
    assert fit.nobs == 199
    assert_same(fit, cq.fqr(f"y ~ {term} + f(x)", data.dropna()).fit())
    assert list(np.flatnonzero(fit.predict(data).isna())) == [7]
    with pytest.raises(cq.DataError, match="'z' in 1 row"):
        cq.fqr(f"y ~ {term}", data, missing="raise")


def test_the_dot_leaves_out_the_response_and_the_curve(data):
    assert cq.fqr("y ~ . - w + f(x)", data).exog_names == [
        "Intercept",
        "z",
        "u",
        "g[T.b]",
        "g[T.c]",
    ]


CONVERSIONS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "object": lambda d: d.astype(object),
    "text": lambda d: d.astype({"y": str, "z": str, "x_3": str}),
    "unused level": lambda d: d.assign(g=pd.Categorical(d["g"], ["0", "a", "b", "c"])),
    "multi-index": lambda d: d.set_index([d.index // 3, d.index % 3]),
    "dict": lambda d: {name: d[name].to_numpy() for name in d},
    "dict of lists": lambda d: d.to_dict("list"),
    "polars": pl.from_pandas,
    "lazy polars": lambda d: pl.from_pandas(d).lazy(),
    "polars categories": lambda d: pl.from_pandas(d).with_columns(pl.col("g").cast(pl.Categorical)),
    "records": lambda d: d.to_records(index=False),
}


@pytest.mark.parametrize("convert", CONVERSIONS.values(), ids=CONVERSIONS)
def test_containers_and_dtypes_give_the_same_numbers(data, convert):
    data["flag"] = data["u"] > 2
    data.loc[3, "z"] = data.loc[4, "g"] = data.loc[5, "x_9"] = None
    formula = "y ~ z + g + flag + C(w) + f(x)"
    plain, fit = cq.fqr(formula, data).fit(), cq.fqr(formula, convert(data)).fit()
    assert fit.nobs == 197
    pd.testing.assert_series_equal(fit.params, plain.params)
    assert_allclose(plain.predict(convert(data)), plain.predict(data))
    assert_allclose(fit.predict(data), plain.predict(data))


@pytest.mark.parametrize("term", ["g", "C(g)", "f(x):g"])
def test_an_unseen_level_is_named(data, term):
    fit = cq.fqr(f"y ~ {term}", data).fit()
    assert_allclose(fit.predict(data[data["g"] == "c"]), fit.fittedvalues[data["g"] == "c"])
    with pytest.raises(cq.DataError, match=r"g.*'new'"):
        fit.predict(data.assign(g="new"))


@pytest.mark.parametrize("change", [{"g": 1.5}, {"z": "high"}, {"z": pd.Timestamp("2020-01-01")}])
def test_a_column_of_another_kind_is_refused(data, change):
    with pytest.raises(cq.DataError, match=next(iter(change))):
        cq.fqr("y ~ z + g", data).fit().predict(data.assign(**change))


def test_local_variables_outlive_their_function(data):
    def make():
        power, days = 2, np.arange(31) * 7.0

        def shift(v):
            return v + power

        assert shift(days[0]) == 2
        return cq.fqr("y ~ I(u**power) + shift(z) + f(x, grid=days)", data).fit()

    fit = make()
    assert_allclose(fit.predict(data[:9]), fit.fittedvalues[:9])


def test_stateful_transforms_keep_the_training_state(data):
    fit = cq.fqr("y ~ scale(z) + bs(u, df=4) + poly(w, 2)", data).fit()
    assert_allclose(fit.predict(data[5:6]), fit.fittedvalues[5:6])


def test_prediction_needs_no_response_and_takes_any_number_of_rows(data, fit):
    new = data.drop(columns="y").set_axis(data.index * 2)
    assert fit.predict(new).index.equals(new.index)
    for single in (new[3:4], new.iloc[3], new.iloc[3].to_dict()):
        assert fit.predict(single).item() == pytest.approx(fit.fittedvalues[3])
    assert fit.predict(new[:0]).empty
    with pytest.raises(cq.DataError, match="no column 'z'"):
        fit.predict(new.drop(columns="z"))


def test_the_users_data_are_not_changed(data):
    data.loc[3, "x_4"] = np.nan
    scalars, curve = split(data)
    matrix, before = curve.to_numpy().copy(), data.copy()
    cq.fqr("y ~ scale(z) + g + f(x)", data, missing="interpolate", weights="w").fit().predict(data)
    cq.fqr(FORMULA, scalars, curves={"x": matrix}, missing="interpolate").fit()
    pd.testing.assert_frame_equal(data, before)
    assert_allclose(matrix, before[X])


def test_later_changes_to_the_data_do_not_reach_the_model(data, fit):
    model = cq.fqr(FORMULA, data)
    data.loc[:, ["y", "z", *X]] = 0.0
    assert_same(model.fit(), fit)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ zz", "Did you mean 'z'"),
        ("y ~ x", r"Write f\(x\)"),
        ("z + f(x)", "response ~ terms"),
        ("y + z ~ u", "one response"),
        ("y ~ z +* u", "cannot be parsed"),
        ("y ~ I(w^2)", r"a power is \*\*"),
        ("y ~ factor(g)", r"write C\(\)"),
        ("y ~ cr(z, df=4)", "constraints='center'"),
        ("y ~ 0", "no terms"),
        ("g ~ z", "numeric"),
        ("f(x) ~ z", "must be a scalar"),
        ("y ~ np.nothing(z)", "cannot be evaluated"),
    ],
)
def test_bad_formulas_name_their_cause(formula, message):
    with pytest.raises(cq.ClosefqrError, match=message):
        cq.fqr(formula, small_data())


def test_categories_spelt_in_two_ways(data):
    data["g"] = data["g"].replace("c", "\u00e9")
    data.loc[0, "g"] = "e\u0301"
    assert len(cq.fqr("y ~ g", data).exog_names) == 3
    data.loc[0, "g"] = "B"
    with pytest.warns(cq.DataWarning, match="'B' and 'b'"):
        cq.fqr("y ~ g", data)


def test_groups_may_name_a_level_of_the_index(data):
    data["id"], options = data.index // 5, {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}
    assert_same(*(cq.fqr("y ~ z", table).fit(**options) for table in (data, data.set_index("id"))))
