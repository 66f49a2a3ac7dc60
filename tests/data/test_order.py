"""The order of the rows stands in for time only where nothing speaks against it."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import closefqr as cq

pytestmark = pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")

N = 120
NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 3)), columns=["y", "x", "u"])
DAYS = pd.date_range("2021-01-01", periods=N)
SERIES = NOISE.assign(when=DAYS, shift=np.arange(N) % 3)
PANEL = NOISE.assign(firm=np.arange(N) // 12, year=2000 + np.arange(N) % 12)
#: Each takes the order of the rows for time.
BY_ORDER = ["f(lags(x, 2))", "lag(x)", "x.diff()", "I(x.rolling(3).mean())", "hac"]


def shuffled(data):
    return data.sample(frac=1, random_state=1)


def use(term, data, rest=""):
    if term == "hac":
        return cq.fqr(f"y ~ x {rest}", data).fit(cov_type="hac")
    return cq.fqr(f"y ~ {term} {rest}", data)


@pytest.mark.parametrize("term", BY_ORDER)
@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.to_period("D"),
        DAYS.strftime("%d %b %Y"),
        pd.Index(range(1900, 1900 + N), name="year"),
        pd.MultiIndex.from_product([range(2000, 2010), range(1, 13)], names=["year", "month"]),
    ],
)
def test_an_index_of_times_must_be_in_order(term, index):
    use(term, NOISE.set_axis(index))
    with pytest.warns(cq.DataWarning, match="not sorted by their index"):
        use(term, shuffled(NOISE.set_axis(index)))


@pytest.mark.parametrize("term", BY_ORDER)
@pytest.mark.parametrize(
    ("data", "rest"),
    [(PANEL, "| firm + year"), (PANEL, "+ re(firm)"), (PANEL.set_index(["firm", "year"]), "")],
)
def test_the_units_of_a_panel_are_named(term, data, rest):
    with pytest.warns(cq.DataWarning, match="'firm' seems to hold the units"):
        use(term, data, rest)


@pytest.mark.parametrize("term", ["f(lags(x, 2, by=firm))", "x.groupby(firm).shift(1)"])
def test_keeping_to_units_is_enough_while_each_is_in_order(term):
    for data, rest in ((PANEL, "| firm + year"), (PANEL.set_index(["firm", "year"]), "")):
        use(term, data, rest)
        use(term, data.sort_values("year"), rest)
        with pytest.warns(cq.DataWarning, match="not sorted by"):
            use(term, shuffled(data), rest)


@pytest.mark.parametrize("term", BY_ORDER)
def test_groups_within_one_series_are_no_units(term):
    use(term, SERIES, "| shift")
    undated = SERIES.drop(columns="when")
    use(term, undated.rename(columns={"shift": "weekday"}), "| weekday")
    with pytest.warns(cq.DataWarning, match="units of a panel"):
        use(term, undated, "| shift")
    use(term, undated.assign(time=range(N)), "| shift")


@pytest.mark.parametrize(
    ("term", "rest"),
    [
        *((term, "+ s(when)") for term in BY_ORDER),
        ("f(lags(x, 2))", "+ f(lags(u, 2, time=when))"),
        ("lag(x)", "+ f(lags(u, 2, time=when))"),
        ("f(lags(x.diff(), 2, time=when))", ""),
    ],
)
def test_a_time_elsewhere_in_the_formula_must_be_in_order(term, rest):
    use(term, SERIES, rest)
    with pytest.warns(cq.DataWarning, match="not sorted by 'when'"):
        use(term, shuffled(SERIES), rest)


def test_a_shifted_response_repeated_dates_and_new_data_are_checked():
    with pytest.warns(cq.DataWarning, match=r"y.diff\(\) takes the order"):
        cq.fqr("y.diff() ~ x | firm", PANEL)
    with pytest.warns(cq.DataWarning, match="dates repeat"):
        cq.fqr("y ~ lag(x)", NOISE.set_axis(DAYS[: N // 2].repeat(2)))
    dated = NOISE.set_axis(DAYS)
    fit = cq.fqr("y ~ f(lags(x, 2))", dated).fit()
    with pytest.warns(cq.DataWarning, match="not sorted by their index"):
        fit.predict(dated[::-1])


def test_what_does_not_depend_on_order_is_not_checked():
    dated = NOISE.set_axis(DAYS)
    model = cq.fqr("y ~ x.fillna(x.groupby(u > 0).transform('mean'))", shuffled(dated.shift()))
    assert model.fit().nobs == N - 1
    assert_array_equal(use("hac", dated[::-1]).bse, use("hac", NOISE[::-1]).bse)


@pytest.mark.parametrize("cov_type", ["hac", "hac-groupsum"])
def test_hac_takes_a_time_that_is_an_expression(cov_type):
    data = shuffled(SERIES)
    fit = cq.fqr("y ~ u + f(lags(x, 2, time=when.dt.day_of_year))", data).fit()
    given = fit.get_robustcov_results(cov_type, time="when")
    assert_array_equal(fit.get_robustcov_results(cov_type).bse, given.bse)


@pytest.mark.parametrize("term", ["lag(x)", "hac"])
def test_merged_dask_rows_have_no_order_until_they_are_sorted(term):
    left, right = (dd.from_pandas(SERIES[["when", *own]], npartitions=3) for own in ("y", "x"))
    for mixed in (
        left.merge(right),
        left.sort_values("y").merge(right, broadcast=True),
        dd.from_pandas(SERIES, npartitions=3).sample(frac=1),
    ):
        with pytest.warns(cq.DataWarning, match="Dask keeps no order"):
            use(term, mixed)
    use(term, left.merge(right).sort_values("when"))


@pytest.mark.parametrize("curve", ["lags(x, 5, time=when)", "np.abs(lags(x, 5, time=when))"])
def test_absent_weekends_are_named_with_a_way_out(curve):
    data = NOISE.assign(when=pd.bdate_range("2021-01-04", periods=N))
    with pytest.raises(cq.DataError, match=r"'when' lacks the weekends.*leave time= out"):
        cq.fqr(f"y ~ f({curve})", data)
    assert cq.fqr("y ~ s(when) + f(lags(x, 5))", data).fit().nobs == N - 5
    with pytest.warns(cq.DataWarning, match="lacks the weekends, as between 2021-01-08 and"):
        cq.curves_from_series(data, "when", "x", data["when"], 5)
    with pytest.warns(cq.DataWarning, match="lacks some times"):
        cq.fqr(f"y ~ f({curve})", SERIES.drop([30, 60]))
