"""Lags, dated series, cycles and derivatives, from the formula to the saved file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

LAGGED = "y ~ f(lags(temp, 6, time=date, by=city))"


@pytest.fixture(scope="module")
def cities():
    """Two simulated cities, in which only the day's own temperature matters."""
    frames = [
        cq.datasets.make_daily_deaths(300, seed)[["date", "temp"]].assign(city=city)
        for seed, city in enumerate(["Ayr", "Ely"])
    ]
    data = pd.concat(frames, ignore_index=True)
    return data.assign(y=data["temp"] + np.random.default_rng(0).normal(0, 2, len(data)))


@pytest.fixture(scope="module")
def at_once(cities):
    return cq.fqr(LAGGED, cities).fit()


def test_an_effect_at_lag_0_alone_is_found_there(at_once):
    curve = at_once.curves["temp"]
    band = curve.conf_band()
    assert band.loc[0, "lower"] < 1 < band.loc[0, "upper"] < band.loc[0, "lower"] + 0.2
    assert_allclose(curve(range(7)), [1, 0, 0, 0, 0, 0, 0], atol=0.03)
    assert curve.support == [(0, 0)]
    assert curve.windows()[["start", "end"]].to_numpy().tolist() == [[0, 0]]
    assert curve.effect(0, 5)["estimate"] == pytest.approx(curve(range(6)).sum())
    assert at_once.nobs == 600 - 2 * 6


def test_shuffled_rows_text_dates_and_a_second_table_give_the_same_fit(cities, at_once):
    messy = cities.assign(date=cities["date"].dt.strftime("%d/%m/%Y")).sample(
        frac=1, random_state=0
    )
    temp = cq.curves_from_series(messy, "date", "temp", cities, 6, by="city")
    for model in (
        cq.fqr(LAGGED, messy),
        cq.fqr("y ~ f(temp)", messy[["y"]], curves={"temp": temp}),
    ):
        assert_allclose(model.fit().fittedvalues.sort_index(), at_once.fittedvalues, atol=1e-6)


def test_a_saved_model_finds_lags_by_time_and_never_bridges_a_missing_day(
    cities, at_once, tmp_path
):
    at_once.save(tmp_path / "model")
    loaded = cq.load(tmp_path / "model")
    found = loaded.predict(cities[100:130].drop(115))
    assert list(found.dropna().index) == [*range(106, 115), *range(122, 130)]
    assert_allclose(found.dropna(), at_once.fittedvalues[found.dropna().index])
    assert loaded.predict(cities[::2]).isna().all()


def test_cold_and_heat_hinges_are_recovered():
    data, truth = cq.datasets.make_daily_deaths(2000, return_truth=True)
    fit = cq.fqr(truth.formula, data).fit(cov_type="hac")
    for name, beta in truth.curves.items():
        band, true = fit.curves[name].conf_band(), beta(np.arange(22))
        assert band["estimate"].sum() == pytest.approx(true.sum(), rel=0.2)
        assert ((band["lower"] <= true) & (true <= band["upper"])).all()
        assert band["lower"].iloc[true.argmax()] > 0


@pytest.mark.parametrize(("points", "cut"), [(24, 9), (150, 61)])
def test_a_periodic_fit_does_not_depend_on_where_the_cycle_is_cut(points, cut):
    rng, t = np.random.default_rng(0), np.arange(points)
    x = rng.normal(size=(200, points))
    y = x @ np.clip(np.cos(2 * np.pi * t / points) - 0.6, 0, None) + 0.2 * rng.normal(size=200)
    whole, rolled = (
        cq.fqr(f"y ~ f(x, period={points})", {"y": y, "x": np.roll(x, k, axis=1)}).fit()
        for k in (0, cut)
    )
    assert_allclose(rolled.fittedvalues, whole.fittedvalues, atol=1e-6)
    curve, moved = whole.curves["x"], rolled.curves["x"]
    assert_allclose(moved(t + cut), curve(t), atol=1e-6)
    ((start, end),) = curve.support
    assert start > 0.75 * points > 0.25 * points > end
    assert_allclose(moved.support, [((start + cut) % points, end + cut)], atol=1e-6)
    if points == 24:
        assert_allclose(np.roll(curve.conf_band(), cut, axis=0), moved.conf_band(), atol=1e-4)
        assert_allclose(curve.effect(20, 4), moved.effect(20 + cut - 24, 4 + cut), atol=1e-4)


def test_a_second_derivative_ignores_shifted_and_tilted_baselines(data):
    fit = cq.fqr("y ~ z + f(x, derivative=2)", data).fit()
    spectra = data.filter(like="x_")
    tilted = data.assign(**(spectra + np.outer(data["u"], 3 + np.arange(31))))
    assert_allclose(fit.predict(tilted), fit.fittedvalues, atol=1e-8)
    assert fit.prsquared > cq.fqr("y ~ z", data).fit().prsquared + 0.1


def test_climwins_mass_gives_its_published_window(real):
    birds, climate = real("climwin_mass.csv"), real("climwin_mass_climate.csv")
    heat = cq.curves_from_series(climate, "Date", "Temp", "20 May " + birds["Date"].str[-4:], 150)
    slope = np.polyfit(heat.loc[:, 15:72].mean(axis=1), birds["Mass"], 1)[0]
    assert slope == pytest.approx(-4.48, abs=0.005)
    sure = cq.fqr("Mass ~ f(heat)", birds, curves={"heat": heat}).fit().curves["heat"].windows()
    days = {day for row in sure.itertuples() for day in range(int(row.start), int(row.end) + 1)}
    published = set(range(15, 73))
    assert len(days & published) > 0.75 * len(published)
    assert len(days - published) < 0.25 * len(published)
    assert (sure["sign"] == -1).all()
