"""The paper's intervals, each against its formula written out afresh."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import trapezoid
from scipy.interpolate import BSpline
from scipy.optimize import minimize

import closefqr as cq

from ..helpers import GRID, X, small_data

PAPER = {"cov_type": "wild", "cov_kwds": {"recipe": "paper", "n_boot": 400}}


def test_theorems_2_and_3():
    q, data = 0.3, small_data(500)
    fit = cq.fqr("y ~ z + f(x, knots=10)", data).fit(q, support=[(7, 25)], cov_type="paper")
    splines = BSpline(np.pad(np.linspace(1, 31, 11), 3, mode="edge"), np.eye(13), 3)
    inside = [5, 6, 7]  # the cubics that lie wholly between 7 and 25
    fine = np.linspace(1, 31, 3001)
    curves = np.array([np.interp(fine, GRID, row) for row in data[X].to_numpy()])
    u = trapezoid(curves[:, :, None] * splines(fine)[:, inside], fine, axis=1)
    z = np.column_stack([np.ones(500), data["z"], u])
    density = stats.norm.pdf(fit.resid.to_numpy(), scale=fit.bandwidth)
    inverse = np.linalg.inv(z.T * density @ z / 500)
    covariance = q * (1 - q) * inverse @ (z.T @ z / 500) @ inverse / 500
    assert_allclose(fit.cov_params(), covariance[:2, :2], rtol=1e-3)

    at = splines(GRID)[:, inside]
    se = np.sqrt(np.einsum("ti,ij,tj->t", at, covariance[2:, 2:], at))
    for kind, multiple in (("oracle", stats.norm.isf(0.05)), ("gumbel", gumbel(7, 0.1))):
        band = fit.curves["x"].conf_band(0.1, kind)
        assert_allclose(band["upper"] - band["estimate"], multiple * se, rtol=1e-3, atol=1e-12)


def gumbel(points, alpha):
    log = np.log(points)
    shift = np.log(-0.5 * np.log(1 - alpha)) + 0.5 * (np.log(log) + np.log(4 * np.pi))
    return (2 * log) ** 0.5 - shift / (2 * log) ** 0.5


def test_the_gumbel_band_does_not_depend_on_the_grid():
    data, widths = small_data(), []
    for grid in (GRID, np.linspace(1, 31, 301)):
        x = pd.DataFrame([np.interp(grid, GRID, row) for row in data[X].to_numpy()], columns=grid)
        model = cq.fqr("y ~ z + f(x, knots=15)", data[["y", "z"]], curves={"x": x})
        band = model.fit().curves["x"].conf_band(kind="gumbel")
        widths.append((band["upper"] - band["lower"]).loc[16])
    assert widths[0] == pytest.approx(widths[1], rel=1e-3)
    assert widths[0] > 0


def smoothed_fit(z, y, q, h):
    def loss(coef):
        r = y - z @ coef
        slope = q - stats.norm.cdf(-r / h)
        return np.mean(h * stats.norm.pdf(r / h) + r * slope), -slope @ z / len(y)

    return minimize(loss, np.linalg.lstsq(z, y, rcond=None)[0], jac=True, tol=1e-5).x


def test_the_bootstrap_as_written():
    q, h, rng = 0.3, 0.3, np.random.default_rng(0)
    z = np.column_stack([np.ones(2000), rng.normal(size=2000)])
    y = z @ [1, 2] + rng.normal(size=2000)
    variances = []
    for half in (slice(0, 1000), slice(1000, 2000)):
        fitted = z[half] @ smoothed_fit(z[half], y[half], q, h)
        weights = rng.choice([-2 * q, 2 * (1 - q)], (100, 1000), p=[q, 1 - q])
        draws = [smoothed_fit(z[half], fitted + w * abs(y[half] - fitted), q, h) for w in weights]
        variances.append(np.var(draws, axis=0, ddof=1))
    model = cq.fqr("y ~ z", {"y": y, "z": z[:, 1]})
    found = model.fit(q, bandwidth=h, **PAPER).bse
    assert_allclose(found, np.sqrt(np.mean(variances, axis=0)), rtol=0.15)
    assert found["z"] > 1.15 * model.fit(q, bandwidth=h).bse["z"]  # it is a half's variance


def test_its_bootstrap_gives_a_band_on_the_support_alone(model):
    options = {"cov_type": "wild", "cov_kwds": {"recipe": "paper", "n_boot": 30}}
    band = model.fit(**options).curves["x"].conf_band(kind="oracle")
    widths = band["upper"] - band["lower"]
    assert widths.loc[16] > 0
    assert not widths[band["estimate"] == 0].any()


def test_a_singular_matrix_warns():
    data = small_data(200)
    data[X] = np.outer(data["x_5"], np.ones(31)) + np.outer(data["x_20"], GRID**2 / 900)
    with pytest.warns(cq.InferenceWarning, match="35 unpenalised coefficients"):
        cq.fqr("y ~ z + f(x)", data).fit(method="sql", cov_type="paper")
