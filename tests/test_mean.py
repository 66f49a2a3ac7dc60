"""fit("mean") against least squares, and with the other features."""

import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import closefqr as cq

from .helpers import FORMULA, GRID, beta, small_data
from .test_pairs import CASES, table


@pytest.fixture(scope="module")
def skewed():
    data, rng = table(), np.random.default_rng(0)
    return data.assign(y=data["z"] + data["id"] / 20 + data["u"] * rng.exponential(size=300))


@pytest.mark.parametrize("weights", [None, "w"])
def test_without_curves_it_is_least_squares_with_hc3_errors(skewed, weights):
    res = cq.fqr("y ~ z * u", skewed, weights=weights).fit("mean")
    peer = smf.wls("y ~ z * u", skewed, weights=skewed[weights] if weights else 1).fit(
        cov_type="HC3"
    )
    assert_allclose(res.params, peer.params[res.params.index], rtol=1e-10)
    assert_allclose(res.bse, peer.bse[res.params.index], rtol=0.02)
    assert (res.prsquared, res.df_resid) == pytest.approx((peer.rsquared, peer.df_resid))
    assert res.q == "mean"


@pytest.mark.parametrize(
    ("cov_type", "ours", "theirs"),
    [
        ("robust", None, ("HC2", {})),
        ("wild", {"n_boot": 2000}, ("HC2", {})),
        ("cluster", {"groups": "id"}, ("cluster", {"groups": table()["id"]})),
        ("hac", {"maxlags": 3}, ("HAC", {"maxlags": 3})),
    ],
)
@pytest.mark.parametrize("absorbed", [False, True])
def test_each_covariance_is_near_statsmodels(skewed, absorbed, cov_type, ours, theirs):
    res = cq.fqr("y ~ z + u" + " | g + w" * absorbed, skewed).fit(
        "mean", cov_type=cov_type, cov_kwds=ours
    )
    peer = smf.ols("y ~ z + u" + " + C(g) + C(w)" * absorbed, skewed).fit(
        cov_type=theirs[0], cov_kwds=theirs[1]
    )
    assert_allclose(res.fittedvalues, peer.fittedvalues, atol=1e-9)
    assert_allclose(res.bse[["z", "u"]], peer.bse[["z", "u"]], rtol=0.06)


def test_a_random_intercept_is_that_of_reml(skewed):
    res = cq.fqr("y ~ z + u + re(id)", skewed.assign(y=skewed["y"] + skewed["id"] % 3)).fit("mean")
    peer = smf.mixedlm("I(y + id % 3) ~ z + u", skewed, groups="id").fit(method="powell")
    assert_allclose(res.params, peer.fe_params, atol=0.01)
    assert_allclose(
        res.ranef()["id"], [own.item() for own in peer.random_effects.values()], atol=0.05
    )


@pytest.mark.parametrize("options", [{}, {"method": "bayes"}, {"method": "sql"}, {"select": "bic"}])
def test_it_finds_the_window(model, options):
    res = model.fit("mean", **options)
    curve = res.curves["x"]
    assert np.abs(curve(GRID) - beta(GRID)).max() < 0.06
    assert curve.effect()["lower"] < beta(GRID).sum() < curve.effect()["upper"]
    assert options.get("method") or not curve(GRID[:6]).any()
    assert_allclose(model.fit("mean", **res.tuning).fittedvalues, res.fittedvalues, atol=1e-6)


@pytest.mark.parametrize("case", ["absorbed", "random", "smooth", "lags", "cycle"])
def test_it_predicts_reports_and_saves_with_each_kind_of_term(case, tmp_path):
    data, (terms, options) = table(), CASES[case]
    res = cq.fqr(f"y ~ {terms}", data, weights="w").fit("mean", **options)
    res.save(tmp_path / "model")
    loaded = cq.load(tmp_path / "model")
    assert str(loaded) == str(res) == str(pickle.loads(pickle.dumps(res)))
    assert "nan" not in str(res) + repr(res) + repr(res.curves) + str(loaded.posterior())
    assert_allclose(loaded.get_prediction(data).summary_frame()["mean"].dropna(), res.fittedvalues)
    assert loaded.plot().axes[0].get_title().endswith("mean")
    assert res.plot_diagnostics().axes[0].get_ylabel() == "mean residual"


def test_it_stands_beside_quantiles_and_is_drawn_alone(model, levels):
    res = model.fit("mean")
    assert cq.compare([res, levels]).to_frame().loc["Quantile"].tolist() == [
        "mean",
        "0.25",
        "0.5",
        "0.75",
    ]
    assert "Mean Regression" in str(res) and "Bandwidth" not in str(res)
    assert res.plot_params().axes[0].get_xticklabels()[0].get_text() == "mean"


def test_partitions_give_the_fit_in_memory(data, model):
    import dask.dataframe as dd

    lazy, res = cq.fqr(FORMULA, dd.from_pandas(data, npartitions=3)).fit("mean"), model.fit("mean")
    assert_allclose(lazy.tidy(), res.tidy(), rtol=1e-6)


def test_cross_validation_scores_the_squared_error_of_its_own_predictions(data):
    data["fold"] = np.arange(200) % 4
    model = cq.fqr("y ~ z + u", data)
    predicted = model.cross_validate("mean", folds="fold", predictions=True)
    held = data["fold"] == 2
    assert_allclose(predicted[held], smf.ols("y ~ z + u", data[~held]).fit().predict(data[held]))
    loss = model.cross_validate("mean", folds="fold").loc["mean", "loss"]
    assert loss == pytest.approx(((data["y"] - predicted) ** 2).mean())


def test_out_of_fold_predictions_have_a_column_for_each_quantile_and_gaps_before_the_first_fold():
    data = small_data().assign(day=np.arange(200)).set_axis(np.arange(200) * 3)
    found = cq.fqr("y ~ z", data).cross_validate([0.2, 0.8], time="day", predictions=True)
    assert found.index.equals(data.index) and found.columns.tolist() == [0.2, 0.8]
    assert found[:10].isna().all(axis=None) and (found[0.2] < found[0.8])[100:].all()


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"bandwidth": 1.0}, "bandwidth"),
        ({"kernel": "logistic"}, "kernel"),
        ({"joint": True}, "joint"),
        ({"debias": True}, "debias"),
        ({"preset": "paper"}, "preset"),
        ({"cov_type": "paper"}, "paper"),
        ({"cov_type": "wild", "cov_kwds": {"recipe": "paper"}}, "paper"),
    ],
)
def test_what_is_for_quantiles_is_refused_by_name(model, options, name):
    with pytest.raises(cq.OptionError, match=f"{name}.*fit\\('mean'\\)"):
        model.fit("mean", **options)


def test_later_steps_refuse_it_too(model):
    res = model.fit("mean")
    for step, message in [
        (lambda: res.predict(calibrate=True), "calibrate"),
        (lambda: res.get_robustcov_results("paper"), "paper"),
        (lambda: model.fit(["mean", 0.5]), "compare"),
        (lambda: model.fit("median"), "'mean'"),
    ]:
        with pytest.raises(cq.OptionError, match=message):
            step()
