"""The estimator against the paper's objective, written out here without the package."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import simpson
from scipy.interpolate import BSpline
from scipy.optimize import minimize

import closefqr as cq
from closefqr.core import estimator

from ..helpers import GRID, X, small_data

KNOTS, Q, H, GAMMA = 10, 0.3, 0.15, 0.5
FORMULA = f"y ~ z + f(x, knots={KNOTS})"
FIXED = {"bandwidth": H, "smoothing": GAMMA, "standardize": False}


class Objective:
    def __init__(self, data):
        t = np.linspace(GRID[0], GRID[-1], 3001)
        breaks = np.linspace(t[0], t[-1], KNOTS + 1)
        self.spline = BSpline(np.r_[[t[0]] * 3, breaks, [t[-1]] * 3], np.eye(KNOTS + 3), 3)
        values, bends = self.spline(t), self.spline(t, nu=2)
        curves = np.array([np.interp(t, GRID, row) for row in data[X].to_numpy()])
        u = simpson(curves[:, :, None] * values, x=t, axis=1)
        self.x, self.y = np.column_stack([np.ones(len(data)), data["z"], u]), data["y"].to_numpy()
        self.v = simpson(bends[:, :, None] * bends[:, None, :], x=t, axis=0)
        squares, step = values[:, :, None] * values[:, None, :], 3000 // KNOTS
        pieces = [slice(j * step, (j + 1) * step + 1) for j in range(KNOTS)]
        self.w = np.array([simpson(squares[own], x=t[own], axis=0) for own in pieces])

    def __call__(self, coef, sparsity=0.0):
        r, theta = self.y - self.x @ coef, coef[2:]
        loss = H * stats.norm.pdf(r / H) + r * (Q - stats.norm.cdf(-r / H))
        size = np.sqrt(KNOTS / np.ptp(GRID) * np.abs(self.w @ theta @ theta))
        middle = (2 * 3.7 * sparsity * size - size**2 - sparsity**2) / (2 * 2.7)
        penalty = np.select(
            [size <= sparsity, size <= 3.7 * sparsity],
            [sparsity * size, middle],
            4.7 * sparsity**2 / 2,
        )
        return loss.mean() + GAMMA * theta @ self.v @ theta + penalty.sum()

    def minimum(self, free):
        axes = np.eye(self.x.shape[1])[:, free]
        start = np.linalg.lstsq(self.x @ axes, self.y, rcond=None)[0]
        return axes @ minimize(lambda c: self(axes @ c), start, jac="3-point", tol=1e-11).x


@pytest.fixture(scope="module")
def objective():
    return Objective(small_data())


def test_convex_fit_matches_a_general_optimiser(objective, data):
    fit, best = cq.fqr(FORMULA, data).fit(Q, method="sql", **FIXED), objective.minimum(slice(None))
    assert_allclose(fit.curves["x"](GRID), objective.spline(GRID) @ best[2:], atol=1e-5)
    assert fit.params["z"] == pytest.approx(best[1], abs=1e-6)


def test_fscad_reaches_a_local_minimum_and_is_refitted_on_its_support(objective, data, monkeypatch):
    runs, shrink, sparsity = [], estimator.shrink, 0.06
    monkeypatch.setattr(estimator, "shrink", lambda *a: runs.append(shrink(*a)) or runs[-1])
    model = cq.fqr(FORMULA, data)
    fit, design = model.fit(Q, sparsity=sparsity, **FIXED), model._data.design
    coef = design.uncentre(runs[0].coef) + design.y_centre * design.constant
    rng, value = np.random.default_rng(0), objective(coef, sparsity)
    moves = 1e-3 * np.vstack(
        [np.eye(len(coef)), -np.eye(len(coef)), rng.normal(size=(300, len(coef)))]
    )
    assert min(objective(coef + move, sparsity) for move in moves) > value - 1e-7
    assert value < objective(objective.minimum(slice(None)), sparsity) - 1e-4

    curve = fit.curves["x"]
    null = GRID[curve(GRID) == 0]
    assert 0 < len(null) < len(GRID)
    free = np.r_[True, True, np.abs(objective.spline(null)).max(axis=0) < 1e-12]
    assert_allclose(curve(GRID), objective.spline(GRID) @ objective.minimum(free)[2:], atol=1e-5)


@pytest.mark.parametrize("kernel", ["gaussian", "logistic"])
@pytest.mark.parametrize("q", [0.13, 0.5])
def test_scalar_fit_tends_to_statsmodels_as_the_bandwidth_shrinks(q, kernel):
    data = small_data(301)
    exact = smf.quantreg("y ~ z + u", data).fit(q, p_tol=1e-10, max_iter=20000).params
    model = cq.fqr("y ~ z + u", data)
    gaps = [
        (model.fit(q, bandwidth=h, kernel=kernel).params - exact).abs().max()
        for h in (1, 1e-2, 1e-5)
    ]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 1e-3
