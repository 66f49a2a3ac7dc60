"""Draws of every coefficient of a fit, given the draws of its curves.

Given the curves, the scalars and smooths are Normal about the fit, adjusted for those curves. Their
covariance is the sandwich's and not the working likelihood's, so that their credible intervals
allow for heteroskedastic and dependent rows.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.estimator import Estimate
from closefqr.inference.uncertainty import Uncertainty
from closefqr.posterior.draws import Draws
from closefqr.posterior.surfaces.draws import SurfaceDraws


def _refit(fit: Estimate, count: int) -> tuple[Array, Array]:
    """Return the columns beside the first ``count`` curves, and how they follow those curves.

    They fall by ``refit @ change`` when the curves' coefficients rise by ``change``.
    """
    shapes = [shape.dropped() if i < count else shape for i, shape in enumerate(fit.smooth_shapes)]
    others, factor = fit.design.factor(shapes)
    refit = factor.solve(fit.design.gram[others])
    refit[:, others] = np.eye(len(others))
    return others, refit


def at_posterior_mean(fit: Estimate, coef: Array, count: int) -> Estimate:
    """Move a fit's first ``count`` curves to these coefficients, and let its other terms follow.

    They start from the fit's own values and not from the working model's, because one step from
    the pilot keeps part of the bias of its wider kernel.
    """
    others, refit = _refit(fit, count)
    change = coef - fit.solution.coef
    change[others] = 0.0
    change[others] = -refit @ change
    return fit.moved_to(fit.solution.coef + change)


def draw_deviations(
    fit: Estimate,
    curves: Sequence[Draws | SurfaceDraws],
    uncertainty: Uncertainty,
    count: int,
    seed: int,
) -> Array:
    """Return draws of the design's coefficients less their mean, a row for each draw."""
    design, deviations = fit.design, np.zeros((count, fit.design.size))
    for draws, term in zip(curves, design.penalised, strict=False):
        drawn = draws.coefficients(term.basis)  # type: ignore[arg-type]
        deviations[:, term.columns] = drawn - drawn.mean(axis=0)
    others, refit = _refit(fit, len(curves))
    noise = _noise(
        refit @ uncertainty.undersmoothed_covariance @ refit.T, uncertainty.df, count, seed
    )
    deviations[:, others] = noise - deviations @ refit.T
    return deviations.astype(np.float32)


def _noise(covariance: Array, df: float, count: int, seed: int) -> Array:
    """Return multivariate t draws in mirrored pairs, or Normal ones if ``df`` is infinite."""
    rng = np.random.default_rng([seed, 1])
    scale = np.sqrt(np.maximum(covariance.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # The symmetric root is unique, so a seed gives the same draws on any processor.
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T * scale
    pairs = (count + 1) // 2
    noise = rng.standard_normal((pairs, len(root))) @ root
    if np.isfinite(df):
        noise *= np.sqrt(df / rng.chisquare(df, (pairs, 1)))
    return np.vstack([noise, -noise])[:count]
