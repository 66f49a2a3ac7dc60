"""Arguments that name columns, places and periods: what they mean, and what a fault is told."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import closefqr as cq

from .reading import MONTHS, labelled, spec_of

pytestmark = pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")

ROW = np.arange(200)
DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["y", "x"])
DATA = DATA.assign(a=ROW % 5, b=ROW // 40)


@pytest.fixture(scope="module")
def plain():
    return cq.fqr("y ~ x", DATA).fit()


def clustered(fit, groups):
    return fit.get_robustcov_results("cluster", groups=groups).bse


def test_groups_with_a_colon_are_cells_unless_a_column_has_that_name(plain):
    assert_allclose(clustered(plain, "a : b"), clustered(plain, 5 * DATA["a"] + DATA["b"]))
    named = cq.fqr("y ~ x", DATA.assign(**{"a:b": DATA["a"]})).fit()
    assert_allclose(clustered(named, "a:b"), clustered(plain, "a"))


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("a + b", r"takes no formula.*\['a', 'b'\]"),
        ("a:site", "no column 'site', which is needed for groups"),
        ("site", r"needed for groups. Add it; their columns are \['y', 'x', 'a', 'b'\]"),
        (pd.Series([[1]] * 200), "single values"),
    ],
)
def test_faulty_groups_are_named(plain, groups, message):
    with pytest.raises(cq.DataError, match=message):
        clustered(plain, groups)


@pytest.mark.parametrize("terms", ["x | a", "x + re(a)", "f(lags(x, 2, by=a))"])
def test_new_data_without_the_groups_are_not_taken_for_a_misread_file(terms):
    with pytest.raises(cq.DataError, match=r"no column 'a', which is needed for .* Add it"):
        cq.fqr(f"y ~ {terms}", DATA).fit().predict(DATA[["x"]])


def test_a_gap_in_the_groups_names_their_column():
    with pytest.raises(cq.DataError, match="missing in 40 rows of the column 'a'"):
        cq.fqr("y ~ x", DATA.assign(a=DATA["a"].replace(0, np.nan))).cross_validate(groups="a")


@pytest.mark.parametrize("centre", [0, 180])
def test_longitudes_mean_the_same_from_0_to_360(plain, centre):
    north, east = ROW // 20 * 0.7, centre + (ROW % 20 - 10) * 0.7
    spellings = east % 360, (east + 180) % 360 - 180, east % 360 - 360
    errors = [
        plain.get_robustcov_results("conley", lat=north, lon=own, cutoff=120).bse
        for own in spellings
    ]
    assert_array_equal(errors[1:], [errors[0]] * 2)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (range(12), "holds plain numbers; got '1Y'"),
        (MONTHS, "such as 12"),
        (pd.date_range("2021", periods=12), "of days, such as 365.25"),
        (["00:00", "08:00", "16:00"], "of hours"),
    ],
)
def test_a_bad_period_is_told_the_units_of_its_grid(labels, message):
    with pytest.raises(cq.FormulaError, match=message):
        spec_of(curve=labelled(labels), period="1Y")


@pytest.mark.filterwarnings("ignore:Straight lines fill")
def test_numpys_durations_are_lengths_of_time():
    hours, day = pd.date_range("2021", periods=200, freq="h"), np.timedelta64(24, "h")
    assert spec_of(curve=labelled(hours[:24]), period=day).period == 1
    data = DATA.assign(t=hours)
    for cut in (
        lambda length: cq.curves_from_series(data, "t", "x", data["t"], 2, step=length),
        lambda length: cq.curves_from_long(data, "a", "t", "x", max_gap=length),
    ):
        assert_array_equal(cut(day), cut("1D"))


def test_polars_columns_that_numpy_cannot_hold(plain):
    wide = pl.col("a").cast(pl.Int128)
    frame = pl.from_pandas(DATA).with_columns(wide, c=pl.concat_list(wide), d=pl.struct(wide))
    assert_allclose(clustered(cq.fqr("y ~ x", frame).fit(), "a"), clustered(plain, "a"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: cq.fqr("y ~ x", DATA, weights=[[1, 2], [3]]),
        lambda: cq.fqr("y ~ x", {"y": DATA["y"], "x": map(float, ROW)}),
        lambda: cq.curves_from_series(DATA.reset_index(), "index", "x", {5, 6}, 2),
    ],
)
def test_values_without_one_entry_for_each_row_are_refused(call):
    with pytest.raises(cq.DataError, match=r"for each|Make it a list"):
        call()
