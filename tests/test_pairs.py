"""Each kind of term, with the features that were there before it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closefqr as cq

from .helpers import small_data

CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "id"}}
PLACES = {"cov_type": "conley", "cov_kwds": {"lat": "lat", "lon": "lon", "cutoff": 50}}
PERIODS = {"cov_type": "hac-groupsum", "cov_kwds": {"time": "id"}}
CASES = {
    "absorbed": ("z + f(x) | id + g", {"method": "average", **CLUSTERS}),
    "random": ("z + re(id) + f(x)", PLACES),
    "smooth": ("s(z) + s(day) + f(x, derivative=1)", PERIODS),
    "lags": ("f(x) + f(lags(z, 4, time=day))", {"cov_type": "hac"}),
    "cycle": ("z + f(x, period=31)", {"cov_type": "wild", "cov_kwds": {"n_boot": 20}}),
    "hinge": ("z + f(np.maximum(x - u, -9), name='a', discrete=True)", {"joint": True}),
}


def table():
    rows = np.arange(300)
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(rows, "D")
    return small_data(300).assign(id=rows % 25, day=day, lat=rows % 25 * 1.0, lon=0.0)


def share_held(curve):
    """Smoothing a band moves this share by a point or so, from one chain to another."""
    band, draws = curve.conf_band(), curve.draws()
    return (draws.ge(band["lower"] - 1e-6) & draws.le(band["upper"] + 1e-6)).all(axis=1).mean()


@pytest.mark.parametrize(("terms", "options"), CASES.values(), ids=CASES)
def test_weighted_levels_predict_report_and_save(terms, options, tmp_path):
    data = table()
    fits = cq.fqr(f"y ~ {terms}", data, weights="w").fit([0.3, 0.6], **options)
    fits.save(tmp_path / "model")
    loaded, fit = cq.load(tmp_path / "model"), fits[0.3]
    assert_allclose(loaded.predict(data).dropna(), fits.fittedvalues, atol=1e-8)
    assert loaded.predict(data, calibrate=True).equals(fits.predict(data, calibrate=True))
    assert pickle.loads(pickle.dumps(fit)).predict(data).equals(fit.predict(data))
    assert str(loaded) == str(fits)
    assert "nan" not in str(fit) + str(cq.compare(fits)) + str(loaded.test_equal_slopes())
    frame = loaded[0.3].get_prediction(data).summary_frame().dropna()
    assert_allclose(frame["mean"], fit.fittedvalues, atol=1e-8)
    assert (frame["mean_se"] > 0).all()
    for name, curve in fit.curves.items():
        band = curve.conf_band()
        assert 0.94 <= np.mean([share_held(own.curves[name]) for own in fits.values()]) < 1
        assert_allclose(band["estimate"], curve(curve.grid), atol=1e-12)
        assert curve.timing().notna().all().all()
        assert_allclose(curve.cumulative().iloc[-1, 0], curve.effect(*curve.grid[[0, -1]]).iloc[0])
    figures = [loaded.plot(), loaded.plot_heatmap(), loaded.plot_curves()]
    figures += [fit.plot(kind="cumulative"), *(smooth.plot() for smooth in fit.smooths.values())]
    assert all(figure.axes[0].has_data() for figure in figures)


@pytest.mark.parametrize("case", ["absorbed", "random", "smooth", "lags", "cycle"])
def test_tuning_gives_the_estimates_again(case):
    model = cq.fqr(f"y ~ {CASES[case][0]}", table())
    fit = model.fit(0.3)
    assert_allclose(model.fit(0.3, **fit.tuning).fittedvalues, fit.fittedvalues, atol=1e-5)
