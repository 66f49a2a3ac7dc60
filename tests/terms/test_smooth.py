"""The basis of s(x), and what it recovers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.terms.smooth import SmoothBasis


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
