"""Draws of every coefficient of a fit, given the draws of its curves.

Given the curves, the scalars and smooths are Normal about their least-squares fit. Their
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


def draw_deviations(
    fit: Estimate, curves: Sequence[Draws], uncertainty: Uncertainty, count: int, seed: int
) -> Array:
    """Return draws of the design's coefficients less their mean, a row for each draw."""
    design, deviations = fit.design, np.zeros((count, fit.design.size))
    for draws, term in zip(curves, design.penalised, strict=False):
        centred = draws.values - draws.values.mean(axis=0, dtype=float)
        deviations[:, term.columns] = centred @ term.basis.from_nodes(draws.nodes).T
    shapes = [s.dropped() if i < len(curves) else s for i, s in enumerate(fit.pilot.shapes)]
    others, factor = design.factor(shapes)
    # The others fall by ``refit @ change`` when the curves' coefficients rise by ``change``.
    refit = factor.solve(design.gram[others])
    refit[:, others] = np.eye(len(others))
    noise = _noise(
        refit @ uncertainty.undersmoothed_covariance @ refit.T, uncertainty.df, count, seed
    )
    deviations[:, others] = noise - deviations @ refit.T
    return deviations.astype(np.float32)


def _noise(covariance: Array, df: float, count: int, seed: int) -> Array:
    """Return multivariate t draws of mean 0, or Normal ones if ``df`` is infinite."""
    rng = np.random.default_rng([seed, 1])
    scale = np.sqrt(np.maximum(covariance.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # The symmetric root is unique, so a seed gives the same draws on any processor.
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T * scale
    noise = rng.standard_normal((count, len(root))) @ root
    if np.isfinite(df):
        noise *= np.sqrt(df / rng.chisquare(df, (count, 1)))
    return noise - noise.mean(axis=0)
