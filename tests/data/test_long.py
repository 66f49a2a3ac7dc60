"""Long data: their times, their keys and their outages."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import closefqr as cq

from .reading import MONTHS, spec_of


def rows(times, subjects=12):
    index = pd.MultiIndex.from_product([range(subjects), times], names=["id", "t"])
    return index.to_frame(index=False).assign(v=np.tile(np.arange(len(times)), subjects) * 1.0)


def curves(long, **options):
    return cq.curves_from_long(long, "id", "t", "v", **options)


@pytest.mark.parametrize(("points", "lost"), [(365, 30), (60, 14), (24, 8), (12, 5)])
@pytest.mark.parametrize("struck", [1, 9, 12])
@pytest.mark.parametrize("blank", [False, True])
def test_a_long_outage_stays_a_gap_and_a_short_one_is_bridged(points, lost, struck, blank):
    long = rows(np.arange(points))
    out = (long["id"] < struck) & long["t"].between(2, 1 + lost)
    gone = out | ((long["id"] == 11) & (long["t"] == points - 2))
    long = long.assign(v=long["v"].mask(gone)) if blank else long[~gone]
    expected = np.where(out, np.nan, rows(np.arange(points))["v"]).reshape(12, points)
    assert_array_equal(curves(long, grid=range(points)), expected)
    if blank or struck < 12:
        assert_array_equal(curves(long), expected)
    assert curves(long, max_gap=np.inf).notna().all(axis=None)


@pytest.mark.filterwarnings("ignore:Straight lines fill")
def test_sparse_designs_have_no_outages():
    rng = np.random.default_rng(0)
    visits = pd.DataFrame({"id": np.arange(4000) // 8, "t": rng.random(4000), "v": 1.0})
    visits.loc[::8, "t"], visits.loc[1::8, "t"] = 0.0, 1.0
    after_a_dose = rows([0, 0.25, 0.5, 1, 2, 4, 8, 24, 48])
    daily = rows(np.arange(57), 50)
    some_weekly = daily[(daily["id"] > 9) | (daily["t"] % 7 == 0)]
    patchy = daily[(rng.random(len(daily)) > 0.3) | daily["t"].isin([0, 56])]
    for long, grid in (
        (visits, None),
        (after_a_dose, range(49)),
        (some_weekly, None),
        (patchy, None),
    ):
        assert curves(long, grid=grid).notna().all(axis=None)


def test_max_gap_is_a_length_of_time():
    long = rows(pd.date_range("2021-01-01", periods=9), 2).drop([2, 5, 6])
    assert list(curves(long, max_gap="2D").isna().sum()) == [0, 0, 0, 0, 0, 1, 1, 0, 0]
    with pytest.raises(cq.OptionError, match="max_gap"):
        curves(long, max_gap="soon")


def test_times_are_read_as_labels_are():
    days = pd.date_range("2021-03-01", periods=20)
    assert list(curves(rows(days.strftime("%d/%m/%Y"))).columns) == list(days)
    assert list(curves(rows([f"{w}nm" for w in (900, 1000, 1100)])).columns) == [900, 1000, 1100]
    with pytest.raises(cq.DataError, match="'01/03/2021'"):
        curves(rows(days[:12].strftime("%d/%m/%Y")))


@pytest.mark.parametrize("shuffle", [False, True])
def test_a_season_of_named_months_stays_in_order(shuffle):
    season = [*MONTHS[9:], *MONTHS[:3]]
    long = rows(season).drop(3)
    found = curves(long.sample(frac=1, random_state=0) if shuffle else long)
    assert list(found.columns) == season
    assert_allclose(found, np.tile(range(6), (12, 1)))
    assert_array_equal(spec_of(curve=found).grid, range(10, 16))


def test_numbered_months_are_a_season_only_if_every_subject_agrees():
    season = [10, 11, 12, *range(1, 10)]
    assert list(curves(rows(season)).columns) == season
    mixed = pd.concat([rows(season, 1), rows(range(1, 13))[12:]])
    assert list(curves(mixed).columns) == list(range(1, 13))


def test_ids_that_differ_in_form_are_matched_or_named():
    long = pd.DataFrame({"id": ["a", "a", "a ", " a"], "t": range(4), "v": range(4)})
    assert list(curves(long).index) == ["a"]
    with pytest.warns(cq.DataWarning, match="'a' and 'A'"):
        curves(long.assign(id=list("aaAA")))
    with pytest.warns(cq.DataWarning, match="-999"):
        curves(long.assign(v=[1, 2, -999, 4]))
