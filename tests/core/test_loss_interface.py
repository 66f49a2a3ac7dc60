"""The solver, the tuning and the posterior need only what `Loss` offers."""

import numpy as np
from numpy.testing import assert_allclose

import closefqr as cq
from closefqr.core.correlation.dependence import Independent
from closefqr.core.estimator import estimate
from closefqr.core.losses.squared import SquaredLoss
from closefqr.core.settings import Settings
from closefqr.core.tuning.pilot import warm_start
from closefqr.posterior.sampling import Sampling, sample_posterior

from ..posterior.problems import lag_axis, lag_design


def test_a_squared_loss_with_absorbed_effects_gives_least_squares():
    rng, unit = np.random.default_rng(0), np.arange(200) // 10
    z = rng.normal(size=200) + unit / 10
    y = 2 * z + unit / 3 + rng.exponential(size=200)
    design = cq.fqr("y ~ z | unit", {"y": y, "z": z, "unit": unit})._data.design
    columns = np.column_stack([z, np.eye(20)[unit]])
    fit = estimate(warm_start(design), SquaredLoss(), Settings(()))
    assert_allclose(fit.fitted, columns @ np.linalg.lstsq(columns, y, rcond=None)[0], atol=1e-5)


def test_a_squared_loss_selects_and_samples_windows():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(300, 10))
    design, _ = lag_design(x[:, 4] + x[:, 5] + rng.normal(size=300), [x])
    fit = estimate(warm_start(design), SquaredLoss(), Settings(()))
    assert np.flatnonzero(fit.shapes[0].support).tolist() == [4, 5]
    found = sample_posterior(
        fit.working_model, fit.pilot.shapes, Sampling(Independent(), [lag_axis(10)])
    )
    assert_allclose(found.curves[0].mean, fit.coef[1:], atol=0.1)
