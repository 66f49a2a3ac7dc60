"""Which columns make a curve, and how labelled values meet the data's rows."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import closefqr as cq
from closefqr.data.kept import KeptRows
from closefqr.data.source import MemorySource
from closefqr.data.table import as_table

from .reading import MONTHS, design_of, labelled, spec_of, values, wide


@pytest.mark.parametrize(
    "renamed", ["x_20_x", "x_20*", "x_20 (est)", "x.20", "x20", "x_2O", "xx_20"]
)
def test_a_column_that_is_left_out_is_named(renamed):
    data = wide(range(24)).rename(columns={"x_20": renamed})
    with pytest.warns(cq.DataWarning, match=re.escape(repr(renamed))):
        spec_of(data)
    with pytest.warns(cq.DataWarning, match=re.escape(repr(renamed))):
        design_of(spec_of(wide(range(24))), data)


@pytest.mark.parametrize(
    ("suffixes", "named"),
    [
        ([*range(9), "9_y"], "x_9_y"),
        ([*range(9), "3...12"], "x_3...12"),
        ([*range(9), "3_duplicated_0"], "x_3_duplicated_0"),
        (["m2", "m1", 1, 2, 3], "x_m2"),
        ([".2", ".1", 0, 1, 2], "x_.2"),
        ([*MONTHS[:11], "Dec_x"], "x_Dec_x"),
        (["2020-06-01", "2020-06-02", "2020-06-03", "2020-06-04_x"], "x_2020-06-04_x"),
    ],
)
def test_so_is_one_at_the_end_or_one_that_stands_twice(suffixes, named):
    with pytest.warns(cq.DataWarning, match=re.escape(repr(named))):
        spec_of(wide(suffixes))


def test_other_variables_with_like_names_are_left_in_peace():
    others = ["x_mean", "x_p10", "x_p50", "x_p90", "x2", "x_lag1", "x_May", "xy_40"]
    others += [f"x_{t}_sd" for t in range(1, 13)] + [f"x_max_{t}" for t in range(20)]
    data = wide(range(1, 13)).assign(**dict.fromkeys(others, 0.0))
    for frame in (data, data.sort_index(axis=1)):
        assert_array_equal(spec_of(frame).grid, range(1, 13))


@pytest.mark.parametrize("form", ["x[{}]", "x ({})", "x-{}", "x__{}", "x_day{}", "x_doy_{}"])
def test_more_ways_to_write_wide_columns(form):
    assert_array_equal(spec_of(labelled([form.format(t) for t in (3, 4, 6)])).grid, [3, 4, 6])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["y", "850", "852", "854"], r"'850' to '854'.*curves=\{'x': data.iloc\[:, 1:4\]\}"),
        (["y", "z", *MONTHS], r"'Jan' to 'Dec'.*data.iloc\[:, 2:14\]"),
        (["y", "1_x", "2_x", "3_x"], r"'1_x' to '3_x'"),
        (["y", "x_1_a", "x_2_a", "x_3_a"], r"'x_1_a' to 'x_3_a'"),
        (["y", "X_Jan", "X_Feb", "X_Mar"], "Did you mean 'X'"),
        (["y", "plot", "date", "x"], r"curves_from_long\(data, 'plot', 'date', 'x'\).*lags\(x"),
        (["y", "x_0_5", "x_1_5", "x_2_5"], "'x_0_5'"),
        (["x_1", "x_2", "x_3", "X_4"], "'X_4' differs only in case"),
    ],
)
def test_a_curve_that_is_not_found_is_explained(columns, message):
    with pytest.raises(cq.DataError, match=message):
        spec_of(labelled(columns))


def test_arrays_written_as_text_are_explained():
    with pytest.raises(cq.DataError, match="arrays written as text"):
        spec_of(pd.DataFrame({"x": ["[1, 2, 3]"] * 3}))


DATES = pd.date_range("2021-03-10", periods=7)
KEYS = {
    "case": (list("abcdefg"), list("ABCDEFG")),
    "padding": ([f"{c} " for c in "abcdefg"], list("abcdefg")),
    "zeros": (range(1001, 1008), [f"0{k}" for k in range(1001, 1008)]),
    "floats": (np.arange(7.0), [str(k) for k in range(7)]),
    "dates": (DATES.strftime("%d/%m/%Y"), DATES),
    "date objects": (DATES, DATES.date),
    "categories": (pd.Categorical(list("abcdefg")), list("abcdefg")),
}


@pytest.mark.parametrize(("ours", "theirs"), KEYS.values(), ids=KEYS)
@pytest.mark.parametrize("name", ["id", "ID "])
@pytest.mark.parametrize("as_index", [False, True])
def test_keys_that_differ_in_form_are_matched(ours, theirs, name, as_index):
    data = pd.DataFrame({"id": ours, "z": 0.0})
    data = data.set_index("id") if as_index else data
    curve = labelled(range(5)).set_axis(pd.Index(theirs, name=name))[::-1]
    spec = spec_of(curve=labelled(range(5)))
    assert_allclose(design_of(spec, data, curve), design_of(spec, curve=values(5)))
    assert_array_equal(as_table(data).per_row(curve[0], "weights"), values(5)[:, 0])


@given(st.permutations(range(6)), st.permutations(range(6)), st.sampled_from([0, 1, 2]))
def test_values_follow_their_keys_in_any_order(rows, theirs, levels_in_index):
    data = pd.DataFrame({"county": list("aabbcc"), "year": [1, 2] * 3, "w": range(6)})
    by_both = data.set_index(["year", "county"])["w"].iloc[theirs]
    by_county = pd.Series([4, 2, 0], pd.Index(list("cba"), name="county"))
    data = data.iloc[rows].reset_index(drop=True)
    table = as_table(
        data.set_index(["county", "year"][:levels_in_index]) if levels_in_index else data
    )
    assert list(table.per_row(by_both, "weights")) == list(rows)
    assert list(table.per_row(by_county, "groups")) == [row // 2 * 2 for row in rows]
    assert list(table.per_row(by_county.to_xarray(), "groups")) == [row // 2 * 2 for row in rows]


@pytest.mark.parametrize("make", [list, np.array, pl.Series, pa.array, xr.DataArray])
def test_values_without_labels_go_by_position(make):
    table = as_table(pd.DataFrame({"z": range(3)}, index=[2, 0, 1]))
    assert list(table.per_row(make([5, 6, 7]), "weights")) == [5, 6, 7]


def test_keys_that_cannot_be_matched_safely_are_named():
    theirs = pd.Series([1, 2], pd.Index(["a", "b"], name="id"))
    with pytest.raises(cq.DataError, match=r"lacks 'A'.*It has 'a'"):
        as_table({"id": ["a", "A", "b"]}).per_row(theirs, "weights")
    with pytest.raises(cq.DataError, match="repeats labels, such as 'a'"):
        as_table({"id": ["a", "b", "b"]}).per_row(theirs.iloc[[0, 0, 1]], "weights")
    with pytest.warns(cq.DataWarning, match=r"rename_axis\('subject'\)"):
        as_table({"subject": [2, 0, 1]}).per_row(pd.Series(range(3)).rename_axis("id"), "weights")


def kept(keep, **columns):
    return KeptRows(MemorySource(as_table(columns)), np.array(keep, dtype=bool))


def test_groups_that_are_spelled_twice_or_lost_are_named():
    assert list(kept([1, 1, 1], g=["a", "a ", "b"]).groups("g", "groups")) == [0, 0, 1]
    in_arrow = pd.Series(["a", "a ", "b"], dtype=pd.ArrowDtype(pa.string()))
    assert list(kept([1, 1, 1], g=in_arrow).groups("g", "groups")) == [0, 0, 1]
    for spellings in (
        ["Ada", "ada"],
        [1, "1"],
        ["01", "1"],
        ["El Paso", "El  Paso"],
        ["Ada", "Ada\tmore"],
        ["Ada", "<b>Ada</b>"],
    ):
        with pytest.warns(
            cq.DataWarning, match=re.escape(f"{spellings[0]!r} and {spellings[1]!r}")
        ):
            kept([1, 1], g=spellings).groups("g", "groups")
    with pytest.warns(cq.DataWarning, match="1 level of groups: 1984"):
        kept([1, 0, 0, 0], g=[1983, 1983, 1984, np.nan]).groups("g", "groups")
    with pytest.raises(cq.DataError, match="groups is missing in 1 row"):
        kept([1, 1], g=["a", " "]).groups("g", "groups")


def test_times_and_coordinates_of_the_kept_rows():
    days = pd.date_range("2021-03-26", periods=4, tz="Europe/Paris")
    for time in (days, days.strftime("%d/%m/%Y"), days.astype(str)):
        assert list(np.diff(kept([1, 0, 1, 1], t=time).times("t", "time"))) == [2, 1]
    with pytest.raises(cq.DataError, match="lat is missing in 1 row"):
        kept([1, 1], lat=[40.0, np.nan]).numbers("lat", "lat")
    with pytest.raises(cq.DataError, match="'soon'"):
        kept([1, 1, 1], t=["2020-01-01", "2020-01-02", "soon"]).times("t", "time")
