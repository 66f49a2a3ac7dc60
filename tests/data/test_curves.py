"""Curves in every form, on every kind of grid."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import FORMULA, GRID, X, assert_same, beta, small_data, split, walks

DATES = pd.date_range("2020-06-01", periods=len(GRID))


def renamed(data, names):
    return data.rename(columns=dict(zip(X, names, strict=True)))


def with_cells(data, dtype=None):
    scalars, curve = split(data)
    if dtype is None:
        return scalars.assign(x=list(curve.to_numpy()))
    return pl.from_pandas(scalars).with_columns(x=pl.Series(curve.to_numpy().tolist(), dtype=dtype))


FORMS = {
    "shuffled": lambda d: (d.sample(frac=1, axis=1, random_state=0), None),
    "sorted as text": lambda d: (d[sorted(d.columns)], None),
    "dots": lambda d: (renamed(d, [f"x.{t}" for t in GRID]), None),
    "joined": lambda d: (renamed(d, [f"x{t}" for t in GRID]), None),
    "decimals": lambda d: (renamed(d, [f"x_{850 + t * 2.02:.2f}" for t in GRID]), None),
    "negative": lambda d: (renamed(d, [f"x_{t - 9}" for t in GRID]), None),
    "dates": lambda d: (renamed(d, DATES.strftime("x_%Y-%m-%d")), None),
    "cells": lambda d: (with_cells(d), None),
    "polars list": lambda d: (with_cells(d, pl.List(pl.Float64)), None),
    "polars array": lambda d: (with_cells(d, pl.Array(pl.Float64, len(GRID))), None),
    "matrix in a dict": lambda d: ({"y": d["y"], "z": d["z"], "x": d[X].to_numpy()}, None),
    "array": lambda d: (split(d)[0], {"x": d[X].to_numpy()}),
    "lists": lambda d: (split(d)[0], {"x": d[X].to_numpy().tolist()}),
    "frame": lambda d: (split(d)[0], {"x": split(d)[1]}),
    "descending": lambda d: (split(d)[0], {"x": split(d)[1].iloc[:, ::-1]}),
    "rows in another order": lambda d: (split(d)[0], {"x": split(d)[1][::-1]}),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_fit(data, fit, form):
    table, curves = form(data)
    other = cq.fqr(FORMULA, table, curves=curves).fit()
    assert_same(other, fit)
    assert_allclose(other.predict(table, curves), fit.fittedvalues, atol=1e-6)


def test_each_name_takes_its_own_family(data, fit):
    others = {f"{stem}_{t}": data["u"] * t for stem in ("x_max", "x2") for t in (1, 2, 3)}
    assert_same(cq.fqr(FORMULA, data.assign(x_mean=1.0, **others)).fit(), fit)
    with pytest.raises(cq.DataError, match="ambiguous"):
        cq.fqr(FORMULA, data.assign(x1=1.0, x2=2.0, x3=3.0))


@pytest.mark.parametrize("name", ["Tmax", "tmxa"])
def test_a_near_name_is_suggested(data, name):
    with pytest.raises(cq.DataError, match="Did you mean 'tmax'"):
        cq.fqr(f"y ~ f({name})", renamed(data, [f"tmax_{t}" for t in GRID]))


def test_an_uneven_grid_is_integrated_by_its_spacing():
    data = small_data(1000)
    fine = np.r_[GRID, 12.25, 12.5, 12.75, 13.5]
    curve = pd.DataFrame([np.interp(fine, GRID, row) for row in data[X].to_numpy()], columns=fine)
    uneven = cq.fqr("y ~ z + f(x, knots=30)", split(data)[0], curves={"x": curve}).fit()
    assert_same(uneven, cq.fqr(FORMULA, data).fit())
    assert_allclose(uneven.curves["x"](GRID), beta(GRID), atol=0.05)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates_stay_dates(data, fit, zone):
    scalars, curve = split(data)
    dates = DATES.tz_localize(zone)
    dated = cq.fqr(FORMULA, scalars, curves={"x": curve.set_axis(dates, axis=1)}).fit()
    own, plain = dated.curves["x"], fit.curves["x"]
    assert own.support == [tuple(dates[round(t) - 1] for t in plain.support[0])]
    assert list(own.conf_band().index) == list(dates)
    assert_allclose(own(dates), plain(GRID), atol=1e-7)
    assert_allclose(own.effect("2020-06-12", "2020-06-20"), plain.effect(12, 20), rtol=1e-5)
    assert f"{own.support[0][0]:%Y-%m-%d} to " in str(dated.summary())
    assert_same(dated.model.fit(**dated.tuning), dated)
    with pytest.raises(cq.DataError, match="must be dates"):
        own(12)


def test_a_window_uses_that_part_alone(data):
    data.loc[0, "x_1"] = np.nan
    fit = cq.fqr("y ~ z + f(x, window=(5, 27))", data).fit()
    assert_same(fit, cq.fqr(FORMULA, data.drop(columns=X[:4] + X[27:])).fit())
    assert cq.fqr("y ~ f(x, window=(5, None))", data).fit().curves["x"].grid[-1] == 31
    dated = renamed(data, DATES.strftime("x_%Y-%m-%d"))
    assert_same(fit, cq.fqr("y ~ z + f(x, window=('2020-06-05', '2020-06-27'))", dated).fit())


def test_two_curves_in_either_order_and_one_exempt_from_sparsity(data):
    curves = {"a": pd.DataFrame(walks(200, 5, 17), columns=np.linspace(-3, 0, 17))}
    one, other = (
        cq.fqr(f"y ~ z + {t}", data, curves=curves).fit() for t in ("f(x) + f(a)", "f(a) + f(x)")
    )
    assert_same(one, other)
    assert (list(one.curves), list(other.curves)) == (["x", "a"], ["a", "x"])
    assert one.curves["a"].support == []
    exempt = cq.fqr("y ~ z + f(x) + f(a, sparse=False)", data, curves=curves).fit()
    assert exempt.curves["a"].support == [(-3, 0)]
    assert_same(exempt.model.fit(**exempt.tuning), exempt)


def test_gaps_are_dropped_or_filled_and_counted(data):
    data.loc[:19, ["x_7", "x_8"]] = np.nan
    data.loc[20, X] = np.nan
    with pytest.warns(cq.DataWarning, match="21 of 200 rows.*interpolate"):
        assert cq.fqr(FORMULA, data).fit().nobs == 179
    with pytest.raises(cq.DataError, match="the curve 'x' in 21 rows"):
        cq.fqr(FORMULA, data, missing="raise")
    fit = cq.fqr(FORMULA, data, missing="interpolate").fit()
    assert "filled 40 missing values" in str(fit.summary())
    assert_allclose(fit.predict(data).dropna(), fit.fittedvalues)
    data[X] = data[X].interpolate(axis=1)
    assert_same(fit, cq.fqr(FORMULA, data).fit())


def test_long_data_give_the_same_fit(data, fit):
    scalars, curve = split(data)
    long = (
        curve.rename_axis(index="id", columns="t")
        .stack()
        .reset_index(name="v")
        .sample(frac=1, random_state=0)
    )
    assert_same(
        cq.fqr(FORMULA, scalars, curves={"x": cq.curves_from_long(long, "id", "t", "v")}).fit(), fit
    )


def test_long_data_share_one_grid_and_leave_unobserved_ends_missing():
    long = pd.DataFrame({"id": list("aaabb"), "t": [0, 2, 4, 1, 3], "v": [0.0, 2, 8, 5, 7]})
    curves = cq.curves_from_long(long, "id", "t", "v")
    assert list(curves.columns) == [0, 1, 2, 3, 4]
    assert_allclose(curves.loc[["a", "b"]], [[0, 1, 2, 5, 8], [np.nan, 5, 6, 7, np.nan]])
    with pytest.raises(cq.DataError, match="'a' has duplicate"):
        cq.curves_from_long(pd.concat([long, long[:1]]), "id", "t", "v")


def test_new_curves_are_integrated_on_their_own_grid(data, fit):
    scalars, fine = split(data)[0], np.arange(0, 33, 0.25)
    curve = pd.DataFrame([np.interp(fine, GRID, row) for row in data[X].to_numpy()], columns=fine)
    assert_allclose(fit.predict(scalars, {"x": curve}), fit.fittedvalues)
    with pytest.raises(cq.DataError, match="does not span"):
        fit.predict(scalars, {"x": curve.loc[:, 3:]})
    with pytest.raises(cq.DataError, match="cannot be placed"):
        fit.predict(scalars, {"x": curve.to_numpy()})


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (FORMULA, lambda c: [row[: 30 + i % 2] for i, row in enumerate(c.to_numpy())], "ragged"),
        (FORMULA, lambda c: c.to_numpy().T, "transposed"),
        (FORMULA, lambda c: c.rename(columns={2: 1}), "duplicate point"),
        (FORMULA, lambda c: c.set_axis(c.index + 1), "matched by label"),
        (FORMULA, lambda c: c.mask(c > 5, np.inf), "infinite"),
        (FORMULA, lambda c: c * 0 + c.iloc[0], "constant"),
        ("y ~ f(x) + f(x)", None, "twice"),
        ("y ~ f(x) + f(x, knots=5)", None, "twice"),
        ("y ~ I(f(x)*2)", None, "inside an expression"),
        ("y ~ f(x, knot=5)", None, "Did you mean 'knots'"),
        ("y ~ f(x, knots=10**6)", None, "limit of 500"),
        ("y ~ f(x, order=4)", None, "order="),
        ("y ~ f(x, grid=[1, 2, 3])", None, "has 3 points"),
        ("y ~ f(x, window=(40, 50))", None, "window="),
    ],
)
def test_bad_curves_name_their_cause(data, formula, change, message):
    scalars, curve = split(data)
    with pytest.raises(cq.ClosefqrError, match=message):
        cq.fqr(formula, scalars, curves={"x": change(curve) if change else curve})


@pytest.mark.parametrize(("n", "points"), [(200, 12), (35, 365)])
def test_defaults_adapt_to_few_points_or_few_rows(n, points):
    x, rng = walks(n + 500, 0, points), np.random.default_rng(0)
    signal = x[:, : points // 2].mean(axis=1)
    y = signal + 0.2 * signal.std() * rng.normal(size=n + 500)
    fit = cq.fqr("y ~ f(x)", {"y": y[:n], "x": x[:n]}).fit()
    assert np.std(fit.predict({"x": x[n:]}) - signal[n:]) < 0.2 * signal.std()


@pytest.mark.parametrize(
    ("terms", "labels", "shares"),
    [
        ("f(x) + f(x):b", ["x", "x:b"], [1, -1]),
        ("f(x):C(k)", ["x:C(k)[no]", "x:C(k)[yes]"], [1, 0]),
        ("f(x)*C(k)", ["x", "x:C(k)[T.yes]"], [1, -1]),
    ],
)
def test_interactions_have_a_curve_for_each_column(terms, labels, shares):
    data = small_data(600)
    data = data.assign(b=1.0 * (data["u"] > 2), k=np.where(data["u"] > 2, "yes", "no"))
    data["y"] -= data["b"] * (data[X] @ beta(GRID))
    fit = cq.fqr(f"y ~ z + {terms}", data).fit()
    assert list(fit.curves) == labels
    assert_allclose(
        [c.effect()["estimate"] / beta(GRID).sum() for c in fit.curves.values()], shares, atol=0.05
    )
    assert_allclose(fit.predict(data), fit.fittedvalues)
    assert all(f"f({label})" in str(fit.summary()) for label in labels)
    assert len(fit.plot().axes) == 2
    with pytest.raises(cq.OptionError, match="interactions"):
        fit.effect()


@pytest.mark.parametrize("keys", [["id"], ["county", "year"]])
@pytest.mark.parametrize("convert", [lambda d: d, pl.from_pandas])
def test_long_data_are_matched_on_their_id_columns(data, fit, keys, convert):
    data = data.assign(id=199 - data.index, county=data.index // 10, year=data.index % 10)
    long = data.melt(keys, X, "t").assign(t=lambda d: d["t"].str[2:])
    curves = {"x": cq.curves_from_long(convert(long[::-1]), keys, "t", "value")}
    assert_same(cq.fqr(FORMULA, convert(split(data)[0]), curves=curves).fit(), fit)


def test_masked_cells_are_gaps(data):
    values = data[X].to_numpy().copy()
    values[3, 4] = -9999
    assert (
        cq.fqr(FORMULA, split(data)[0].assign(x=list(np.ma.masked_equal(values, -9999)))).fit().nobs
        == 199
    )


def test_prediction_notices_holes_and_unused_curves(data, fit):
    with pytest.raises(cq.DataError, match="no points from 10 to 21"):
        fit.predict(data.drop(columns=X[10:20]))
    with pytest.warns(cq.DataWarning, match="Did you mean 'x'"):
        fit.predict(data, curves={"X": data[X]})
