"""The selected windows: short ones, single lags, cycles, the domain's ends and collinear curves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import closefqr as cq
from benchmarks import designs
from closefqr.core.bases.discrete import DiscreteBasis
from closefqr.core.bases.splines import PeriodicBasis
from closefqr.core.estimator import estimate
from closefqr.core.losses.quantile import SmoothedLoss
from closefqr.core.rows import LocalRows, cut
from closefqr.core.settings import CurveSettings, Settings
from closefqr.core.term import Shape
from closefqr.core.tuning.criterion import bic
from closefqr.core.tuning.pilot import warm_start
from closefqr.core.tuning.quadratic import CurveModel
from closefqr.terms.assembly import assemble
from closefqr.terms.curve import Curve


def attained(basis, columns, y):
    """Return the windows and the coefficients that a median fit gives one curve."""
    ones = np.ones((len(y), 1))
    rows = LocalRows(cut(np.hstack([ones, columns]), y, np.full(len(y), 1 / len(y))))
    design, _ = assemble(rows, y, None, ones, ["Intercept"], [Curve("x", basis)])
    fit = estimate(warm_start(design), SmoothedLoss(0.5), Settings((CurveSettings(),)))
    return basis.windows(fit.shapes[0].support), fit.coef[1:]


def lagged(rng, n, lags, carry):
    series = rng.normal(size=n + lags)
    for day in range(1, len(series)):
        series[day] += carry * series[day - 1]
    return np.lib.stride_tricks.sliding_window_view(series, lags + 1)[:, ::-1]


@pytest.mark.parametrize("carry", [0.0, 0.8])
@pytest.mark.parametrize(("lags", "lag"), [(1, 0), (5, 0), (30, 0), (30, 7), (30, 30)])
def test_one_lag_alone_is_the_window(carry, lags, lag):
    exact = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = lagged(rng, 400, lags, carry)
        windows, coef = attained(
            DiscreteBasis(lags + 1, min(lags, 2)), x, x[:, lag] + rng.normal(size=400)
        )
        exact += windows == [(lag, lag + 1)]
        assert coef[lag] == pytest.approx(1, abs=0.25)
    assert exact >= 4


def test_a_window_runs_across_the_ends_of_a_cycle():
    rng, basis, grid = np.random.default_rng(0), PeriodicBasis(48), np.arange(96) / 96
    x, beta = rng.normal(size=(400, 96)), designs.bump(0.35, 0.65)((grid + 0.5) % 1)
    y = x @ beta / 96 + 0.02 * rng.normal(size=400)
    [(start, end)], coef = attained(basis, x @ basis.projection(grid), y)
    assert_allclose([start / 48, end / 48], [0.85, 1.15], atol=0.06)
    assert_allclose(basis.evaluate(grid) @ coef, beta, atol=0.2)


def test_a_short_weak_bump_gets_a_short_window():
    beta, lengths = designs.bump(0.55, 0.65), []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = designs.stationary(0.3)(rng, 500)[:, ::8]
        signal = x @ beta(np.linspace(0, 1, 101))
        data = {"y": signal + 1.5 * signal.std() * rng.normal(size=500), "x": x}
        support = cq.fqr("y ~ f(x)", data).fit().curves["x"].support
        assert any(start < 0.6 < end for start, end in support)
        lengths.append(sum(end - start for start, end in support))
    assert np.mean(lengths) < 0.3


def test_the_criterion_is_the_deviance_plus_a_penalty_for_each_parameter():
    rng, basis = np.random.default_rng(0), DiscreteBasis(12)
    x, y = rng.normal(size=(50, 12)), rng.normal(size=50)
    model = CurveModel(Curve("x", basis), x.T @ x / 50, y @ x / 50, precision=50.0)
    shape = Shape(np.isin(np.arange(12), [0, 1, 2, 3, 7, 8, 9]), 1.0)
    score, _ = bic(model, shape, 6.0, np.array([1e-5]))

    columns, prior = x[:, shape.support], model.term.prior(shape)[shape.support][:, shape.support]
    hat = columns @ np.linalg.solve(columns.T @ columns + 50 * 1e-5 * prior, columns.T)
    deviance = np.sum((y - hat @ y) ** 2) - y @ y
    assert np.trace(hat) > 1
    assert score == pytest.approx(deviance + 6.0 * (np.trace(hat) + 1))


def test_of_two_collinear_curves_the_one_that_acts_is_kept():
    kept = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        a = rng.normal(size=(400, 40)).cumsum(axis=1)
        b = a + 0.7 * rng.normal(size=a.shape).cumsum(axis=1)
        acts = "ab"[seed % 2]
        data = {"a": a, "b": b}
        y = 0.05 * data[acts][:, 15:25].sum(axis=1) + rng.normal(size=400)
        curves = cq.fqr("y ~ f(a) + f(b)", data | {"y": y}).fit().curves
        kept.append([name for name, curve in curves.items() if curve.support] == [acts])
    assert sum(kept) >= 7


def test_a_window_that_peaks_at_the_end_of_the_domain_stays_free_there():
    data, _ = designs.one_curve("window at the end", seed=0)
    assert cq.fqr("y ~ z + f(x)", data).fit().curves["x"](1.0) == pytest.approx(1, abs=0.2)


def test_a_thin_tail_keeps_a_curve_that_matters_and_no_other():
    supports = {0.0: [], 1.0: []}
    for seed in range(12):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(100, 30)).cumsum(axis=1)
        signal = x[:, 10:20].sum(axis=1)
        for strength, found in supports.items():
            y = strength * signal / signal.std() + 1.3 * rng.exponential(size=100)
            found.append(cq.fqr("y ~ f(x)", {"y": y, "x": x}).fit(0.85).curves["x"].support)
    assert sum(map(bool, supports[1.0])) >= 10
    assert sum(map(bool, supports[0.0])) <= 1
