"""Dask data frames and joblib's Dask back end, on two worker processes on loopback."""

import pickle

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import closefqr as cq

from ..helpers import FORMULA, X, assert_same, small_data

RICH = "y ~ scale(z) + bs(u, df=4) + g + f(x)"


@pytest.fixture(scope="module", autouse=True)
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    """Sorted by category, so that no partition sees every level; one has no usable row."""
    data, folder = (
        small_data(600).sort_values("g", ignore_index=True),
        tmp_path_factory.mktemp("parquet"),
    )
    data["id"], data.loc[150:299, "z"], data.loc[7, "x_4"] = data.index % 40, np.nan, np.nan
    dd.from_pandas(data, npartitions=4).to_parquet(folder)
    return data, dd.read_parquet(folder)


@pytest.mark.parametrize("options", [{}, {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}])
def test_partitions_give_the_fit_in_memory(frames, options):
    data, lazy = frames
    local, fit = (cq.fqr(RICH, table, weights="w").fit(0.3, **options) for table in frames)
    assert_same(fit, local)
    assert str(fit.summary()) == str(local.summary())
    assert fit.plot().axes
    assert fit.plot_curves().axes[0].lines
    pd.testing.assert_series_equal(fit.predict(lazy).compute(), local.predict(data))


def test_levels_on_partitions_can_be_tested_saved_and_pickled(frames, tmp_path):
    data, lazy = frames
    local, fits = (cq.fqr(FORMULA, table).fit([0.3, 0.7]) for table in frames)
    assert fits.test_equal_slopes().pvalue == pytest.approx(
        local.test_equal_slopes().pvalue, rel=1e-4
    )
    fits.save(tmp_path / "model")
    for copy in (fits, cq.load(tmp_path / "model"), pickle.loads(pickle.dumps(fits))):
        assert_allclose(copy.predict(lazy).compute(), local.predict(data), atol=1e-6)


def test_the_curves_and_the_design_stay_on_the_workers(monkeypatch):
    import dask

    data, sizes, compute = small_data(20000), [], dask.compute

    def measured(*tasks, **options):
        results = compute(*tasks, **options)
        sizes.append(len(pickle.dumps(results)))
        return results

    monkeypatch.setattr(dask, "compute", measured)
    cq.fqr(FORMULA, dd.from_pandas(data, npartitions=2)).fit()
    assert 0 < max(sizes) < data[X].to_numpy().nbytes / 5


@pytest.mark.parametrize("options", [{"cov_type": "wild"}, {"select": "bic"}, {"n_jobs": 2}])
def test_other_options_are_refused_by_name(frames, options):
    with pytest.raises(cq.OptionError, match=f"{next(iter(options))}.*Dask"):
        cq.fqr(FORMULA, frames[1]).fit(**options)


def test_draws_and_levels_run_on_the_cluster(model, client):
    def run():
        return model.fit(cov_type="wild", cov_kwds={"n_boot": 60}).bse, model.fit([0.3, 0.6]).params

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    local, before = run(), executed()
    with joblib.parallel_config(backend="dask"):
        remote = run()
    assert executed() > before
    assert all(one.equals(other) for one, other in zip(local, remote, strict=True))
