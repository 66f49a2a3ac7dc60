"""Inference is worked out on first use, and can be swapped without a refit."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.fitting import analysis, estimation

from ..helpers import FORMULA, X

GROUPS = np.arange(200) % 25


def test_a_fit_that_only_predicts_does_no_inference(data, monkeypatch):
    monkeypatch.setattr(estimation, "sample_posterior", lambda *_: pytest.fail("sampled"))
    for step in ("assess", "diagnose", "equal_slopes"):
        monkeypatch.setattr(analysis, step, lambda *_, step=step: pytest.fail(step))
    fits = cq.fqr(FORMULA, data).fit([0.3, 0.7], cov_type="wild")
    assert_allclose(fits.predict(data), fits.fittedvalues)
    assert fits.params.shape == (2, 2)
    assert fits[0.3].curves["x"].support
    assert repr(fits) == f"<MultiQuantileResults {FORMULA}; q=0.3, 0.7; method=close; nobs=200>"
    assert FORMULA in fits[0.3]._repr_html_()


@pytest.mark.parametrize("options", [{}, {"joint": True}, {"method": "sql"}, {"select": "bic"}])
def test_frequentist_tables_need_no_sampler_and_no_seed(model, options, monkeypatch):
    for step in ("sample_posterior", "sample_jointly"):
        monkeypatch.setattr(estimation, step, lambda *_: pytest.fail("sampled"))

    def tables(seed):
        fits = model.fit([0.3, 0.5], seed=seed, **options)
        assert fits.plot(kind="cumulative").axes
        frames = fits.tidy(curves="all"), fits.diagnose(), fits[0.3].curves["x"].cumulative()
        return list(map(str, [fits, fits[0.3], cq.compare(fits), *frames]))

    assert tables(0) == tables(1)


@pytest.mark.parametrize(
    ("cov_type", "keywords"),
    [("cluster", {"groups": GROUPS}), ("wild", {"n_boot": 20}), ("HAC", {"maxlags": 3})],
)
def test_a_swapped_covariance_is_that_of_a_new_fit(model, levels, cov_type, keywords, monkeypatch):
    direct = model.fit(0.75, cov_type=cov_type, cov_kwds=keywords, whiten=False)
    before = levels.bse
    monkeypatch.setattr(estimation, "estimate", lambda *_: pytest.fail("refitted"))
    one = levels[0.75].get_robustcov_results(cov_type, **keywords)
    assert str(one) == str(direct)
    assert levels.get_robustcov_results(cov_type, **keywords).bse[0.75].equals(direct.bse)
    assert levels.bse.equals(before)


def test_a_loaded_model_cannot_swap_its_covariance(fit, tmp_path):
    fit.save(tmp_path / "model")
    with pytest.raises(cq.OptionError, match="loaded model"):
        cq.load(tmp_path / "model").get_robustcov_results("hac")


def test_results_let_go_of_the_users_curves(data):
    def fit_and_watch():
        curves = data[X].to_numpy().copy()
        return cq.fqr(FORMULA, data[["y", "z"]], curves={"x": curves}).fit(), weakref.ref(curves)

    fit, watched = fit_and_watch()
    gc.collect()
    assert watched() is None
    assert (fit.bse > 0).all()


def test_context_chooses_the_formulas_variables(data):
    def wrapper(context):
        return cq.fqr("y ~ I(z * factor)", data, context=context).fit().params.iloc[1]

    factor = 4
    assert wrapper(1) * factor == pytest.approx(wrapper({"factor": 2}) * 2)
    for context in (0, None):
        with pytest.raises(cq.FormulaError, match="factor"):
            wrapper(context)
    with pytest.raises(cq.OptionError, match="context"):
        wrapper("caller")


def test_results_outlive_a_dask_client(data, fit, tmp_path):
    import dask.dataframe as dd
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None):
        lazy = cq.fqr(FORMULA, dd.from_pandas(data, npartitions=2)).fit()
    lazy.save(tmp_path / "model")
    assert_allclose(lazy.bse, fit.bse, rtol=1e-5)
    assert pickle.loads(pickle.dumps(lazy.curves["x"])).inclusion > 0.99
