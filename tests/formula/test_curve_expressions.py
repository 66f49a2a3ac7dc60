"""Expressions of curves, ``lags()`` and ``name=`` in ``f()``."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import GRID, X, walks
from .designs import design, read, reloaded, varied

LOW = [name.replace("x", "low") for name in X]


def two_curves():
    data = varied()
    return data.join(pd.DataFrame(walks(len(data), 5), columns=LOW))


def series():
    """Two simulated towns' daily rows, shuffled."""
    rng, days = np.random.default_rng(0), pd.date_range("2020-02-01", periods=70)
    data = pd.DataFrame({"town": np.repeat(["p", "q"], 70), "date": np.tile(days, 2)})
    data[["temp", "y", "z"]] = rng.normal(size=(140, 3)) * [8, 1, 1] + [20, 0, 0]
    return data.sample(frac=1, random_state=0)


def lag_matrix(data, values, count):
    known = dict(zip(zip(data["town"], data["date"], strict=True), values, strict=True))
    rows = [
        [known.get((town, date - pd.Timedelta(days=lag)), np.nan) for lag in range(count + 1)]
        for town, date in known
    ]
    return pd.DataFrame(rows, data.index).rename_axis(columns="lag")


EXPRESSIONS = {
    "x - low": lambda x, low, d: x - low,
    "np.maximum(x - base, 0)": lambda x, low, d: np.maximum(x - 0.5, 0),
    "x > low": lambda x, low, d: 1.0 * (x > low),
    "(x > 0) + (low > 0)": lambda x, low, d: 1.0 * (x > 0) + (low > 0),
    "x * u": lambda x, low, d: x * d[["u"]].to_numpy(),
    "x - (z - z.mean())": lambda x, low, d: x - (d[["z"]] - d["z"].mean()).to_numpy(),
    "np.where(g == 'a', x, low)": lambda x, low, d: np.where(d[["g"]] == "a", x, low),
    "x.clip(0, 1)**2": lambda x, low, d: x.clip(0, 1) ** 2,
}


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_is_the_curve_computed_beforehand(text):
    data, base = two_curves(), 0.5
    values = EXPRESSIONS[text](data[X].to_numpy(), data[LOW].to_numpy(), data)
    curves = {"c": pd.DataFrame(values, columns=GRID)}
    expected, _ = read("y ~ f(c, knots=5)", data, curves)
    spec, _ = read(f"y ~ f({text}, knots=5)", data, base=base)
    assert spec.curves[0].name.replace(" ", "") == text.replace(" ", "")
    assert_allclose(design(spec, data), design(expected, data, curves))
    assert_allclose(design(reloaded(spec), data[3:5]), design(spec, data)[3:5])


def test_a_gap_stays_a_gap():
    data = two_curves()
    data.loc[3, "x_5"] = data.loc[8, "u"] = np.nan
    spec, account = read("y ~ f(np.where(x > u - 2, 1, 0))", data)
    assert account.dropped == 2
    assert np.flatnonzero(np.isnan(design(spec, data)).any(axis=1)).tolist() == [3, 8]


def test_one_curve_feeds_several_terms():
    data, curves = varied().drop(columns=X), {"x": walks(120, 0)}
    formula = "y ~ f(np.maximum(x, 0), name='hot') + f(np.minimum(x, 0), name='cold'):z"
    fit = cq.fqr(formula, data, curves=curves).fit()
    assert list(fit.curves) == ["hot", "cold:z"]
    assert_allclose(fit.predict(data, curves=curves), fit.fittedvalues)


@pytest.mark.parametrize(
    ("terms", "labels"),
    [
        ("f(name=x)", ["x"]),
        ("f('x')", ["x"]),
        ("f(x, name='heat')", ["heat"]),
        ("f(x, window=(1, 9), name='early') + f(x, window=(20, 31))", ["early", "x"]),
        ("f(x, window=(1, 9)) + f(x, window=(20, 31), derivative=1)", ["x", "x, derivative=1"]),
        ("f(lags(z, 3))", ["z"]),
        ("f(np.maximum(lags(z, 3) - 1, 0))", ["np.maximum(z - 1, 0)"]),
    ],
)
def test_labels(terms, labels):
    assert [curve.name for curve in read(f"y ~ {terms}", varied())[0].curves] == labels


@pytest.mark.parametrize(
    "text",
    [
        "np.maximum(lags(temp, 4, time=date, by=town) - 20, 0)",
        "lags(np.maximum(temp - 20, 0), 4, time=date, by=town)",
        "lags(np.maximum(temp - 20, 0), n=4, time='date', by=['town'])",
        "np.maximum(lags(temp - 10, last, date, town) - 10, 0)",
        "lags((temp - 20).clip(0), 4, time=date.dt.dayofyear, by=town == 'p')",
    ],
)
def test_lags_and_expressions_compose_both_ways(text):
    data, last = series(), 4
    data.loc[[10, 11, 100], "y"] = np.nan
    hinge = lag_matrix(data, np.maximum(data["temp"] - 20, 0), last)
    spec, account = read(f"y ~ f({text}, name='heat')", data, last=last, missing="drop")
    assert (account.without_history, account.dropped) == (8, 3)
    assert_allclose(design(spec, data)[:, 1:][hinge[4].notna()], hinge.dropna())
    found = design(reloaded(spec), data)
    assert np.isnan(found).any(axis=1).tolist() == hinge[4].isna().tolist()
    assert_allclose(found, design(spec, data))


def test_a_threshold_from_the_series_is_stored():
    data = series()
    later = data[data["date"] > "2020-03-01"]
    for text in (
        "lags(temp > temp.median(), 4, time=date, by=town)",
        "lags(temp, 4, time=date, by=town) > temp.median()",
    ):
        spec, _ = read(f"y ~ f({text})", data)
        found, whole = design(spec, later), design(spec, data)[data["date"] > "2020-03-01"]
        known = ~np.isnan(found).any(axis=1)
        assert known.sum() == len(later) - 8
        assert_allclose(found[known], whole[known])


def test_time_may_be_the_index():
    data = series()
    formula = "y ~ f(lags(temp, 4, time=date, by=town))"
    indexed = data.set_index(["town", "date"])
    assert_allclose(
        design(read(formula, indexed)[0], indexed), design(read(formula, data)[0], data)
    )


def test_dask_computes_expressions_and_refuses_lags():
    data = two_curves()
    lazy, formula = dd.from_pandas(data, npartitions=3), "y ~ f((x - low) * u, knots=6)"
    fit = cq.fqr(formula, lazy).fit()
    assert_allclose(fit.fittedvalues, cq.fqr(formula, data).fit().fittedvalues, atol=1e-6)
    assert_allclose(fit.predict(lazy).compute(), fit.fittedvalues, atol=1e-6)
    for term in ("f(lags(z, 3))", "f(x - z.mean())"):
        with pytest.raises(cq.OptionError, match="Dask"):
            cq.fqr(f"y ~ {term}", lazy)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("f(x - x.mean())", "at each point"),
        ("f(x - x.mean(axis=0))", "at each point"),
        ("f(scale(x))", "at each point"),
        ("f(np.cumsum(x, axis=1))", "at each point"),
        ("f(x.max(axis=1))", "at each point"),
        ("f(x - GRID)", "at each point"),
        ("f(centred(x))", "at each point"),
        ("f(x - mine)", "Make it a column"),
        ("f(np.log(x))", "undefined"),
        ("f(x - lwo)", "'lwo'"),
        ("f(z * 2)", "single values"),
        ("f(2)", "curve's name"),
        ("f(x, name=3)", "must be text"),
        ("f(x, name='a') + f(low, name='a')", "twice"),
        ("f(x - lags(z, 3))", "grid|points"),
        ("lags(z, 3)", r"inside f\(\)"),
        ("f(lags(z))", "last lag"),
        ("f(lags(z, 2.5))", "whole number"),
        ("f(lags(z, 10**9))", "lag"),
        ("f(lags(z, 500))", "lag"),
        ("f(lags(x, 3))", "not a curve"),
        ("f(lags(g, 3))", "numeric"),
        ("f(lags(y, 3))", "lag 0"),
        ("f(lags(z, 3, time=dya))", "'dya'"),
        ("f(lags(z, 3, tiem=day))", "Did you mean 'time'"),
    ],
)
def test_bad_expressions_name_their_cause(term, message):
    data = two_curves()
    with pytest.raises(cq.ClosefqrError, match=message):
        read(f"y ~ {term}", data, centred=lambda v: v - v.mean(), mine=data["z"], GRID=GRID)
