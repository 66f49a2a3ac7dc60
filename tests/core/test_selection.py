"""CLoSE's own pick: short windows, single lags, cycles, the domain's ends and thin tails."""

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
from closefqr.core.tuning.pilot import warm_start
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


def test_a_window_may_start_from_zero_at_the_end_of_the_domain():
    data, truth = cq.datasets.make_wiener(design="two", seed=1, return_truth=True)
    model = cq.fqr(truth.formula, data)
    fit = model.fit()
    assert fit.curves["x1"].support[0][0] == -1
    assert fit.curves["x1"](-1.0) == 0
    assert fit.curves["x1"](-0.95) == pytest.approx(truth.curves["x1"](-0.95), abs=0.1)
    assert_allclose(model.fit(**fit.tuning).fittedvalues, fit.fittedvalues, atol=1e-7)


def test_a_window_that_peaks_at_the_end_of_the_domain_stays_free_there():
    data, _ = designs.one_curve("window at the end", seed=0)
    assert cq.fqr("y ~ z + f(x)", data).fit().curves["x"](1.0) == pytest.approx(1, abs=0.2)


def test_a_thin_tail_keeps_a_curve_that_moves_the_centre_and_no_other():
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
    # So few rows do not always pay for a window, and the curve is then left whole.
    assert [(0, 1)] in map(list, supports[1.0])
