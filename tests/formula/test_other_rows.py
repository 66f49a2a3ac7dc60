"""A row's prediction does not depend on other rows, or the user is told."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.formula.sandbox.restrict import as_loaded

from .designs import design, read, reloaded, varied

STORED = [
    "I(z - z.mean())",
    "I((z - np.mean(z)) / np.std(z))",
    "I((u - u.min()) / (u.max() - u.min()))",
    "I(u / max(u))",
    "I(z > z.median())",
    "I(z > np.percentile(z, 80))",
    "I(z - z[g == 'a'].mean())",
    "I(z * z.sum() / len(z))",
    "I((day - day.min()).dt.days)",
    "I((day - day.iloc[0]).dt.days)",
    "np.clip(z, *z.quantile([0.1, 0.9]))",
    "np.digitize(z, np.quantile(z, [0.3, 0.6]))",
    "bs(z, knots=[z.median()])",
    "C(g, contr.treatment(g.mode()[0]))",
    "pd.cut(z, 3)",
    "pd.cut(z, 3, labels=False)",
    "pd.cut(z, bins=3, right=False, labels=['low', 'mid', 'high'])",
    "pd.cut(day, 3)",
    "pd.qcut(z, 4)",
    "C(pd.qcut(z, [0, 0.1, 0.9, 1], labels=False))",
    "C(pd.qcut(w, 4, duplicates='drop'))",
    "I(scale(z) + scale(z)**2)",
    "I(center(z) * center(u))",
    "scale(np.log(u / u.mean()))",
    "np.maximum(z, np.zeros(len(z)))",
]


@pytest.mark.parametrize("term", STORED)
def test_constants_are_stored(term):
    data = varied()
    spec, _ = read(f"y ~ {term}", data)
    whole, some = design(spec, data), np.flatnonzero(data["z"] > 0.5)
    copies = [spec] if "zeros" in term or "*z" in term else [spec, reloaded(spec)]
    for copy in copies:
        assert_allclose(design(copy, data.iloc[some]), whole[some])
        assert_allclose(design(copy, data[:1]), whole[:1])


@pytest.mark.parametrize("term", [t for t in STORED if not re.search(r"scale|center|bs|contr", t)])
def test_storing_leaves_the_values_as_python_gives_them(term):
    data = varied()
    data["known"] = eval(term, {"np": np, "pd": pd, "I": lambda x: x, "C": pd.Categorical, **data})
    found, expected = (design(read(f"y ~ {text}", data)[0], data) for text in (term, "known"))
    assert_allclose(found, expected)


def test_summaries_in_the_users_functions_and_by_group_are_stored():
    data = varied()
    for term in ("I(z - middle(z))", "I(z - g.map(z.groupby(g).mean()))"):
        spec, _ = read(f"y ~ {term}", data, middle=lambda v: v.median())
        assert_allclose(design(spec, data[7:9]), design(spec, data)[7:9])


def test_new_values_beyond_learnt_bins_fall_in_the_outer_ones():
    data = varied()
    spec, _ = read("y ~ pd.qcut(z, 4, labels=False)", data)
    assert design(spec, data[:2].assign(z=[-5, 5]))[:, 1].tolist() == [0, 3]


def test_a_value_outside_given_bins_is_named():
    with pytest.raises(cq.DataError, match=r"pd.cut.*outside the bins"):
        read("y ~ pd.cut(z, [0, 1, 2])", varied())


OWN = {
    "zscore": lambda v: (v - v.mean()) / v.std(),
    "share": lambda v: v / v.max(),
    "previous": lambda v: v.shift(1),
}


@pytest.mark.parametrize(
    "term",
    [
        "z.rank()",
        "zscore(z)",
        "share(w)",
        "I((lambda v: v - v.mean())(z))",
        "I(z - z.groupby(g).transform('mean'))",
        "I(pd.factorize(g)[0])",
        "I(g.astype('category').cat.codes)",
        "np.arange(len(z))",
        "z.cumsum()",
        "lag(z)",
        "previous(z)",
        "I(z.ffill())",
    ],
)
def test_what_cannot_be_stored_is_warned_of_for_other_data(term):
    data = varied()
    spec, _ = read(f"y ~ {term}", data, **OWN)
    design(spec, data)
    with pytest.warns(cq.DataWarning, match="other rows"):
        design(spec, data[40:])
    with pytest.raises(cq.OptionError, match="Dask"):
        spec.check_partitioned()


SHIFTS = {
    "lag(z)": lambda d: d.z.shift(1),
    "lag(z, k=2)": lambda d: d.z.shift(2),
    "z.shift(-1)": lambda d: d.z.shift(-1),
    "I(z.shift(1, fill_value=0))": lambda d: d.z.shift(1, fill_value=0),
    "I(z.shift(1).fillna(0))": lambda d: d.z.shift(1).fillna(0),
    "I(z.diff()**2)": lambda d: d.z.diff() ** 2,
    "I(z.diff() > 0)": lambda d: (d.z.diff() > 0).where(d.z.diff().notna()).astype(float),
    "I(z.rolling(3).mean())": lambda d: d.z.rolling(3).mean(),
    "z.shift(1).rolling(3).sum()": lambda d: d.z.shift(1).rolling(3).sum(),
    "I(z.ewm(span=4).mean())": lambda d: d.z.ewm(span=4).mean(),
    "np.cumsum(u)": lambda d: d.u.cumsum(),
    "np.log(u).shift(1)": lambda d: np.log(d.u).shift(1),
    "I(np.r_[0, np.diff(u)])": lambda d: d.u.diff().fillna(0),
    "I(z.groupby(g).shift(1))": lambda d: d.z.groupby(d.g).shift(1),
    "I(z.groupby(g).rolling(2).mean())": lambda d: d.z.groupby(d.g).rolling(2).mean().droplevel(0),
    "previous(z)": lambda d: d.z.shift(1),
    "I(z.fillna(0))": lambda d: d.z.fillna(0),
    "I(z.interpolate())": lambda d: d.z.interpolate(),
    "np.where(z.isna(), 0, z)": lambda d: d.z.fillna(0),
}


@pytest.mark.parametrize("term", SHIFTS)
def test_shifts_see_the_rows_before_any_are_dropped(term):
    data = varied()
    data.loc[::7, "y"] = data.loc[[30, 61], "z"] = np.nan
    data["known"] = SHIFTS[term](data)
    spec, account = read(f"y ~ {term}", data, **OWN)
    expected, expected_account = read("y ~ known", data)
    assert account.index.equals(expected_account.index)
    assert account.dropped + account.without_history == expected_account.dropped
    assert_allclose(design(spec, data), design(expected, data))


@pytest.mark.parametrize("outer", ["scale({})", "bs({}, df=4)", "C({} > 0)", "{}:u"])
def test_a_shift_counts_as_a_column_inside_other_terms(outer):
    data = varied().assign(known=lambda d: d["z"].shift(1))
    data.loc[::7, "y"] = np.nan
    specs = [read(f"y ~ {outer.format(inner)}", data)[0] for inner in ("lag(z)", "known")]
    assert_allclose(design(as_loaded(specs[0]), data), design(specs[1], data))


def test_rows_without_a_history_are_counted_apart_from_gaps():
    data = varied()
    _, account = read("y.diff() ~ lag(z, 3)", data, missing="raise")
    assert (account.without_history, account.dropped) == (3, 0)
    data.loc[50, "z"] = np.nan
    _, account = read("y ~ lag(z, 3)", data)
    assert (account.without_history, account.dropped) == (3, 1)
    with pytest.raises(cq.DataError, match=r"lag\(z, 3\) in 1 row"):
        read("y ~ lag(z, 3)", data, missing="raise")


def test_an_undefined_value_does_not_pass_for_a_missing_history():
    with pytest.raises(cq.DataError, match="undefined"):
        read("y ~ np.log(z.diff())", varied())


def test_a_shift_that_cannot_see_every_row_is_refused():
    data = varied()
    data.loc[5, "w"] = np.nan
    with pytest.raises(cq.DataError, match="order of the rows"):
        read("y ~ I(w.astype(int).shift(1, fill_value=0))", data)
