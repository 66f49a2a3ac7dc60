import numpy as np
import pytest
from scipy.spatial.distance import pdist

import closefqr as cq


@pytest.mark.parametrize("noise", ["normal", "cauchy", "t", "skewed"])
def test_the_truth_is_the_conditional_quantile(noise):
    data, truth = cq.datasets.make_wiener(
        20000, noise=noise, heteroscedastic=True, n_points=11, return_truth=True
    )
    for half in (data["z1"] > 0, data["z1"] < 0):
        assert (data["y"] < truth.quantile(0.2))[half].mean() == pytest.approx(0.2, abs=0.015)


def test_the_signal_has_the_variance_of_a_wiener_integral():
    data, truth = cq.datasets.make_wiener(40000, return_truth=True)
    # The variance is the integral of the square of β's own integral: (1 + cos 2πt) / 2π.
    signal = truth.quantile() - data["z1"] - data["z2"]
    assert signal.var() == pytest.approx(1.5 / (2 * np.pi) ** 2, rel=0.03)


def test_crop_data_look_real_and_their_truth_is_found(crop):
    data, truth = cq.datasets.make_crop_yield(return_truth=True)
    assert data.equals(cq.datasets.make_crop_yield())
    assert not data.equals(cq.datasets.make_crop_yield(seed=1))
    assert data.shape == (600, 5 + 2 * 306)
    assert 85 < data["tmax_200"].mean() < 97
    assert (data.filter(like="tmax").to_numpy() > data.filter(like="tmin").to_numpy()).all()
    assert data["yield"].between(5, 80).all()
    assert ((crop.params - truth.params()).abs() < 3 * crop.bse).all()
    np.testing.assert_allclose(crop.curves["tmax"].support, [(190, 260)], atol=8)
    assert crop.curves["tmin"].support == []


@pytest.mark.parametrize("options", [{"n": 0}, {"design": "other"}, {"noise": "gauss"}])
def test_bad_options_are_refused(options):
    with pytest.raises(cq.OptionError, match=next(iter(options))):
        cq.datasets.make_wiener(**options)


def test_the_panel_has_the_quantiles_of_its_truth_and_shocks_that_end_at_200_km():
    data, truth = cq.datasets.make_panel(120, 60, return_truth=True)
    assert not data.duplicated(["county", "year"]).any()
    for half in (data["irrig"] > 0.4, data["irrig"] < 0.4):
        assert (data["yield"] < truth.quantile(0.2))[half].mean() == pytest.approx(0.2, abs=0.03)
    noise = (data["yield"] - truth.quantile()).to_numpy().reshape(120, 60)
    places = data.groupby("county")[["lat", "lon"]].first().to_numpy() * [111.2, 83.9]
    km, correlation = pdist(places), np.corrcoef(noise)[np.triu_indices(120, 1)]
    assert correlation[km < 30].mean() == pytest.approx(0.45, abs=0.07)
    assert abs(correlation[km > 200].mean()) < 0.02


def test_the_panel_is_the_sum_of_the_parts_of_its_truth():
    data, truth = cq.datasets.make_panel(20, 5, return_truth=True)
    rest = truth.quantile() - truth.params()["irrig"] * data["irrig"]
    rest -= truth.smooths["precip"](data["precip"])
    rest -= data.filter(like="tmax") @ truth.curves["tmax"](np.arange(120, 301))
    for name, effects in truth.effects.items():
        rest -= data[name].map(effects)
    assert np.ptp(rest) < 0.01


def test_daily_deaths_follow_their_lags_and_their_noise_persists():
    data, truth = cq.datasets.make_daily_deaths(return_truth=True)
    rest = truth.quantile() - truth.smooths["date"](data["date"])
    rest = rest - truth.params()["weekend"] * data["weekend"]
    for lag in range(22):
        temp = data["temp"].shift(lag)
        rest -= truth.curves["cold"](lag) * (5 - temp).clip(0)
        rest -= truth.curves["heat"](lag) * (temp - 23).clip(0)
    assert np.ptp(rest[21:]) < 1e-12
    noise = np.log(data["death"]) - truth.quantile()
    assert noise.autocorr() == pytest.approx(0.5, abs=0.05)
    assert (np.log(data["death"]) < truth.quantile(0.9)).mean() == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("make", ["make_panel", "make_daily_deaths", "make_crop_yield"])
def test_sizes_have_limits(make):
    for size in (0, 10**12):
        with pytest.raises(cq.OptionError, match=r"at least 1|at most|limit"):
            getattr(cq.datasets, make)(size)
