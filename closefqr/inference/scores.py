"""Each row's part in the estimating equations of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from closefqr.core.arrays import Array, Cholesky, normal_density, submatrix
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate
from closefqr.core.losses.base import MAX_LEVERAGE
from closefqr.core.losses.noise import local_scale
from closefqr.core.losses.quantile import SmoothedLoss
from closefqr.core.rows import Block
from closefqr.core.term import Shape
from closefqr.inference.absorbed import short_panel_scores

#: A leverage below this is as good as the mean of all rows.
NEGLIGIBLE_LEVERAGE = 0.002
#: A row's density is pooled with the mean as if so many average rows joined each
#: coefficient's own. That keeps a small category, with no residual near zero, from an absurd
#: standard error, and fades as the category grows.
POOLED_ROWS = 4
#: The weight of the quantiles' spacing, against the kernel, in the mean density. This
#: share keeps coverage level between Normal and Cauchy noise at q = 0.1.
SPACING_SHARE = 1 / 3
#: The density at the quantile itself is read from levels this much closer than Bofinger's.
EXACT_NARROWING = 0.7
#: A kernel this much narrower than the pilot's is a step, but for rounding error.
STEP_WIDTH = 1e-3


@dataclass(frozen=True)
class Scores:
    """Each row's part in the estimating equations.

    Attributes
    ----------
    resid
        The approximate leave-one-out residual, which fitting has not shrunk.
    score, left_out_score
        The loss's derivative at the fitted residual, and at ``resid``.
    recentring
        What re-centring the intercept on the exact quantile adds to ``left_out_score``.
    density
        The conditional density at the quantile.
    leverage
        The pull of the row on its own fitted value.
    exact_density
        The mean density at the quantile itself, unsmoothed.
    """

    resid: Array
    score: Array
    left_out_score: Array
    recentring: Array
    density: Array
    leverage: Array
    exact_density: float


def _scalar_leverage(block: Block, root: Array) -> Array:
    return block.w * ((block.x[:, : len(root)] @ root.T) ** 2).sum(axis=1)


def _leverage(design: Design, shapes: Sequence[Shape]) -> Array:
    """Return each row's leverage. In a large sample, only the scalars can make it stand out."""
    mean = design.degrees_of_freedom(shapes).sum() / design.n
    if mean > NEGLIGIBLE_LEVERAGE:
        return design.leverages(shapes)
    root = Cholesky(submatrix(design.gram, design.unpenalised)).whiten(np.eye(design.n_scalars))
    own = design.rows.collect(_scalar_leverage, root)
    return np.minimum(np.where(own > NEGLIGIBLE_LEVERAGE, own, mean) + design.level_leverage, 1.0)


def _density(fit: Estimate, resid: Array, leverage: Array) -> tuple[Array, float]:
    """Return each row's density at the fit, as the smoothed loss sees it, and their mean."""
    design = fit.design
    # A narrow kernel fits well, but is too noisy a measure of the density.
    kernel = fit.loss if fit.loss.width > fit.pilot.loss.width else fit.pilot.loss
    density = kernel.hessian_weight(resid)
    observed = design.mean(density)
    # The kernel overstates the mean density in a long tail, and the spacing of quantiles
    # understates it. A blend of the two is steadier than either.
    from_spacing = kernel.mean_hessian(local_scale(design, resid, fit.q))
    mean = observed * (from_spacing / observed) ** SPACING_SHARE
    relative = 1 + (1 - leverage) ** POOLED_ROWS * (density / observed - 1)
    return mean * relative, mean


def _of_the_mean(fit: Estimate, leverage: Array) -> Scores:
    """Return the scores of least squares: HC3's for the columns, and HC2's for absorbed effects."""
    loss, of_levels = fit.loss, fit.design.level_leverage
    kept = 1.0 - np.minimum(of_levels, MAX_LEVERAGE)
    resid = loss.left_out(fit.resid, fit.mean_hessian, (leverage - of_levels) / kept) / np.sqrt(
        kept
    )
    scores, density = (loss.score(fit.resid), loss.score(resid)), loss.hessian_weight(resid)
    return Scores(resid, *scores, np.zeros(len(resid)), density, leverage, fit.mean_hessian)


def row_scores(fit: Estimate) -> Scores:
    """Compute the scores of a fit."""
    design, leverage = fit.design, _leverage(fit.design, fit.shapes)
    if fit.estimand == "mean":
        return _of_the_mean(fit, leverage)
    loss = fit.check_loss
    fitted = fit.resid + fit.recentring
    resid = loss.left_out(fitted, fit.mean_hessian, leverage)
    left_out_score = loss.score(resid)
    density, mean_density = _density(fit, resid, leverage)
    exact_scale = local_scale(design, resid, loss.q, EXACT_NARROWING)
    exact_density = float(normal_density(ndtri(loss.q))) / exact_scale
    recentring = np.zeros(design.n)
    if design.constant is not None:
        # A row on the fitted quantile counts half, whichever way rounding put it.
        step = SmoothedLoss(loss.q, STEP_WIDTH * fit.pilot.loss.width)
        side = step.score(resid - design.quantile(resid, loss.q))
        recentring = side * (mean_density / exact_density) - left_out_score
    left_out_score, density = short_panel_scores(fit, leverage) or (left_out_score, density)
    if fit.panel is not None:  # correcting the bias of a short panel adds noise
        density = density / fit.panel.inflation
    score = loss.score(fitted)
    return Scores(resid, score, left_out_score, recentring, density, leverage, exact_density)
