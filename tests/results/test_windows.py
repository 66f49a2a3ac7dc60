"""The public face of the average over windows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid, trapezoid

import closefqr as cq

from ..helpers import FORMULA, GRID, X, beta, small_data, split, walks


def test_sure_windows_are_where_the_sign_is_that_probable(fit):
    curve = fit.posterior().curves["x"]
    probability, (window,) = curve.probability(), curve.windows(0.9).itertuples()
    assert list(probability.index[probability["positive"] >= 0.9]) == list(
        np.arange(window.start, window.end + 1)
    )
    assert 10 <= window.start < 14 < 18 < window.end <= 22
    assert_allclose(probability["positive"] + probability["negative"], probability["nonzero"])
    effect = curve.effect(window.start, window.end, 0.1)
    assert_allclose([window.estimate, window.se, window.lower, window.upper], effect)
    inside = curve.draws().loc[:, window.start : window.end]
    assert window.estimate == pytest.approx(trapezoid(inside, inside.columns).mean(), rel=0.01)


def test_draws_give_the_probabilities_the_timing_and_the_total(fit):
    curve = fit.posterior().curves["x"]
    draws = curve.draws()
    assert list(draws.columns) == list(GRID)
    assert_allclose((draws > 0).mean(), curve.probability()["positive"], atol=0.02)
    timing = curve.timing()
    truth = 10 + 12 * np.arccos(1 - 2 * timing.index) / np.pi
    assert_allclose(timing["estimate"], truth, atol=0.6)
    accrued = cumulative_trapezoid(draws.abs(), GRID, initial=0)
    halfway = [np.interp(0.5, row / row[-1], GRID) for row in accrued]
    assert_allclose(timing.loc[0.5], np.quantile(halfway, [0.5, 0.025, 0.975]), atol=0.1)
    assert curve.timing([0.5], start=16).loc[0.5, "estimate"] > timing.loc[0.5, "upper"]
    total = curve.cumulative()
    assert_allclose(total.loc[20], curve.effect(1, 20).drop("se"))
    limits = np.quantile(trapezoid(draws, GRID), [0.025, 0.975])
    assert_allclose(total.iloc[-1][["lower", "upper"]], limits, atol=0.03)


def test_a_curve_without_an_effect_has_no_window_and_no_proof_of_absence(data):
    fit = cq.fqr("y ~ z + f(x) + f(a)", data, curves={"a": walks(200, 5)}).fit()
    idle = fit.curves["a"]
    assert idle.inclusion < 0.5 < fit.curves["x"].inclusion
    assert idle.windows().empty
    assert list(idle.windows()) == ["start", "end", "sign", "estimate", "se", "lower", "upper"]
    assert idle.effect()["lower"] < idle.effect()["upper"]
    assert f"f(a)   probability of an effect {idle.inclusion:.2f}, no sure" in str(fit.posterior())
    with pytest.raises(cq.OptionError, match="one axis"):
        fit.windows()


def test_the_sum_of_collinear_curves_is_sure_when_neither_is(data):
    similar = data[X].set_axis(GRID, axis=1) + 0.01 * walks(200, 9)
    fit = cq.fqr("y ~ z + f(x) + f(a)", data, curves={"a": similar}).fit()
    assert all(curve.windows().empty for curve in fit.curves.values())
    assert fit.windows()["sign"].tolist() == [1]
    assert fit.effect()["se"] < min(curve.effect()["se"] for curve in fit.curves.values()) / 5
    assert "f(a) and f(x) are collinear" in str(fit.posterior())


def test_dates_stay_dates(data):
    scalars, curve = split(data)
    dates = pd.date_range("2020-06-01", periods=31, tz="Asia/Tokyo")
    dated = cq.fqr(FORMULA, scalars, curves={"x": curve.set_axis(dates, axis=1)}).fit().curves["x"]
    window, middle = dated.windows().iloc[0], dated.timing().loc[0.5, "estimate"]
    assert dates[8] < window["start"] < middle < window["end"] < dates[23]
    assert list(dated.draws().columns) == list(dated.probability().index) == list(dates)


def test_the_average_is_an_estimate_that_predicts(data, model, tmp_path):
    fit = model.fit(0.3, method="average")
    curve = fit.curves["x"]
    assert_allclose(curve(GRID), beta(GRID), atol=0.08)
    assert_allclose(curve(GRID), curve.draws().mean(), atol=1e-6)
    assert_allclose(fit.predict(data), fit.fittedvalues)
    assert (fit.resid < 0).mean() == pytest.approx(0.3, abs=0.006)
    assert_allclose(model.fit(0.3, **fit.tuning).fittedvalues, fit.fittedvalues, atol=1e-6)
    fit.save(tmp_path / "model")
    assert cq.load(tmp_path / "model").curves["x"].draws().equals(curve.draws())
    with pytest.raises(cq.OptionError, match="average"):
        curve.conf_band(kind="gumbel")


def test_given_windows_confine_the_probabilities(model):
    given = model.fit(support=[(8, 24)])
    nonzero = given.curves["x"].probability()["nonzero"]
    assert (nonzero.loc[:7] == 0).all() and (nonzero.loc[25:] == 0).all()
    assert (nonzero.loc[10:22] == 1).all()
    assert "f(x)   an effect is assumed" in str(given.posterior())
    assert (model.fit(method="sql").curves["x"].probability()["nonzero"] == 1).all()


def test_shared_shocks_make_no_window_once_the_clusters_are_given():
    rng, season = np.random.default_rng(0), np.arange(400) // 20
    x = walks(20, 1)[season] + 0.3 * walks(400, 2)
    data = {"y": rng.normal(size=20)[season] + rng.normal(size=400), "x": x, "season": season}
    naive = cq.fqr("y ~ f(x)", data).fit()
    assert "look dependent" in str(naive)
    assert "look dependent" in str(cq.compare(naive))
    assert naive.get_robustcov_results("cluster", groups="season").curves["x"].windows().empty


@pytest.mark.parametrize(
    "ask",
    [
        lambda c: c.windows(95),
        lambda c: c.windows(0.4),
        lambda c: c.timing([10]),
        lambda c: c.timing([]),
        lambda c: c.timing(start=20, end=10),
        lambda c: c.cumulative(0),
    ],
)
def test_bad_questions_are_refused(fit, ask):
    with pytest.raises(cq.OptionError):
        ask(fit.curves["x"])


def test_the_same_seed_gives_the_same_draws():
    model = cq.fqr(FORMULA, small_data(100))
    one, same, other = (model.fit(seed=seed).curves["x"].draws() for seed in (1, 1, 2))
    assert one.equals(same)
    assert not one.equals(other)


def cycle(effect, hours):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(200, 24)), columns=hours)
    y = x.to_numpy() @ effect + 0.5 * rng.normal(size=200)
    return cq.fqr("y ~ f(x, period=24)", {"y": y}, curves={"x": x}).fit().curves["x"]


def test_timing_on_a_cycle_does_not_depend_on_the_cut():
    hours = np.arange(24)
    night, centred = np.isin(hours, [22, 23, 0, 1, 2]), (hours + 12) % 24 - 12
    timing = cycle(night, centred).timing()
    assert_allclose(timing["estimate"], [-1.8, 0, 1.8], atol=0.4)
    assert_allclose(cycle(night, hours).timing(), timing % 24, atol=0.1)


def test_a_sure_window_around_a_whole_cycle_has_the_whole_effect():
    assert cycle(np.ones(24), np.arange(24)).windows()["estimate"].item() == pytest.approx(24, 0.02)


def test_discrete_curves_on_other_points_cannot_be_added(data):
    curves = {"a": pd.DataFrame(walks(200, 4, 7), columns=GRID[::5])}
    fit = cq.fqr("y ~ z + f(x, discrete=True) + f(a, discrete=True)", data, curves=curves).fit()
    with pytest.raises(cq.OptionError, match="one axis"):
        fit.windows()


def test_an_average_follows_a_swapped_covariance(model):
    groups = {"groups": np.arange(200) % 25}
    swapped = model.fit(method="average").get_robustcov_results("cluster", **groups)
    direct = model.fit(method="average", cov_type="cluster", cov_kwds=groups, whiten=False)
    assert str(swapped) == str(direct)


def test_a_curve_that_the_user_left_out_keeps_its_test_and_an_honest_error(model):
    fit = model.fit(support=[])
    assert "f(x)   p < 0.001, left out" in str(fit)
    assert fit.effect()["estimate"] == 0
    assert fit.effect()["upper"] > trapezoid(beta(GRID), GRID)
