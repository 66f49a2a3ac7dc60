"""The basis of s(x), and what it recovers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.core.bases.smooth import SmoothBasis


@given(st.integers(0, 10**6), st.integers(5, 300), st.booleans())
def test_columns_are_centred_and_roughness_is_the_squared_second_derivative(seed, n, periodic):
    rng = np.random.default_rng(seed)
    values = 1e3 + rng.lognormal(size=n)
    basis = SmoothBasis.learn(values, periodic)
    assert_allclose(basis.evaluate(values).mean(axis=0), 0.0, atol=1e-9)
    coef, points = rng.normal(size=basis.size), np.linspace(*basis.breaks, 20001)
    bends = np.diff(basis.evaluate(points) @ coef, 2) * 20000**2
    assert coef @ basis.roughness() @ coef == pytest.approx(np.mean(bends**2), rel=0.05)


def test_the_line_has_no_roughness_and_goes_on_beyond_the_range():
    values = np.random.default_rng(0).exponential(size=100)
    basis, points = SmoothBasis.learn(values), np.array([-5.0, 0.3, 1.0, 50.0, np.nan])
    line = basis.evaluate(points) @ basis.polynomials()[:, 0]
    assert_allclose(line, (points - values.mean()) / np.ptp(values))


def test_a_cycle_of_months_keeps_december_apart_from_january():
    basis = SmoothBasis.learn(np.arange(1.0, 13), periodic=True)
    december, january, next_january = basis.evaluate(np.array([12.0, 1.0, 13.0]))
    assert_allclose(january, next_january, atol=1e-12)
    assert np.abs(january - december).max() > 0.1


def test_a_smooth_is_tuned_beside_a_curve(data, fit):
    data["y"] += np.sin(4 * data["u"])
    both = cq.fqr("y ~ z + s(u) + f(x)", data).fit()
    truth = np.sin(4 * data["u"]) - np.sin(4 * data["u"]).mean()
    assert np.std(both.smooths["u"](data["u"]) - truth) < 0.1
    grid = fit.curves["x"].grid
    assert_allclose(both.curves["x"](grid), fit.curves["x"](grid), atol=0.06)


def test_a_steep_trend_asks_for_no_more_bends_than_none(data):
    flat, steep = (
        cq.fqr("y ~ s(u)", data.assign(y=slope * data["u"] + data["z"])).fit().smooths["u"].edf
        for slope in (0, 1000)
    )
    assert steep == pytest.approx(flat, abs=0.5)


def test_dates_follow_the_seasons_of_many_years():
    days, rng = np.arange(0, 12 * 365, 3), np.random.default_rng(0)
    truth = np.cos(2 * np.pi * days / 365.25) + days / 2000
    data = pd.DataFrame({"day": days, "y": truth + 0.3 * rng.normal(size=len(days))})
    data["date"] = pd.Timestamp("2001-01-01") + pd.to_timedelta(days, "D")
    assert np.std(cq.fqr("y ~ s(date)", data).fit().fittedvalues - truth) < 0.1
    with pytest.warns(cq.InferenceWarning, match="too stiff.*knots="):
        cq.fqr("y ~ s(day)", data).fit()


@pytest.mark.parametrize(
    ("formula", "message"),
    [("y ~ s(w)", "at least 4 distinct values"), ("y ~ u + s(u)", "redundant.*collinear with u")],
)
def test_unusable_smooths_are_named(data, formula, message):
    with pytest.raises(cq.DataError, match=message):
        cq.fqr(formula, data)


def bump(far):
    rng = np.random.default_rng(4)
    x = rng.uniform(20, 30, 300)
    truth = np.exp(-((x - 24) ** 2) / 2)
    return pd.DataFrame({"x": [far, *x[1:]], "y": truth + 0.2 * rng.normal(size=300)}), truth


@pytest.mark.parametrize("far", [450.0, -400.0])
def test_a_distant_value_leaves_the_smooth_among_the_rest(far):
    data, truth = bump(far)
    assert np.abs(cq.fqr("y ~ s(x)", data).fit().fittedvalues - truth)[1:].mean() < 0.05


def test_a_value_too_distant_for_the_arithmetic_is_named():
    with pytest.warns(cq.DataWarning, match="far from all the rest, such as -9000"):
        cq.fqr("y ~ s(x)", bump(-9000.0)[0])


def test_a_guessed_period_is_announced(data):
    data["month"] = 3 + data.index % 8
    with pytest.warns(cq.DataWarning, match="joined after 8, which is a guess"):
        cq.fqr("y ~ s(month, periodic=True)", data)
    data["time"] = pd.date_range("2020-01-01", periods=len(data), freq="h")
    with pytest.warns(cq.DataWarning, match="joined after 365.25 days"):
        cq.fqr("y ~ s(time, periodic=True)", data)


@pytest.mark.parametrize("period", ["0", "-7", "1", "'7'", "'NaT'", "'a week'", "[7]"])
def test_a_bad_period_is_named(data, period):
    data["day"] = pd.date_range("2020-01-01", periods=len(data))
    with pytest.raises(cq.FormulaError, match="period"):
        cq.fqr(f"y ~ s(day, period={period})", data)


def test_times_of_day_are_a_variable_to_smooth(data):
    hour = data.index % 24
    data = data.assign(y=np.sin(hour * np.pi / 12) + data["z"], hour=hour)
    data["clock"] = [f"{h}:00" for h in hour]
    by_clock, by_hour = (cq.fqr(f"y ~ s({x}, period=24)", data).fit() for x in ("clock", "hour"))
    assert_allclose(by_clock.predict(data[:30]), by_hour.fittedvalues[:30], atol=1e-6)
