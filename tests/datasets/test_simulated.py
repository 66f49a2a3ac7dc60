import numpy as np
import pytest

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
