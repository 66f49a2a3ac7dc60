import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

import closefqr as cq
from closefqr.core.losses.quantile import check_loss

from ..helpers import GRID, X


def test_scalar_statistics_agree_with_each_other(fit):
    assert_allclose(np.diag(fit.cov_params()), fit.bse**2)
    assert_allclose(fit.pvalues, 2 * stats.norm.sf(np.abs(fit.params / fit.bse)))
    assert_allclose(fit.conf_int(0.1).T, stats.norm.interval(0.9, fit.params, fit.bse))
    expected = np.column_stack([fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.conf_int(0.1)])
    assert_allclose(fit.tidy(0.1), expected)


def test_fit_statistics_follow_their_definitions(data, fit):
    assert_allclose(fit.fittedvalues + fit.resid, data["y"])
    baseline = check_loss(data["y"] - data["y"].median(), 0.5).sum()
    assert fit.prsquared == pytest.approx(1 - check_loss(fit.resid, 0.5).sum() / baseline)
    assert fit.df_model == pytest.approx(1 + fit.curves["x"].edf)
    assert (fit.q, fit.nobs, fit.converged) == (0.5, 200, True)


def test_a_prediction_is_the_scalars_plus_the_integral(data, fit):
    row, t = data.iloc[4], np.linspace(1, 31, 30001)
    integral = np.mean(np.interp(t, GRID, row[X].astype(float)) * fit.curves["x"](t)) * 30
    assert fit.predict(data)[4] == pytest.approx(fit.params @ [1, row["z"]] + integral, abs=1e-3)


def test_prediction_at_zero_has_the_intercepts_error(data, fit):
    new = data[:2].assign(z=[0.0, np.nan], **dict.fromkeys(X, 0.0))
    frame = fit.get_prediction(new).summary_frame()
    assert frame.loc[0, "mean"] == pytest.approx(fit.params["Intercept"])
    assert_allclose(frame.iloc[0, 1:], fit.tidy().loc["Intercept", ["se", "lower", "upper"]])
    assert frame.loc[1].isna().all()
    assert_allclose(fit.get_prediction().summary_frame(), fit.get_prediction(data).summary_frame())


@pytest.mark.parametrize(
    "options", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(200) % 25}}]
)
def test_hypotheses_in_every_form(model, options):
    fit = model.fit(**options)
    z = (fit.params["z"] - 2) / fit.bse["z"]
    pvalue = 2 * (stats.t(24) if options else stats.norm).sf(abs(z))
    for hypothesis in ("z = 2", ([[0, 1]], [2]), "2 * z - 4"):
        assert fit.t_test(hypothesis).tvalue.item() == pytest.approx(z)
        assert fit.t_test(hypothesis).pvalue.item() == pytest.approx(pvalue)
        assert fit.wald_test(hypothesis).pvalue == pytest.approx(pvalue)
    assert_allclose(fit.t_test(np.eye(2)).conf_int(), fit.conf_int())
    assert "coef" in str(fit.t_test("z = 2"))
    gap = fit.params - [1, 2]
    wald = gap @ np.linalg.solve(fit.cov_params(), gap)
    joint = fit.wald_test("Intercept = 1, z = 2")
    assert joint.statistic == pytest.approx(wald * 23 / 48 if options else wald)
    assert "p-value" in str(joint) or "p=" in str(joint)


@pytest.mark.parametrize("hypothesis", ["x = 0", np.eye(3), "z = 1, z = 2"])
def test_bad_hypotheses_are_refused(fit, hypothesis):
    with pytest.raises(cq.OptionError):
        fit.wald_test(hypothesis)


def test_hypotheses_take_every_label(data):
    fit = cq.fqr(
        "y ~ C(class) + lambda + np.log(u)", data.rename(columns={"g": "class", "z": "lambda"})
    ).fit()
    for label, z in fit.tvalues.items():
        assert fit.t_test(f"{label} = 0").tvalue.item() == pytest.approx(z)


def test_a_curve_is_exactly_zero_outside_its_support(fit):
    curve, t = fit.curves["x"], np.linspace(1, 31, 601)
    ((start, end),) = curve.support
    assert ((curve(t) != 0) == ((t > start + 1e-9) & (t < end - 1e-9))).all()
    assert curve([[2, 16]]).shape == (1, 2)
    with pytest.raises(cq.OptionError, match="1 to 31; got 40"):
        curve(40)


def test_an_effect_is_the_integral(fit):
    curve = fit.curves["x"]
    effect = curve.effect(5, 15.5)
    assert effect["estimate"] == pytest.approx(quad(curve, 5, 15.5, limit=200)[0], rel=1e-6)
    assert effect["lower"] == pytest.approx(effect["estimate"] - 1.959964 * effect["se"])
    assert curve.effect(1, 4)["estimate"] == 0 < curve.effect(1, 4)["se"]
    assert fit.tidy(curves=True).loc["x", "estimate"] == pytest.approx(curve.effect()["estimate"])
    with pytest.raises(cq.OptionError, match="start before"):
        curve.effect(20, 10)


def test_bands_nest_and_keep_their_width_where_the_estimate_is_zero(fit):
    curve = fit.curves["x"]
    widths = [
        curve.conf_band(alpha, kind).eval("upper - lower")
        for alpha, kind in (
            (0.2, "pointwise"),
            (0.05, "pointwise"),
            (0.05, "simultaneous"),
            (0.01, "simultaneous"),
        )
    ]
    assert (np.diff([0 * widths[0], *widths[:2]], axis=0) > 0).all()
    # Where hardly any draw has an effect, a simultaneous band is the pointwise one.
    assert (np.diff(widths, axis=0) >= 0).all()
    assert (np.diff(widths, axis=0)[:, curve(GRID) != 0] > 0).all()
    assert list(widths[0].index) == list(GRID)
    gumbel = curve.conf_band(kind="gumbel")
    assert ((gumbel["upper"] > gumbel["lower"]) == (gumbel["estimate"] != 0)).all()


def test_results_pickle_with_their_model(data):
    fit = cq.fqr("y ~ np.log(u) + scale(z) + C(g) + f(x)", data).fit()
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.predict(data).equals(fit.predict(data))
    assert copy.model.fit().params.equals(fit.params)


def test_effects_of_curves_add_up(crop):
    each, both = [curve.effect(213, 243) for curve in crop.curves.values()], crop.effect(213, 243)
    assert both["estimate"] == pytest.approx(sum(effect["estimate"] for effect in each))
    assert crop.effect(213, 243, curves=["tmin"]).equals(each[1])
    assert "f(tmax) and f(tmin)   collinear, joint p < 0.001" in str(crop)
    with pytest.raises(cq.OptionError, match="Did you mean 'tmax'"):
        crop.effect(curves=["Tmax"])
