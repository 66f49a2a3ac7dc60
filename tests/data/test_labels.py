"""What labels mean, wherever they stand, and which way a curve runs."""

import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from dateutil import tz
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import closefqr as cq

from .reading import MONTHS, ROWS, design_of, labelled, spec_of, values, wide

WAVES, SIGNED, HOURS = np.arange(400, 1600, 100), np.arange(-4, 8), np.arange(24)
JUNE = pd.date_range("2021-05-25", periods=24)
DAYS = JUNE.day_of_year.to_numpy()
NUMBERED = {
    **{form: ([form.format(w) for w in WAVES], WAVES) for form in ("{}nm", "{} nm", "X{}")},
    "wavenumbers": ([f"{w} cm-1" for w in WAVES], WAVES),
    "a band's name": ([f"band_{w}" for w in WAVES], WAVES),
    "m": ([str(k).replace("-", "m") for k in SIGNED], SIGNED),
    "m and p": ([f"{k:+}".replace("-", "m").replace("+", "p") for k in SIGNED], SIGNED),
    "minus sign": ([str(k).replace("-", "\N{MINUS SIGN}") for k in SIGNED], SIGNED),
    "tm": ([f"t{k}".replace("-", "m") for k in SIGNED], SIGNED),
    "degrees": ([f"{k}°C" for k in SIGNED], SIGNED),
    "hh_mm": ([f"{h:02}_00" for h in HOURS], HOURS),
    "t+": ([f"t{k:+}" for k in SIGNED], SIGNED),
    "ranges": (["0-5cm", "5-15cm", "15-30cm", "30-60cm"], [2.5, 10, 22.5, 45]),
    "durations": (["15min", "30min", "1h", "2h"], [15, 30, 60, 120]),
    "months": (MONTHS, range(1, 13)),
    "MONTHS": (
        pd.date_range("2020", periods=12, freq="MS").strftime("%B").str.upper(),
        range(1, 13),
    ),
    "Monate": (
        ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sept", "Okt"],
        range(1, 11),
    ),
    "weekdays": (["Mon", "Tues", "Wed", "Thu", "Fri", "Sat", "Sun"], range(1, 8)),
    "clock": ([f"{h}:30" for h in HOURS], HOURS + 0.5),
    "am and pm": ([f"{(h - 1) % 12 + 1}{'pm' if h > 11 else 'am'}" for h in HOURS], HOURS),
    "hhmm": ([f"{h // 2:02}{h % 2 * 30:02}" for h in HOURS], HOURS / 2),
    **{f: (JUNE.strftime(f), DAYS) for f in ("%d-%b", "%b %d", "%m-%d", "%d/%m", "%m%d", "%d.%m.")},
}
SPELLINGS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y"),
    *(
        "%d %b %Y",
        "%d%b%Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%Y-%m-%d %H:%M",
        "%d/%m/%Y %I:%M %p",
        "%d%m%Y",
        "%Y%m%dT%H%M",
    ),
]


def shuffled(frame):
    return frame.sample(frac=1, axis=1, random_state=0)


@pytest.mark.parametrize(("labels", "points"), NUMBERED.values(), ids=NUMBERED)
@pytest.mark.parametrize("as_suffixes", [False, True])
def test_each_value_stays_with_the_position_that_its_label_gives(labels, points, as_suffixes):
    clean = labelled(list(points))
    expected = design_of(spec_of(curve=clean), curve=clean)
    table = wide(labels) if as_suffixes else labelled(list(labels))
    for frame in (table, table.sort_index(axis=1), shuffled(table)):
        given = {"data" if as_suffixes else "curve": frame}
        spec = spec_of(**given)
        assert_allclose(spec.grid, points)
        assert_allclose(design_of(spec, **given), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("labels", "points"),
    [
        (["X.2", "X.1", "X0", "X1"], [-2, -1, 0, 1]),
        (["day-1", "day-2", "day-3"], [1, 2, 3]),
        (["m3", "m2", "m1"], [-3, -2, -1]),
        (["m1", "m2", "m3"], [1, 2, 3]),
        (["1st", "2nd", "3rd", "4th"], [1, 2, 3, 4]),
        (["1 day", "2 days", "3 days"], [1, 2, 3]),
        (["PM2.5_1", "PM2.5_2", "PM2.5_4"], [1, 2, 4]),
        (["tmax_Jan_mean", "tmax_Feb_mean", "tmax_Mar_mean"], [1, 2, 3]),
        (["990", "995", "1,000", "1,005"], [990, 995, 1000, 1005]),
        (["0,5", "1", "1,5"], [0.5, 1, 1.5]),
        ([1, "2", 3.5], [1, 2, 3.5]),
        ([datetime.time(h, 30) for h in (1, 2, 3)], [1.5, 2.5, 3.5]),
        (pd.interval_range(0, 6, 3), [1, 3, 5]),
        (pd.CategoricalIndex(["10", "8", "9"]), [10, 8, 9]),
        (pd.to_timedelta([0, 12, 24], "h"), [0, 0.5, 1]),
        (pd.to_timedelta([0, 12, 24], "h").astype(str), [0, 0.5, 1]),
        (pd.MultiIndex.from_product([["temp"], [5, 6, 7], ["mean"]]), [5, 6, 7]),
        (pd.MultiIndex.from_arrays([[1, 2, 2], [31, 1, 2]], names=["month", "day"]), [31, 32, 33]),
    ],
)
def test_more_labels(labels, points):
    assert_allclose(spec_of(curve=labelled(labels)).points, points)


@given(
    st.sampled_from(SPELLINGS),
    st.dates(datetime.date(1960, 1, 1), datetime.date(2040, 1, 1)),
    st.sampled_from(["", "tmax_", "X"]),
    st.randoms(),
)
def test_dates_in_any_one_spelling_and_any_order(form, first, prefix, random):
    dates = list(pd.date_range(first, periods=40))
    random.shuffle(dates)
    prefix = prefix if form[1] not in "bB" or prefix != "X" else ""
    spec = spec_of(curve=labelled([prefix + date.strftime(form) for date in dates]))
    assert list(spec.axis.show(spec.points)) == dates
    spec = spec_of(wide([date.strftime(form) for date in dates]))
    assert list(spec.axis.show(spec.points)) == dates


@pytest.mark.parametrize(
    "spell",
    [
        *(
            lambda m, f=f: m.strftime(f)
            for f in ("%b-%y", "%B %Y", "%m/%Y", "%Y_%m", "%YM%m", "%Y%m")
        ),
        lambda m: m.to_period(),
        lambda m: m.strftime("%Y%m").astype(int),
        lambda m: m.strftime("%Y%m%d").astype(int),
        lambda m: m.strftime("A%Y%j"),
        lambda m: pd.MultiIndex.from_arrays([m.year, m.month], names=["Year", "Month"]),
    ],
)
def test_months_of_several_years(spell):
    months = pd.date_range("2019-10", periods=18, freq="MS")
    spec = spec_of(curve=labelled(spell(months)))
    assert list(spec.axis.show(spec.grid)) == list(months)


def test_labels_in_every_container():
    days, x = np.arange(100, 110), values(10)
    long = pd.DataFrame(x, columns=days).stack().rename_axis(["id", "day"]).to_frame("temp")
    for curve in (
        long.unstack(),
        xr.DataArray(x, dims=["row", "day"], coords={"day": days}),
        pl.DataFrame(x, [f"d{day}" for day in days], orient="row"),
        pd.Series([pd.Series(row, days) for row in x]),
    ):
        spec = spec_of({"z": np.zeros(ROWS)}, curve)
        assert_array_equal(spec.grid, days)
        assert_allclose(design_of(spec, curve=x), design_of(spec, {"z": np.zeros(ROWS)}, curve))
    assert spec_of(curve=xr.DataArray(x)).grid[-1] == 1


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([f"{d:02}/03/2021" for d in range(1, 12)], "'01/03/2021'.*day or the month first"),
        ([f"03-{d:02}" for d in range(1, 12)], "day or the month first"),
        (["13/01/2021", "14/01/2021", "01/15/2021"], "'01/15/2021'"),
        (["2021-02-27", "2021-02-28", "2021-02-29"], "'2021-02-29'"),
        (["2021-02-01 01:00Z", "2021-02-01 02:00", "2021-02-01 03:00"], "offset"),
        ([*MONTHS, "Annual"], "'Annual'"),
        (["id", *range(5)], "'id'"),
        (["Unnamed: 0", *(f"{w}nm" for w in WAVES)], "'Unnamed: 0'"),
        ([*JUNE, "mean"], "'mean'"),
        (["1", "2", "3", "3.1"], "'3.1'.*repeated"),
        ([*MONTHS, "Mar.1"], "'Mar.1'.*repeated"),
        (["0.5", "1.5", "2.5", "1.5.1"], "'1.5.1'.*repeated"),
        (["Jan", "Feb", "Mar", "March"], "duplicate point"),
        (["a1_1", "a1_10", "a1_2", "a2_1"], "sorted as text"),
    ],
)
def test_faulty_labels_are_named(labels, message):
    with pytest.raises(cq.DataError, match=message):
        spec_of(curve=labelled(labels))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["early", "mid", "late"], "'early'.*spaced evenly"),
        (pd.date_range("2021-04-01", periods=20, freq="7D").strftime("%m%d").astype(int), "month"),
        ([100 * (h // 4) + 15 * (h % 4) for h in HOURS], "hour and minute"),
        ([*MONTHS[:3], *MONTHS[9:]], "leaps from Mar to Oct"),
        ([1, 2, 3, 4, 2020], "leaps"),
        (["1,100", "1,200", "1,300"], "thousands"),
        ([8, 9, 10, 1, 2, 3], "order of their labels"),
    ],
)
def test_a_guess_is_never_silent_and_grid_settles_it(labels, message):
    with pytest.warns(cq.DataWarning, match=message):
        spec_of(curve=labelled(labels))
    assert_array_equal(
        spec_of(curve=labelled(labels), grid=range(len(labels))).points, range(len(labels))
    )


def test_a_named_season_runs_over_new_year():
    season = [*MONTHS[9:], *MONTHS[:3]]
    for labels in (season, season[::-1], sorted(season)):
        spec = spec_of(curve=labelled(labels))
        assert list(spec.points) == [10 + season.index(label) for label in labels]
    assert spec.describe(spec.domain) == "Oct to Mar"
    assert spec.locate_window("Dec", "Feb") == spec.locate_window(12, 2) == (0.4, 0.8)
    assert list(spec_of(wide(season), window=("Nov", "Feb")).grid) == [11, 12, 13, 14]
    winter = pd.date_range("2019-12-20", "2020-03-05").strftime("%d-%b")
    spec = spec_of(wide(winter))
    assert (np.diff(spec.points) == 1).all()
    assert spec.describe(spec.domain) == "20 Dec to 5 Mar"
    spec = spec_of(wide(pd.date_range("2020-12-20", "2021-01-25").strftime("%m%d")))
    assert spec.describe(spec.domain) == "20 Dec to 25 Jan"
    night = spec_of(wide([f"{h % 24:02}:00" for h in range(20, 31)]))
    assert night.describe(night.domain) == "20:00 to 06:00"


@pytest.mark.parametrize(
    "labels",
    [[10, 11, 12, *range(1, 10)], [*range(300, 366), *range(1, 60)], [*range(40, 53), 1, 2]],
)
def test_a_numbered_season_stays_in_order(labels):
    with pytest.warns(cq.DataWarning, match="one season in that order"):
        spec = spec_of(wide(labels))
    assert_array_equal(spec.points, labels[0] + np.arange(len(labels)))
    plain = labelled(labels).sort_index(axis=1)
    assert_allclose(design_of(spec, curve=plain), design_of(spec, wide(labels)))


def test_numbers_sorted_as_text_are_no_season():
    assert_array_equal(spec_of(wide(sorted(range(5, 25), key=str))).grid, range(5, 25))


def test_grid_pairs_with_the_columns_as_they_stand():
    assert_array_equal(spec_of(wide(WAVES[::-1]), grid=WAVES[::-1] / 10).points, WAVES[::-1] / 10)
    assert_array_equal(spec_of(wide(WAVES), grid=-WAVES).points, -WAVES)
    with pytest.warns(cq.DataWarning, match="other way round"):
        assert_array_equal(spec_of(wide(WAVES[::-1]), grid=WAVES).points, WAVES)
    as_text = sorted(range(1, 13), key=str)
    with pytest.warns(cq.DataWarning, match="in the order of their labels"):
        assert_array_equal(spec_of(wide(as_text), grid=range(1, 13)).points, as_text)


@pytest.mark.parametrize(
    ("labels", "window"), [(range(1, 13), (11, 3)), (MONTHS, ("Nov", "Mar")), (JUNE, JUNE[[9, 2]])]
)
def test_a_reversed_range_is_refused(labels, window):
    with pytest.raises(cq.FormulaError, match="must start before it ends"):
        spec_of(curve=labelled(labels), window=window)
    with pytest.raises(cq.OptionError, match="must start before it ends"):
        spec_of(curve=labelled(labels)).locate_window(*window)


@pytest.mark.parametrize("zone", ["Europe/Berlin", tz.gettz("Europe/Berlin")])
def test_a_zone_is_remembered_and_its_odd_hours_are_named(zone):
    try:
        hours = pd.date_range("2021-03-27 15:00", periods=24, freq="h", tz=zone)
    except AttributeError:
        pytest.skip("this pandas cannot use the zones of this dateutil")
    spec = spec_of(curve=labelled(hours))
    assert list(spec.axis.show(spec.grid)) == list(hours)
    expected = design_of(spec, curve=values(24))
    from_file = pd.read_csv(io.StringIO(labelled(hours).to_csv(index=False)))
    for curve in (labelled(hours.tz_convert("UTC")), labelled(hours.tz_localize(None)), from_file):
        assert_allclose(design_of(spec, curve=curve), expected)
    with pytest.raises(cq.DataError, match=r"02:30.*skip"):
        spec.locate("2021-03-28 02:30", "t")


def test_the_order_of_day_and_month_is_remembered():
    spec = spec_of(curve=labelled(JUNE.strftime("%d/%m/%Y")))
    assert spec.locate("05/06/2021", "t") == spec.locate("2021-06-05", "t")


def test_new_curves_without_telling_labels():
    half_hours = spec_of(curve=labelled(np.linspace(0, 12, 24)))
    with pytest.warns(cq.DataWarning, match="default labels"):
        found = design_of(half_hours, curve=pd.DataFrame(values(24)))
    assert_allclose(found, design_of(half_hours, curve=values(24)))
    bare = spec_of(curve=values(24))
    with pytest.warns(cq.DataWarning, match="18 points, where the fit had 24"):
        design_of(bare, curve=values(18))
    for curve in (pd.DataFrame(values(24)), pl.DataFrame(values(24)), wide(range(1, 25))):
        assert_allclose(design_of(bare, curve=curve), design_of(bare, curve=values(24)))
    with pytest.warns(cq.DataWarning, match="have no labels"):
        design_of(spec_of(shuffled(wide(HOURS))), curve=values(24))


def test_new_curves_in_another_spelling_with_a_stray_or_one_row():
    spec, months = spec_of(curve=labelled(MONTHS)), labelled(MONTHS)
    expected = design_of(spec, curve=months)
    assert_allclose(design_of(spec, curve=shuffled(labelled(range(1, 13)))), expected)
    assert_allclose(design_of(spec, pd.Series({"z": 1.0}), months.loc[3][::-1]), expected[[3]])
    for fitted in (spec, spec_of(curve=months, grid=range(12))):
        with pytest.raises(cq.DataError, match="'Annual'"):
            design_of(fitted, curve=months.assign(Annual=0.0))


def test_new_labels_that_are_off_by_one_or_of_another_kind():
    spec = spec_of(wide(range(1, 13)))
    with pytest.raises(cq.DataError, match="does not span"):
        design_of(spec, wide(range(12)))
    for labels in (range(12), list("abcdefghijkl")):
        with pytest.warns(cq.DataWarning, match="the fitted points in their order"):
            assert_allclose(
                design_of(spec, curve=labelled(labels)), design_of(spec, curve=values(12))
            )
