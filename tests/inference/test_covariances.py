import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import closefqr as cq

from ..helpers import FORMULA, small_data

WILD = {"cov_type": "wild", "cov_kwds": {"n_boot": 60}}


@pytest.mark.parametrize("cov_type", ["robust", "wild", "cluster"])
@pytest.mark.parametrize("q", [0.2, 0.5])
def test_a_large_sample_has_the_textbook_variance(cov_type, q):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(20000, 2)), columns=["y", "z"])
    keywords = {"groups": data.index // 10} if cov_type == "cluster" else None
    fit = cq.fqr("y ~ z", data).fit(q, cov_type=cov_type, cov_kwds=keywords)
    exact = np.sqrt(q * (1 - q) / len(data)) / stats.norm.pdf(stats.norm.ppf(q))
    assert_allclose(fit.bse, exact, rtol=0.15)


def test_bootstrap_follows_its_seed_and_not_its_workers(model, fit):
    one, two = (model.fit(**WILD, n_jobs=jobs) for jobs in (1, 2))
    assert one.bse.equals(two.bse)
    bands = [result.curves["x"].conf_band(kind="oracle") for result in (one, two)]
    assert bands[0].equals(bands[1])
    assert one.params.equals(fit.params)
    assert not one.bse.equals(model.fit(**WILD, seed=1).bse)


def test_bootstrap_survives_a_rare_category_and_an_empty_selection(data):
    data.loc[0, "g"] = "rare"
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    model = cq.fqr("y ~ z + g + f(x)", data)
    wild, robust = model.fit(**WILD), model.fit()
    assert not wild.curves["x"].support
    assert (wild.bse / robust.bse).between(0.4, 2.5).all()
    assert wild.bse["g[T.rare]"] > 2 * wild.bse["g[T.b]"]


@pytest.mark.parametrize("cov_type", ["cluster", "wild"])
def test_copies_of_a_row_add_no_information_when_clustered(data, cov_type):
    copies = data.loc[data.index.repeat(4)]
    model, keywords = cq.fqr("y ~ z + u", copies), {"groups": copies.index}
    ratio = model.fit(cov_type=cov_type, cov_kwds=keywords).bse / model.fit().bse
    assert ratio.between(1.6, 2.6).all()


def test_few_clusters_warn_and_use_t(model):
    with pytest.warns(cq.InferenceWarning, match="only 3 clusters"):
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": "g"})
    assert_allclose(fit.conf_int()[1] - fit.params, stats.t.isf(0.025, 2) * fit.bse)
    assert "3 clusters" in str(fit.summary())


@pytest.mark.parametrize("cov_type", ["robust", "wild", "cluster"])
def test_weights_have_no_scale_and_reach_every_covariance(cov_type):
    data = small_data(400)
    options = {
        "cov_type": cov_type,
        "cov_kwds": {"groups": data.index // 4} if cov_type == "cluster" else None,
    }
    uneven = np.where(data.index % 4 == 0, 1.0, 0.01)
    one, scaled, plain = (
        cq.fqr(FORMULA, data, weights=w).fit(**options) for w in (uneven, 1e6 * uneven, None)
    )
    assert_allclose(one.bse, scaled.bse, rtol=1e-4)
    assert 1.3 < one.bse["z"] / plain.bse["z"] < 3


def test_progress_is_shown_when_asked(model, capsys):
    _ = model.fit(**WILD, progress=False).bse
    assert not capsys.readouterr().err
    model.fit(**WILD, progress=True)
    assert "Bootstrap" in capsys.readouterr().err


def test_a_dummy_for_one_cluster_keeps_its_independent_error(data):
    data["id"] = data.index // 10
    model = cq.fqr("y ~ z + I(id == 3) + f(x)", data)
    with pytest.warns(cq.InferenceWarning, match="single cluster"):
        clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "id"})
    assert (clustered.bse / model.fit().bse).between(0.7, 1.6).all()


def test_a_wide_bandwidth_leaves_the_bootstrap_and_the_slopes_test_sound(model):
    wide = {"bandwidth": 50.0}
    assert model.fit(**wide, **WILD).bse["z"] == pytest.approx(model.fit(**wide).bse["z"], rel=0.3)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(200) // 4}}
    tests = [model.fit([0.3, 0.7], **options, **extra).test_equal_slopes() for extra in ({}, wide)]
    assert tests[0].statistic == pytest.approx(tests[1].statistic, rel=0.2)


def test_bootstrap_survives_a_half_with_a_constant_response(data):
    with pytest.warns(cq.InferenceWarning, match="tied"):
        fit = cq.fqr(FORMULA, data.assign(y=1.0 * (data.index == 0))).fit(**WILD)
    assert np.isfinite(fit.bse).all()


def test_few_rows_for_a_curve_warn():
    with pytest.warns(cq.InferenceWarning, match="for each curve"):
        cq.fqr(FORMULA, small_data(22)).fit()
