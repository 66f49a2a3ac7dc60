"""One quantity is one number, wherever a result shows it."""

import csv
import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import X, small_data

pytestmark = pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")

FIGURES = ["estimate", "se", "lower", "upper"]
#: Each kind of curve, with the change of the data that adds one unit to it throughout.
CURVES = {
    "continuous": ("f(x, knots=10)", dict.fromkeys(X, 1.0)),
    "discrete": ("f(x, discrete=True, window=(8, 20))", dict.fromkeys(X, 1.0)),
    "cycle": ("f(x, period=31, knots=10)", dict.fromkeys(X, 1.0)),
    "derivative": ("f(x, derivative=1, knots=10)", {name: i for i, name in enumerate(X)}),
    "lags": ("f(lags(v, 5, time=day), name='x')", {"v": 1.0}),
    "hinge": ("f(np.maximum(x, -99), name='x', knots=10)", dict.fromkeys(X, 1.0)),
}
METHODS = {
    "close": {},
    "sql": {"method": "sql"},
    "bic": {"select": "bic"},
    "bayes": {"method": "bayes", "draws": 200},
    "joint": {"joint": True},
    "joint bayes": {"joint": True, "method": "bayes", "draws": 200},
}
COVARIANCES = {
    "robust": {},
    "cluster": {"groups": "id"},
    "hac": {"time": "day"},
    "hac-groupsum": {"time": "id"},
    "conley": {"lat": "lat", "lon": "lat", "cutoff": 50},
    "wild": {"n_boot": 10},
    "paper": {},
}


@cache
def table():
    data, rows = small_data(160), np.arange(160)
    v = np.random.default_rng(5).normal(size=160)
    data = data.assign(id=rows % 20, day=rows, lat=rows % 20 * 2.0, v=v)
    return data.assign(y=data["y"] + np.convolve(v, [0.0, 0.4, 0.3])[:160])


def cell(text):
    return float(text.strip("*()"))


def check_tables(fit, total):
    """The summary and ``compare`` print the total to the digits that they show."""
    printed = next(row for row in csv.reader(io.StringIO(fit.summary().as_csv())) if "total" in row)
    shown = printed[1:5] if fit.method == "bayes" else printed[1:3] + printed[5:7]
    assert_allclose(list(map(cell, shown)), total, atol=0.006 * total["se"] + 1e-3)
    column = cq.compare(fit, digits=8).to_frame().iloc[:, 0]
    at = [label.endswith("total") for label in column.index].index(True)
    assert_allclose(list(map(cell, column.iloc[at : at + 2])), total[:2], atol=1e-8)


@settings(max_examples=20)
@given(*map(st.sampled_from, map(list, (CURVES, METHODS, COVARIANCES))), st.booleans())
@example("continuous", "bayes", "cluster", True)
@example("cycle", "bayes", "robust", False)
@example("lags", "joint bayes", "hac", False)
@example("discrete", "close", "wild", True)
@example("derivative", "sql", "conley", False)
@example("hinge", "joint", "hac-groupsum", False)
@example("cycle", "bic", "paper", True)
def test_an_effect_is_one_number_everywhere(kind, method, cov_type, absorbed):
    (term, change), options, data = CURVES[kind], METHODS[method], table()
    effects = " | g" if absorbed and "joint" not in options else ""
    model, levels = cq.fqr(f"y ~ z + {term}{effects}", data), [0.4, 0.7][: 1 + ("joint" in options)]
    fit = model.fit(levels, cov_type=cov_type, cov_kwds=COVARIANCES[cov_type], **options)[0.4]
    curve, rows = fit.curves["x"], fit.tidy(curves="all")
    total = curve.effect()

    assert_allclose(fit.effect(), total)
    assert_allclose(rows[FIGURES].iloc[0], total)
    for row in pd.concat([rows, fit.tidy(curves=True)]).itertuples():
        assert_allclose(
            curve.effect(row.start, row.end), [getattr(row, n) for n in FIGURES], atol=1e-9
        )
    running = curve.cumulative()
    for point in curve.grid[[2, -1]]:
        assert_allclose(running.loc[point], curve.effect(None, point).drop("se"), atol=1e-9)
    moved = data.assign(**{name: data[name] + step for name, step in change.items()})
    difference = (fit.predict(moved) - fit.predict(data)).dropna()
    assert_allclose(difference, total["estimate"], atol=1e-7)
    check_tables(fit, total)


def test_a_scalar_and_a_level_curve_get_their_errors_by_one_formula(data, fit):
    """Centring the curve on one moves the intercept by the curve's total."""
    shifted = cq.fqr("y ~ z + f(x - 1)", data).fit()
    ones = data[:1].assign(z=0.0, **dict.fromkeys(X, 1.0))
    expected = fit.get_prediction(ones).summary_frame().iloc[0]
    assert_allclose(shifted.tidy().loc["Intercept", FIGURES], expected, rtol=1e-4)


def test_a_dropped_curve_has_a_total_of_zero_with_an_error(crop):
    total = crop.tidy(curves="all").loc["tmin"]
    assert (total["kind"], total["estimate"], total["effect_pvalue"]) == ("total", 0, 1)
    assert total["upper"] == pytest.approx(1.959964 * total["se"]) == -total["lower"]
    assert total["se"] > 0.1
    assert "tmin" not in crop.tidy(curves=True).index
    with pytest.raises(cq.OptionError, match="True, False or 'all'"):
        crop.tidy(curves="every")


def test_the_spread_is_the_difference_of_two_levels(model):
    fits = model.fit([0.2, 0.8], joint=True)
    spread, (low, high) = fits.spread["x"].effect(), (fit.effect() for fit in fits.values())
    assert spread["estimate"] == pytest.approx(high["estimate"] - low["estimate"], abs=1e-9)
    assert 0.6 < spread["se"] / np.hypot(low["se"], high["se"]) < 1.2
    assert fits.posterior().spread["x"].inclusion == fits.spread["x"].inclusion


@pytest.mark.parametrize("bayesian", [False, True])
def test_ratios_are_the_exponentials_of_the_same_numbers(fit, bayesian):
    fit = fit.posterior() if bayesian else fit
    curve, limits = fit.curves["x"], ["estimate", "lower", "upper"]
    for ask in (fit.tidy, curve.cumulative, lambda **kw: fit.tidy(curves="all", **kw)):
        assert_allclose(ask(exponentiate=True)[limits], np.exp(ask()[limits]))
    ratio, effect = curve.effect(exponentiate=True), curve.effect()
    assert_allclose(ratio[limits], np.exp(effect[limits]))
    assert ratio["se"] == pytest.approx(ratio["estimate"] * effect["se"])
    assert fit.tidy(exponentiate=True)["pvalue"].equals(fit.tidy()["pvalue"])
    assert f"{ratio['estimate']:.2f}"[:-1] in str(fit.summary(exponentiate=True))
    t, drawn = fit.plot(exponentiate=True).axes[0].lines[0].get_data()
    assert_allclose(drawn, np.exp(curve(t)), atol=1e-9)


def test_ratios_of_another_base_are_refused(data):
    with pytest.raises(cq.OptionError, match="natural logarithm"):
        cq.fqr("np.log10(u) ~ z", data).fit().summary(exponentiate=True)


@pytest.fixture(scope="module")
def paper(model):
    return model.fit(preset="paper", cov_kwds={"n_boot": 10})


def test_the_preset_sets_the_papers_choices_at_once(model, paper):
    by_hand = model.fit(
        select="bic", bandwidth="paper", cov_type="wild", cov_kwds={"n_boot": 10, "recipe": "paper"}
    )
    assert paper.tidy().equals(by_hand.tidy())
    ours, theirs = paper.curves["x"], by_hand.curves["x"]
    assert ours.conf_band().equals(theirs.conf_band(kind="gumbel"))
    assert ours.conf_band(kind="pointwise").equals(theirs.conf_band(kind="oracle"))
    assert "take the selected windows as known" in str(paper)
    start = ours.support[0][0]
    assert ours.effect(1, start)["se"] == pytest.approx(0, abs=1e-9) != ours.effect()["se"]


@pytest.mark.parametrize(
    "options",
    [{"select": "evidence"}, {"bandwidth": 0.3}, {"cov_type": "robust"}, {"method": "bayes"}],
)
def test_the_preset_refuses_to_be_mixed(model, options):
    with pytest.raises(cq.OptionError, match=f"preset='paper' cannot .*{next(iter(options))[:3]}"):
        model.fit(preset="paper", **options)
