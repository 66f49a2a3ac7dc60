"""The test that a whole coefficient curve is zero."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, fdtrc

from ..core.arrays import Array, Cholesky, submatrix
from ..core.design import Shape
from ..core.estimator import Estimate
from ..core.evidence import smoothing_for

#: Degrees of freedom of the alternatives, from a broad trend to a detailed curve.
ALTERNATIVES = (1.0, 2.0, 4.0, 8.0, 16.0)


def _quadratic_form_pvalue(score: Array, covariance: Array, df: float) -> float:
    """Satterthwaite's p-value for the squared length of a Normal vector."""
    mean = np.trace(covariance)
    if mean <= 0:
        return 1.0
    rank, ratio = mean**2 / np.sum(covariance**2), score @ score / mean
    return float(chdtrc(rank, rank * ratio) if np.isinf(df) else fdtrc(rank, rank * df, ratio))


def combine(pvalues: Array) -> float:
    """Combine dependent p-values by Liu and Xie's Cauchy rule."""
    pvalues = np.clip(pvalues, 1e-300, 0.99)
    return float(np.arctan2(1.0, np.mean(1.0 / np.tan(np.pi * pvalues))) / np.pi)


def whole_curve_pvalue(
    fit: Estimate,
    which: int,
    shapes: list[Shape],
    hessian: Array,
    meat: Array,
    prior: float,
    df: float,
) -> float:
    """Test one curve by its score, with every other term in the model unselected.

    The score is weighted in ways that depend on the covariates alone. Neither the
    curve's support nor its smoothing enters, so choosing them cannot bias the test.

    Parameters
    ----------
    shapes
        The shapes of the smooth reference fit.
    prior
        The factor that turns the other curves' penalty into the variance of its bias.
    """
    design, own = fit.design, fit.design.penalised[which].columns
    values, vectors = fit.pilot.quadratic.information(which)
    others = [shape.dropped() if i == which else shape for i, shape in enumerate(shapes)]
    free, penalty = design.free(others), fit.curvature * design.penalty(others)

    contrast = np.zeros((design.size, len(values)))
    contrast[own] = vectors
    nuisance = Cholesky(submatrix(hessian + penalty, free))
    contrast[free] = -nuisance.solve(hessian[free, own] @ vectors)
    score = (hessian @ fit.solution.coef - fit.solution.gradient) @ contrast
    covariance = contrast.T @ (meat + prior * penalty) @ contrast

    pvalues = []
    for degrees in ALTERNATIVES:
        weights = (values + smoothing_for(values, degrees)) ** -0.5
        weighted = covariance * np.outer(weights, weights)
        pvalues.append(_quadratic_form_pvalue(score * weights, weighted, df))
    return combine(np.array(pvalues))
