"""The criterion that chooses windows: a modified BIC, on the quadratic model of the loss.

    BIC = deviance + Cₙ log(n) × (max(edf, 1) + gaps),    Cₙ = max(log log d, 1)

The deviance is measured from the model without the curve, which therefore scores 0. edf is the
curve's effective degrees of freedom, gaps is the number of null regions between its windows,
and d is the number of coefficients in the model. Cₙ is from Wang, Li and Leng, "Shrinkage Tuning
Parameter Selection with a Diverging Number of Parameters".
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.term import Shape
from closefqr.core.tuning.quadratic import (
    LEAST_DEGREES,
    SMOOTHING_GRID,
    UNDERSMOOTH,
    CurveModel,
    smoothing_for,
)


def parameter_penalty(design: Design) -> float:
    """Return Cₙ log(n)."""
    factor = np.log(max(np.log(design.size), np.e))
    return float(factor * np.log(design.effective_n))


def smoothing_grid(model: CurveModel, whole: Shape) -> Array:
    """Return the smoothing values at which windows are compared, from the fit on the whole domain.

    None is below that of an undersmoothed fit. BIC counts parameters and not their size, so without
    that bound a tall spike could imitate a broad bump, and win.
    """
    values, _ = model.spectrum(whole)
    degrees = min(LEAST_DEGREES, model.term.resolution)
    least = min(whole.smoothing / UNDERSMOOTH, smoothing_for(values, degrees))
    grid = values[0] * SMOOTHING_GRID
    return np.append(grid[grid > least], least)


def bic(model: CurveModel, shape: Shape, penalty: float, grid: Array) -> tuple[float, Shape]:
    """Return a support's least BIC over a grid of smoothing values, and the shape that has it."""
    if not shape.kept:
        return 0.0, shape
    values, vectors = model.spectrum(shape)
    # Along each eigenvector, the fit keeps a share of a signal that has this χ².
    shares = values / (values + grid[:, None])
    chi2 = model.precision * (model.target @ vectors) ** 2 / values
    deviance = -(shares * (2 - shares)) @ chi2
    gaps = len(model.basis.windows(shape.support)) - 1
    scores = deviance + penalty * (np.maximum(shares.sum(axis=1), 1.0) + gaps)
    best = int(np.argmin(scores))
    return float(scores[best]), replace(shape, smoothing=float(grid[best]))
