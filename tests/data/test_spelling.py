"""Codes, marks, decimal commas and time zones, in the fit and in new data."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.data.table import as_table
from closefqr.data.values.columns import clean, kind_of, spelling_of

from .reading import design_of, spec_of, wide

TEMPERATURES = np.linspace(20, 100, 50)


def as_new(training, new):
    training = pd.Series(training)
    kind = kind_of(training, "z")
    return clean(pd.Series(new), "z", kind, True, spelling_of(training, "z", kind))


@pytest.mark.parametrize(
    "code", [-9999, -999, -99, -99.9, 999.9, 9999, 99999, -999.25, -32768, 1e20, 9.96921e36, -8888]
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_codes_are_named_in_scalars_and_curves(code, dtype):
    shown = f"{code:g}".replace("+", r"\+")
    with pytest.warns(cq.DataWarning, match=f"'z' holds {shown}"):
        clean(pd.Series([*TEMPERATURES, code], dtype=dtype), "z", "number")
    with pytest.warns(cq.DataWarning, match=f"'z' holds {shown}"):
        as_new(TEMPERATURES, np.array([code], dtype))
    data = wide(range(9)).astype(dtype)
    spec = spec_of(data)
    data.iloc[2, 3:5] = np.array([code, np.nan], dtype)
    for read in (lambda: spec_of(data), lambda: design_of(spec, data[2:3])):
        with pytest.warns(cq.DataWarning, match=f"'x' holds {shown}"):
            read()


def test_one_code_does_not_hide_another():
    with pytest.warns(cq.DataWarning, match="-9999 and -999 and 98 and 99"):
        clean(pd.Series([1, 2, 3, 98, 99, -999, -9999]), "z", "integer")


@pytest.mark.parametrize("values", [[97, 98, 99], range(100), [950, 999.9, 1020], [1, 2, 5000]])
def test_ordinary_values_are_no_codes(values):
    assert list(clean(pd.Series(values), "z", "number")) == list(values)


@pytest.mark.parametrize("mark", ["<LOD", "< 0.05", "ND", "n.d.", "BDL", ">100", "T", "(D)", "--"])
def test_marks_among_numbers_never_become_dummies(mark):
    column = pd.Series([mark] * 30 + ["0.3", "0.4", "0.7", "1.2"])
    with pytest.raises(cq.DataError) as error:
        clean(column, "z", kind_of(column, "z"))
    assert repr(mark) in str(error.value)
    assert kind_of(column, "z", declared=True) == "category"


@pytest.mark.parametrize(
    "levels", [["<5", "5-10", ">10"], ["none", "few", "many", "1"], list("TF")]
)
def test_categories_stay_categories(levels):
    assert kind_of(pd.Series(levels * 5), "z") == "category"


@given(st.lists(st.integers(-9_000_000, 9_000_000), min_size=1), st.sampled_from(".,"))
def test_a_row_is_read_alone_as_it_is_among_others(thousandths, mark):
    other = ".,".replace(mark, "")
    numbers = np.array([1500, *thousandths, 9_500_000, -9_500_000]) / 1000
    texts = [
        f"{v:_.3f}".removesuffix(".000").replace(".", mark).replace("_", other) for v in numbers
    ]
    training = [f"0{mark}5", *texts]
    assert_allclose([as_new(training, [text])[0] for text in texts], numbers)


def test_another_decimal_mark_in_new_data_is_used_only_where_it_is_certain():
    assert list(as_new(["0,5", "1,5"], ["0.25", "2"])) == [0.25, 2]
    with pytest.raises(cq.DataError, match=r"'1.250' is unclear"):
        as_new(["0,5", "1,5"], ["0.25", "1.250"])


def test_a_curve_remembers_its_decimal_mark():
    spec = spec_of(wide(range(4)).map(lambda v: f"{v:.2f}".replace(".", ",")))
    new = wide(range(4))[:1] * 0 + 1.25
    assert_allclose(design_of(spec, new.map(lambda _: "1,250")), design_of(spec, new))


WHEN = pd.Series(pd.date_range("2021-03-27 20:00", periods=30, freq="h", tz="Europe/Paris"))


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda d: pl.from_pandas(d).lazy(),
        lambda d: {"z": pl.from_pandas(d)["z"]},
        pa.Table.from_pandas,
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_other_frames_keep_their_time_zone(convert):
    column = as_table(convert(WHEN.to_frame("z"))).column("z")
    assert list(clean(column, "z", kind_of(column, "z")).dt.hour) == list(WHEN.dt.hour)


def test_new_times_are_put_in_the_zone_of_the_fit():
    local = WHEN.dt.tz_localize(None)
    for new in (WHEN.dt.tz_convert("Asia/Tokyo"), local, WHEN.astype(str)):
        found = as_new(WHEN, new)
        assert list(found) == list(WHEN)
        assert list(found.dt.hour) == list(WHEN.dt.hour)
    with pytest.warns(cq.DataWarning, match="had no time zone in the fit"):
        assert list(as_new(local, WHEN)) == list(local)


def test_text_dates_are_dates_and_their_order_is_remembered():
    texts = pd.date_range("2021-01-01", periods=40).strftime("%d/%m/%Y")
    assert list(as_new(texts, ["02/03/2021", "NA"])) == [pd.Timestamp("2021-03-02"), pd.NaT]
    with pytest.raises(cq.DataError, match="'02/13/2021'"):
        as_new(texts, ["02/03/2021", "02/13/2021"])
    with pytest.raises(cq.DataError, match="held dates in the fit"):
        as_new(texts, [1.5])


def test_large_unsigned_integers_do_not_wrap():
    assert clean(pd.Series([2**63 + 2048, 2**63], dtype="uint64"), "z", "integer").min() == 2.0**63


def test_a_row_of_totals_is_named():
    with pytest.warns(cq.DataWarning, match="3000, the sum of its other values"):
        clean(pd.Series([*TEMPERATURES, TEMPERATURES.sum()]), "z", "number")


def test_points_for_thousands_beside_decimal_commas_are_named():
    text = "y;area\n" + "".join(f"{k % 5},5;{k + 20}.800\n" for k in range(20))
    with pytest.warns(cq.DataWarning, match=r"'area' holds 20\.8.*thousands='\.'"):
        cq.fqr("y ~ area", pd.read_csv(io.StringIO(text), sep=";"))
