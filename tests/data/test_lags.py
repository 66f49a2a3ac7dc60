"""Lags of a column and of a second table, against plain loops."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import closefqr as cq
from closefqr.data.matching import match_rows
from closefqr.data.series.lags import lagged

#: Each runs over a leap day, a change of the clocks or the end of a year.
CALENDARS = {
    "days": pd.date_range("2020-02-10", periods=40),
    "local days": pd.date_range("2021-03-10", periods=40, tz="Europe/London"),
    "local days in UTC": pd.date_range("2021-03-10", periods=40, tz="Europe/London").tz_convert(
        "UTC"
    ),
    "local days as text": pd.date_range("2021-10-10", periods=40, tz="Europe/Paris").astype(str),
    "noons": pd.date_range("2021-10-20 12:00", periods=40, tz="America/Chicago"),
    "hours": pd.date_range("2021-10-30 12:00", periods=40, freq="h", tz="Europe/Paris"),
    "hours as text": pd.date_range("2021-10-30", periods=40, freq="h", tz="Europe/Paris").astype(
        str
    ),
    "six o'clocks": pd.date_range("2021-03-24", periods=40, freq="6h").tz_localize("Europe/Paris"),
    "tenths of a second": pd.date_range("2021-03-24", periods=40, freq="100ms"),
    "weeks": pd.date_range("2020-11-01", periods=40, freq="W"),
    "month ends": pd.date_range("2019-11-01", periods=40, freq="ME"),
    "months": pd.period_range("2019-11", periods=40, freq="M"),
    "quarters": pd.period_range("2019-11", periods=40, freq="Q").astype(str),
    "years": pd.date_range("1990-07-01", periods=40, freq="YS-JUL"),
    "day first": pd.date_range("2020-02-10", periods=40).strftime("%d/%m/%Y"),
    "digits": pd.date_range("2020-02-10", periods=40).strftime("%Y%m%d").astype(int),
    "numbers": pd.Index(range(1990, 2030)),
    "decimal years": pd.Index((2000 + np.arange(40) / 12).round(2)),
}


def by_loop(frame, at, lags, length=1):
    known = {(row.city, row.k): row.v for row in frame.itertuples()}

    def mean(city, last):
        return np.mean([known.get((city, last - i), np.nan) for i in range(length)])

    return [[mean(r.city, r.k - lag * length) for lag in range(lags + 1)] for r in at.itertuples()]


def two_cities(times):
    steps = np.tile(np.arange(len(times)), 2)
    cities = np.repeat(["Ayr", "Ely"], len(times))
    return pd.DataFrame(
        {"city": cities, "k": steps, "t": times[steps], "v": np.sqrt(np.arange(80))}
    )


def curves(frame, at, lags=3, **options):
    return cq.curves_from_series(frame, "t", "v", at, lags, **options)


def read(samples):
    return samples.read(slice(None), samples.positions)


@pytest.mark.parametrize("times", CALENDARS.values(), ids=CALENDARS)
@settings(max_examples=6)
@given(st.sets(st.sampled_from([*range(1, 39), *range(41, 79)]), max_size=25), st.integers(1, 45))
def test_lags_agree_with_a_plain_loop(times, absent, lags):
    whole = two_cities(times)
    frame = whole.drop(list(absent)).sample(frac=1, random_state=lags)
    at = whole.sample(9, replace=True, random_state=lags)
    found = curves(frame, at, lags, by="city")
    assert_array_equal(found, by_loop(frame, at, lags))
    assert found.index.equals(at.index)
    samples = lagged("v", frame["v"], lags, frame["t"], [frame["city"]])
    assert_array_equal(read(samples), by_loop(frame, frame, lags))
    assert_array_equal(samples.no_history, frame["k"] < lags)


@given(st.sets(st.integers(1, 38), max_size=4), st.integers(1, 8))
def test_steps_average_and_a_missing_day_makes_a_gap(absent, days):
    whole = two_cities(CALENDARS["local days"])
    frame = whole.drop(list(absent))
    found = curves(frame, whole[::7], 4, by="city", step=f"{days}D")
    assert_allclose(found, by_loop(frame, whole[::7], 4, days))


@pytest.mark.parametrize(
    ("name", "step"), [("hours", "3h"), ("months", "QS"), ("numbers", 3), ("weeks", "3W")]
)
def test_steps_in_other_units(name, step):
    frame = two_cities(CALENDARS[name])[:40]
    assert_allclose(curves(frame, frame["t"], step=step), by_loop(frame, frame, 3, 3))


def test_at_in_any_form_means_the_local_day():
    frame = two_cities(CALENDARS["local days as text"])[:40]
    zoned = frame.assign(t=pd.to_datetime(frame["t"], utc=True).dt.tz_convert("Europe/Paris"))
    expected = by_loop(frame, frame[23:24], 3)
    for series in (frame, zoned, pl.from_pandas(zoned)):
        for at in (
            "2021-11-02",
            ["2 Nov 2021 18:30"],
            [20211102],
            pd.to_datetime(["2021-11-02"]).date,
        ):
            assert_array_equal(curves(series, at), expected)
    assert_array_equal(curves(zoned, [pd.Timestamp("2021-11-01 23:30Z")]), expected)
    found = curves(zoned, pd.Series([None, "2021-11-02"], ["a", "b"]))
    assert found.loc["a"].isna().all()
    assert (found.columns.name, list(found.columns)) == ("lag", [0, 1, 2, 3])


def test_ambiguous_dates_in_at_follow_the_series():
    frame = two_cities(CALENDARS["day first"])[:40]
    assert curves(frame, ["02/03/2020"]).iloc[0, 0] == frame["v"][21]


def test_without_time_lags_go_by_row_order_within_each_series():
    samples = lagged("v", np.arange(5.0), 1, by=[pd.Series(list("ababa"), name="city")])
    assert_array_equal(read(samples), [[0, np.nan], [1, np.nan], [2, 0], [3, 1], [4, 2]])


def test_new_data_keep_the_step_and_the_spelling_of_the_fit():
    frame = two_cities(CALENDARS["day first"])[:40]
    clock = lagged("v", frame["v"], 2, frame["t"]).clock
    for new in (frame[::2], frame[20:30]):
        found = read(lagged("v", new["v"], 2, new["t"], clock=clock))
        assert_array_equal(found, by_loop(new, new, 2))


DAILY = two_cities(CALENDARS["days"])
AYR = DAILY[:40]
NOISE = np.random.default_rng(0).normal(size=40)
WEEKLY = AYR.assign(t=CALENDARS["weeks"] + pd.to_timedelta(1 * (AYR["k"] == 9), "D"))
NAIVE = AYR.assign(t=CALENDARS["hours"].tz_localize(None))


@pytest.mark.parametrize(
    ("frame", "at", "options", "message"),
    [
        (DAILY, AYR["t"], {}, "duplicate time, 2020-02-10.*by="),
        (DAILY.iloc[[0, 1, 2, 2]], AYR[:2], {"by": "city"}, "duplicate time, 2020-02-12"),
        (NAIVE, NAIVE["t"], {}, "2021-10-31 02:00:00.*clocks went back"),
        (AYR, ["2020-02-09"], {}, "outside the series, such as 2020-02-09.*to 2020-03-20"),
        (DAILY[:70], DAILY[65:], {"by": "city"}, "10 times outside.*of 'Ely'"),
        (AYR, DAILY, {"by": "city"}, "'Ely', for which there is no series"),
        (DAILY, AYR["t"], {"by": "city"}, "at must be a frame"),
        (DAILY, AYR[["t"]], {"by": "city"}, "at has no column 'city'"),
        (AYR, "t", {}, "the times themselves"),
        (AYR, [3, 4], {}, "at must hold dates"),
        (WEEKLY, WEEKLY["t"], {}, "usual step is 7 days.*2021-01-04"),
        (AYR, AYR["t"], {"step": "36h"}, "whole number of the series' own steps of 1 day"),
        (AYR, AYR["t"], {"step": 7}, "such as '7D'"),
        (AYR, AYR["t"], {"step": "1M"}, "fixed length of time"),
        (AYR, AYR["t"], {"lags": 10**9}, "limit of 10,000"),
        (AYR, AYR["t"], {"lags": range(5)}, "the last lag"),
        (AYR.assign(t=AYR["t"].shift()), AYR["t"], {}, "'t' is missing for some values"),
        (AYR.assign(v=np.inf), AYR["t"], {}, "infinite"),
    ],
)
def test_faults_are_named(frame, at, options, message):
    with pytest.raises(cq.ClosefqrError, match=message):
        curves(frame, at, **options)


def test_a_series_that_is_mostly_gaps():
    days = np.add.outer(365 * np.arange(4), np.arange(10)).ravel()
    frame = AYR.assign(k=days, t=pd.Timestamp("2001-07-01") + pd.to_timedelta(days, "D"))
    assert_array_equal(curves(frame, frame["t"], 400), by_loop(frame, frame, 400))


@pytest.mark.parametrize("zone", ["Europe/Athens", "Europe/London", "America/Denver", "Asia/Tokyo"])
@pytest.mark.parametrize("frequency", ["D", "W", "MS"])
@pytest.mark.parametrize("hour", [0, 12, 23])
def test_with_zones_lag_0_is_the_last_stamp_before_the_event(zone, frequency, hour):
    local = pd.date_range("2021-03-07", periods=40, freq=frequency, tz=zone)
    frame = two_cities(local.tz_convert("UTC"))[:40]
    at = pd.Series((local.tz_localize(None) + pd.Timedelta(hours=hour)).tz_localize(zone))
    assert_array_equal(curves(frame, at), by_loop(frame, frame, 3))
    holed = frame.drop(5)
    assert_array_equal(curves(holed, at[6:]), by_loop(holed, frame[6:], 3))


def test_local_days_in_utc_beside_dates_without_a_zone_draw_a_warning():
    local = pd.date_range("2021-01-01", periods=40, tz="Europe/Athens")
    with pytest.warns(cq.DataWarning, match="day after.*tz_convert"):
        curves(two_cities(local.tz_convert("UTC"))[:40], ["2021-01-20"])


@pytest.mark.parametrize("unlabelled", [np.asarray, list, pl.from_pandas])
def test_curves_cut_at_an_array_do_not_meet_other_rows_in_silence(unlabelled):
    events = AYR[5:].reset_index(drop=True).assign(y=np.cos(np.arange(35)))

    def model(table, at):
        return cq.fqr("y ~ f(past)", table, curves={"past": curves(AYR.assign(v=NOISE), at)})

    expected = model(events, unlabelled(events["t"])).fit().fittedvalues
    by_y, later = events.sort_values("y"), events[3:]
    with pytest.warns(cq.DataWarning, match="numbered by position"):
        model(by_y, unlabelled(by_y["t"]))
    with pytest.raises(cq.DataError, match=r"at=data\['date'\]"):
        model(later, unlabelled(later["t"]))
    for at in (by_y["t"], pd.Index(by_y["t"])):
        assert_allclose(model(by_y, at).fit().fittedvalues.sort_index(), expected, atol=1e-6)


def test_an_index_of_numbered_times_is_not_taken_for_the_numbers_of_rows():
    frame = AYR.assign(t=AYR["k"])
    events = frame[::-1].reset_index(drop=True)
    found = curves(frame, pd.Index(events["t"].to_numpy()))
    assert_array_equal(match_rows(found, events, "the curve"), by_loop(frame, events, 3))
