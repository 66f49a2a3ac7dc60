"""The shift of a fit that puts a share q of new rows below it."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from closefqr.core.arrays import Array, normal_density
from closefqr.core.estimator import Estimate
from closefqr.core.losses.base import MAX_LEVERAGE


def _leverage(fit: Estimate) -> float:
    """Return the mean pull of a row on its own fit through the columns, selection included.

    A window has few coefficients, but the rows also chose where it lies. The freedom of the
    smooth fit that it was cut from stands for that.
    """
    design = fit.design
    smooth = design.degrees_of_freedom(fit.pilot.shapes)
    return float(max(fit.degrees.sum(), smooth.sum())) / design.n


def _pull_on_levels(fit: Estimate, resid: Array) -> Array:
    """Return how far each row has drawn the intercepts of its own levels.

    A level has few rows, so one of them moves it too far for a straight line to follow. Its
    move is read off the Normal quantiles.
    """
    q, normal = fit.q, ndtri(fit.q)
    leverage = min((fit.total_degrees - fit.degrees.sum()) / fit.design.n, MAX_LEVERAGE)
    without = q - leverage * fit.loss.score(resid)
    return (normal - ndtri(without)) * normal_density(normal) / fit.mean_hessian


def calibration_shift(fit: Estimate) -> float | None:
    """Return the quantile of the residuals that the rows would have if each were left out.

    A fit bends towards its own rows, so new ones fall outside it more often than they do.
    One Newton step undoes each row's pull. The rank taken is q(n + 1), as in conformal
    prediction, since a new row is one of n + 1. A fit of the mean has no such shift.
    """
    if fit.estimand == "mean":
        return None
    design, q = fit.design, fit.q
    resid = fit.observed - fit.fitted
    # A row pulls on the smoothed loss's minimum, which lies apart from the exact quantile.
    apart = fit.recentring
    unseen = fit.loss.left_out(resid + apart, fit.mean_hessian, _leverage(fit)) - apart
    if fit.levels:
        unseen += _pull_on_levels(fit, resid + apart)
    level = q + (q - 0.5) / design.effective_n
    return design.quantile(unseen, float(np.clip(level, 0.0, 1.0)))
