"""A Bayesian result: its two ways in, its scalars, and its files."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from tqdm import tqdm

import closefqr as cq
from closefqr.fitting import estimation
from closefqr.posterior.sampler import run as sampler

from ..helpers import FORMULA, small_data


def test_the_posterior_of_a_fit_is_the_bayesian_fit(model, fit, monkeypatch):
    direct, older = (model.fit(method=name) for name in ("bayes", "average"))
    monkeypatch.setattr(estimation, "estimate", lambda *_: pytest.fail("refitted"))
    posterior = fit.posterior()
    assert (fit.method, posterior.method, older.method) == ("close", "bayes", "average")
    assert str(posterior) == str(direct) == str(older) == str(older.posterior())
    assert posterior.fittedvalues.equals(direct.fittedvalues)
    assert not re.search("p [<=]|P>", str(posterior))
    assert "probability of an effect" not in str(fit)


def test_a_close_results_probabilities_are_its_posteriors(fit):
    curve, posterior = fit.curves["x"], fit.posterior().curves["x"]
    assert curve.inclusion == posterior.inclusion
    for name in ("probability", "windows", "timing", "draws"):
        assert getattr(curve, name)().equals(getattr(posterior, name)())


def test_draws_and_seed_are_honoured_and_repeated(model, fit):
    posterior = fit.posterior(draws=301, seed=4)
    assert len(posterior.curves["x"].draws()) == 301
    assert "301 draws" in str(posterior)
    assert_allclose(model.fit(**posterior.tuning).params, posterior.params, rtol=1e-6)
    gap = (posterior.effect() - fit.posterior().effect()).abs()
    assert 0 < gap["estimate"] < 0.3 * posterior.effect()["se"]


@pytest.mark.parametrize("options", [{"draws": 10}, {"draws": 10**9}, {"draws": 2.5}, {"seed": -1}])
def test_bad_draws_or_seeds_are_refused(fit, options):
    with pytest.raises(cq.OptionError, match=next(iter(options))):
        fit.posterior(**options)


def test_a_credible_interval_is_the_draws_own(data):
    posterior = cq.fqr("y ~ z + f(x, discrete=True)", data).fit(method="bayes", draws=400)
    curve = posterior.curves["x"]
    totals = curve.draws().loc[:, 12:15].sum(axis=1)
    expected = [totals.mean(), totals.std(ddof=0), *totals.quantile([0.05, 0.95])]
    assert_allclose(curve.effect(12, 15, alpha=0.1), expected, rtol=1e-6)


def test_the_scalars_tests_and_intervals_agree(fit):
    posterior = fit.posterior()
    lower = posterior.conf_int(0.2).loc["z", 0]
    assert posterior.t_test(f"z = {lower}").pvalue == pytest.approx(0.2, abs=0.002)
    assert_allclose(np.diag(posterior.cov_params()), posterior.bse**2)
    assert posterior.wald_test("z = 2").statistic == pytest.approx(
        ((posterior.params["z"] - 2) / posterior.bse["z"]) ** 2
    )


@pytest.mark.parametrize(("cov_type", "keywords"), [("robust", {}), ("cluster", {"groups": "id"})])
def test_without_curves_the_posterior_has_the_sandwichs_spread(cov_type, keywords):
    data = small_data(1000).assign(id=np.arange(1000) // 10)
    data["y"] = data["z"] ** 2 * np.random.default_rng(0).normal(size=1000) + data["id"] % 3
    fit = cq.fqr("y ~ z + u", data).fit(cov_type=cov_type, cov_kwds=keywords)
    assert_allclose(fit.posterior().params, fit.params)
    assert_allclose(fit.posterior().bse, fit.bse, rtol=0.06)


def test_a_scalar_that_goes_with_a_curve_shares_its_uncertainty(data):
    data["near"] = data["x_16"] + 0.1 * np.random.default_rng(1).normal(size=len(data))
    posterior = cq.fqr("y ~ z + near + f(x, discrete=True)", data).fit(method="bayes")
    at_16 = posterior.curves["x"].effect(16, 16)
    with_both = data[:1].assign(**dict.fromkeys(data.filter(like="x_"), 0.0), z=0.0, near=0.0)
    base, raised = (
        posterior.get_prediction(with_both.assign(near=step, x_16=step)).se_mean[0]
        for step in (0.0, 1000.0)
    )
    assert base < raised < 0.8 * 1000 * np.hypot(posterior.bse["near"], at_16["se"])


def test_a_smooth_has_a_credible_band(data):
    data["y"] += np.sin(3 * data["u"])
    smooth = cq.fqr("y ~ z + s(u) + f(x)", data).fit(method="bayes", draws=500).smooths["u"]
    whole, each = smooth.conf_band(), smooth.conf_band(kind="pointwise")
    truth = np.sin(3 * whole.index) - np.sin(3 * data["u"]).mean()
    assert (whole["lower"].le(truth) & whole["upper"].ge(truth)).all()
    assert 1.2 < ((whole["upper"] - whole["lower"]) / (each["upper"] - each["lower"])).mean() < 1.8


def test_a_saved_fit_keeps_its_posterior(levels, tmp_path):
    levels.save(tmp_path / "model")
    loaded, posterior = cq.load(tmp_path / "model"), levels.posterior()
    assert str(loaded.posterior()) == str(posterior)
    assert loaded.posterior().predict(calibrate=True).equals(posterior.predict(calibrate=True))
    assert loaded.diagnose().equals(levels.diagnose())
    posterior[0.5].save(tmp_path / "model")
    assert str(cq.load(tmp_path / "model")) == str(posterior[0.5])
    with pytest.raises(cq.OptionError, match="loaded model"):
        loaded.posterior(seed=1)


def test_the_progress_bar_never_goes_back(monkeypatch):
    counts, update = [], tqdm.update

    def watched(bar, count):
        update(bar, count)
        counts.append(bar.n)

    monkeypatch.setattr(tqdm, "update", watched)
    monkeypatch.setattr(sampler, "SHARE_FOR_TOTALS", 2.0)  # so that the chains run on
    cq.fqr(FORMULA, small_data(100)).fit(progress=True).posterior()
    assert len(counts) > 5
    assert counts == sorted(set(counts))


def test_the_posterior_keeps_the_refits_freedom_from_smoothing_bias():
    rng, n = np.random.default_rng(0), 1500
    z, x = rng.uniform(-1, 1, n), rng.normal(size=(n, 8))
    y = z + x[:, 3] + (1 + 0.9 * z) * rng.normal(size=n)
    res = cq.fqr("y ~ z + f(x, discrete=True)", {"y": y, "z": z, "x": x}).fit(0.9, draws=100)
    assert abs(res.posterior().params["z"] - res.params["z"]) < 0.1 * res.bse["z"]


@pytest.mark.filterwarnings("ignore::closefqr.InferenceWarning")
def test_two_clusters_leave_a_scalar_in_the_middle_of_its_interval():
    rng = np.random.default_rng(0)
    data = {"y": rng.normal(size=100), "z": rng.normal(size=100), "g": np.arange(100) % 2}
    res = cq.fqr("y ~ z", data).fit(method="bayes", cov_type="cluster", cov_kwds={"groups": "g"})
    assert res.conf_int().loc["z"].mean() == pytest.approx(res.params["z"], abs=1e-4)
