"""The two halves of the sandwich: the loss's Hessian and the variance of its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..core.arrays import Array, Cholesky, submatrix
from ..core.design import Design, Shape
from ..core.estimator import Estimate
from ..core.loss import SmoothedLoss, normal_density
from ..core.noise import left_out, local_scale, mean_curvature
from ..core.rows import Block

#: A leverage below this is as good as the mean of all rows.
NEGLIGIBLE_LEVERAGE = 0.002
#: A row's density is pooled with the mean as if so many average rows joined each
#: coefficient's own. That keeps a small category, with no residual near zero, from an absurd
#: standard error, and fades as the category grows.
POOLED_ROWS = 4
#: The weight of the quantiles' spacing, against the kernel, in the mean density. This
#: share keeps coverage level between Normal and Cauchy noise at q = 0.1.
SPACING_SHARE = 1 / 3
#: The corrections of the density are of first order, and are trusted no further than this.
MAX_INFLATION = 0.1


@dataclass(frozen=True)
class Scores:
    """Each row's part in the estimating equations.

    Attributes
    ----------
    resid
        The residual as if left out, which fitting has not shrunk.
    slope, fresh
        The loss's derivative at the fitted residual, and at ``resid``.
    recentring
        What re-centring the intercept on the exact quantile adds to ``fresh``.
    density
        The conditional density at the quantile.
    leverage
        The pull of the row on its own fitted value.
    exact_density
        The mean density at the quantile itself, unsmoothed.
    """

    resid: Array
    slope: Array
    fresh: Array
    recentring: Array
    density: Array
    leverage: Array
    exact_density: float


def _block_leverage(block: Block, free: Array, factor: Cholesky) -> Array:
    return block.w * (factor.whiten(block.x.take(free, axis=1).T) ** 2).sum(axis=0)


def _leverage(design: Design, shapes: Sequence[Shape]) -> Array:
    """Return each row's leverage. In a large sample, only the scalars can make it stand out."""
    mean = design.mean_leverage(shapes)
    large = mean <= NEGLIGIBLE_LEVERAGE
    free = np.arange(design.n_scalars) if large else design.free(shapes)
    factor = Cholesky(submatrix(design.gram + design.penalty(shapes), free))
    leverage = np.minimum(design.rows.collect(_block_leverage, free, factor), 1.0)
    return np.where(leverage > NEGLIGIBLE_LEVERAGE, leverage, mean) if large else leverage


def row_scores(fit: Estimate) -> Scores:
    """Compute the scores of a fit."""
    design, loss = fit.design, fit.loss
    leverage = _leverage(design, fit.shapes)
    shift = 0.0
    if design.constant is not None:
        moved = fit.coef - fit.solution.coef
        shift = float(moved @ design.constant / (design.constant @ design.constant))
    resid = fit.resid + shift
    outside = left_out(resid, loss, fit.curvature, leverage)
    fresh = loss.slope(outside)
    # A narrow kernel fits well, but is too noisy a measure of the density.
    kernel = loss if loss.width > fit.pilot.loss.width else fit.pilot.loss
    density = kernel.curvature(outside)
    observed = design.mean(density)
    # The kernel overstates the mean density in a long tail, and the spacing of quantiles
    # understates it. A blend of the two is steadier than either.
    scale = local_scale(design, outside, loss.q)
    mean_density = observed * (mean_curvature(scale, kernel) / observed) ** SPACING_SHARE
    relative = 1 + (1 - leverage) ** POOLED_ROWS * (density / observed - 1)
    # Noise in a Hessian inflates its inverse, by about this share.
    mean_density *= 1 + min(design.mean(leverage) * design.mean((relative - 1) ** 2), MAX_INFLATION)
    density = mean_density * relative
    exact_density = float(normal_density(ndtri(loss.q)) / local_scale(design, outside, loss.q, 0.7))
    # Left-out residuals hold the fit's error as well as the noise, which flattens them.
    blur = design.mean(leverage) * loss.q * (1 - loss.q) / normal_density(ndtri(loss.q)) ** 2
    exact_density *= min(float(np.sqrt(1 + blur)), 1 + MAX_INFLATION)
    recentring = np.zeros(design.n)
    if design.constant is not None:
        # A row on the fitted quantile counts half, whichever way rounding put it.
        step = SmoothedLoss(loss.q, 1e-3 * fit.pilot.loss.width)
        side = step.slope(outside - design.quantile(outside, loss.q))
        recentring = side * (mean_density / exact_density) - fresh
    return Scores(outside, loss.slope(resid), fresh, recentring, density, leverage, exact_density)


def _moments(block: Block, density: Array, squares: Array, cross: Array) -> tuple[Array, ...]:
    w = block.w
    return block.gram(w * density), block.gram(w * w * squares), (w * w * cross) @ block.x


def _common_value(values: Array) -> tuple[float, Array]:
    """Split values into their median and the rest, with rounding error set to zero."""
    common = float(np.median(values[:: len(values) // 1000 + 1]))
    rest = values - common
    return common, np.where(np.abs(rest) > 1e-9 * common, rest, 0.0)


def intercept_pull(fit: Estimate, hessian: Array) -> Array:
    """Return the gradient that moves the intercept alone, by one over the density."""
    constant = fit.design.constant
    if constant is None:
        return np.zeros(len(hessian))
    return hessian @ constant / (constant @ hessian @ constant)


def bread_and_meat(fit: Estimate, scores: Scores) -> tuple[Array, Array]:
    """Return the mean loss's Hessian, and its gradient's variance for independent rows."""
    design = fit.design
    # A row of high leverage hides its own noise, so it takes that share from the rest.
    squares = scores.fresh**2
    squares += scores.leverage * (design.mean(squares) - squares)
    own = (1 - scores.leverage) * scores.recentring
    # In a large sample most rows are far from the fit and share one value. The Gram matrix
    # stands in for them, and only the others are visited.
    usual_density, density = _common_value(scores.density)
    usual_square, squares = _common_value(squares) if design.weights is None else (0.0, squares)
    hessian, meat, cross = design.rows.sum(_moments, per_row=[density, squares, scores.fresh * own])
    hessian, meat = (
        hessian + usual_density * design.gram,
        meat + usual_square / design.n * design.gram,
    )
    weights = 1 / design.n if design.weights is None else design.weights
    extra = design.mean(weights * own * scores.recentring)
    pull = intercept_pull(fit, hessian)
    return hessian, meat + np.outer(cross, pull) + np.outer(pull, cross + extra * pull)


def sandwich(bread: Array, meat: Array, free: Array) -> Array:
    """Return the covariance of the free coefficients, with zeros for the others."""
    factor, covariance = Cholesky(submatrix(bread, free)), np.zeros_like(bread)
    block = factor.solve(factor.solve(submatrix(meat, free)).T)
    covariance[np.ix_(free, free)] = 0.5 * (block + block.T)
    return covariance
