"""What the residuals say about the noise, and the bandwidth that follows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from closefqr.core.arrays import NORMAL_DECILE_RANGE, Array, quantile
from closefqr.core.design import Design
from closefqr.core.losses.quantile import KERNEL_SD, Kernel, SmoothedLoss, normal_density
from closefqr.core.panel.design import PanelDesign

#: The pilot kernel's width is BANDWIDTH_CONSTANT * scale * n ** -0.4. This is the paper's
#: rule for about 43 coefficients, put in the units of the noise. Levels' intercepts add to them.
BANDWIDTH_CONSTANT = 4.5
BANDWIDTH_RATE = 0.4
#: The widest kernel, in units of the noise. Wider ones approach least squares.
MAX_WIDTH = 0.5
#: The local scale is at least this share of the overall one, which ties cannot undo.
MIN_LOCAL_SCALE = 0.05
#: Nor is it below this share of the response's scale, even if the fit is perfect.
MIN_SCALE = 1e-7
#: The quantiles that measure the local scale lie at least so many rows to each side, if
#: that is no more than a quarter of the rows.
LEAST_ROWS = 8.0
#: The least distance of their Normal scores, which the ends of (0, 1) could close.
LEAST_SCORE_GAP = 1e-3
#: The score's variance is at least this share of the check loss's. Ties can leave no
#: variation at all, and tuning would then trust the data too much.
MIN_VARIANCE = 0.25
#: Leaving out a row is a first-order step, trusted up to this leverage.
MAX_LEVERAGE = 0.8
#: A scale read from the kernel changes by at most this factor, since the kernel may be empty.
MAX_CHANGE = 2.0


@dataclass(frozen=True)
class Noise:
    """The noise near the fitted quantile.

    Attributes
    ----------
    scale
        The standard deviation of a Normal law with the same density at its quantile.
    loss
        The loss whose bandwidth suits this scale.
    curvature
        The mean second derivative of that loss.
    variance
        The variance of its first derivative.
    """

    scale: float
    loss: SmoothedLoss
    curvature: float
    variance: float

    def curvature_of(self, loss: SmoothedLoss) -> float:
        """Return the mean second derivative of a loss with another bandwidth."""
        return mean_curvature(self.scale, loss)


def mean_curvature(scale: float, loss: SmoothedLoss) -> float:
    """Return the mean second derivative of a loss, for Normal noise of this scale."""
    return float(normal_density(ndtri(loss.q)) / np.hypot(scale, loss.width))


def local_scale(design: Design, resid: Array, q: float, narrowing: float = 1.0) -> float:
    """Compare the spacing of the residuals' quantiles around ``q`` with the Normal's.

    The levels are Bofinger's, kept a few observations apart and inside (0, 1).
    """
    n, z = design.effective_n, ndtri(q)
    reach = (4.5 * normal_density(z) ** 4 / (2 * z * z + 1) ** 2 / n) ** 0.2
    reach = max(narrowing * reach, min(LEAST_ROWS / n, 0.25))
    levels = np.clip([q - reach, q + reach], 0.5 / (n + 1), 1 - 0.5 / (n + 1))
    low, high, bottom, top = quantile(resid, [*levels, 0.1, 0.9], design.weights)
    overall = (top - bottom) / NORMAL_DECILE_RANGE or design.spread(resid)
    scale = (high - low) / max(np.diff(ndtri(levels))[0], LEAST_SCORE_GAP)
    return float(max(scale, MIN_LOCAL_SCALE * overall, MIN_SCALE * design.y_scale))


def default_loss(design: Design, scale: float, q: float, kernel: Kernel) -> SmoothedLoss:
    """Return the loss with the default bandwidth for noise of the given scale."""
    rule_coefficients = BANDWIDTH_CONSTANT ** (1 / BANDWIDTH_RATE)
    constant = BANDWIDTH_CONSTANT * (1 + design.level_degrees / rule_coefficients) ** BANDWIDTH_RATE
    width = min(constant * design.effective_n**-BANDWIDTH_RATE, MAX_WIDTH)
    if design.unit is None:
        width /= 2  # no intercept can be moved to undo the bias of smoothing
    return SmoothedLoss(q, width * scale / KERNEL_SD[kernel], kernel)


def describe(design: Design, resid: Array, q: float, kernel: Kernel) -> Noise:
    """Describe residuals that are not shrunk by fitting."""
    scale = local_scale(design, resid, q)
    loss = default_loss(design, scale, q, kernel)
    slope = loss.slope(resid)
    variance = design.mean((slope - design.mean(slope)) ** 2)
    variance = max(variance, MIN_VARIANCE * q * (1 - q))
    return Noise(scale, loss, mean_curvature(scale, loss), variance)


def describe_short(design: PanelDesign, resid: Array, before: Noise) -> Noise:
    """Describe the noise as the slopes feel it, when each level has few rows near the fit.

    Leaving out one of those is no small step, so the residuals are taken as the levels left
    them. The curvature and variance are those of the loss with the levels eliminated.
    """
    loss = before.loss
    kept = max(1.0 - design.mean(design.level_leverage), 1.0 - MAX_LEVERAGE)
    density = design.mean(design.slope_density(loss.curvature(resid), before.curvature)) / kept
    ratio = np.clip(
        before.curvature / max(density, np.finfo(float).tiny), 1 / MAX_CHANGE, MAX_CHANGE
    )
    scale = max(
        before.scale * ratio, MIN_LOCAL_SCALE * design.spread(resid), MIN_SCALE * design.y_scale
    )
    slope = loss.slope(resid)
    variance = design.mean((slope - design.mean(slope)) ** 2) / kept
    variance = max(variance, MIN_VARIANCE * loss.q * (1 - loss.q))
    loss = default_loss(design, scale, loss.q, loss.kernel)
    return Noise(scale, loss, mean_curvature(scale, loss), variance)


def left_out(resid: Array, loss: SmoothedLoss, curvature: float, leverage: Array | float) -> Array:
    """Approximate the residual that each row would have if the fit had not seen it.

    A quantile fit draws residuals to zero. Taken at face value they overstate the
    density there, which asks for less smoothing, which draws in more of them.
    """
    leverage = np.minimum(leverage, MAX_LEVERAGE)
    return resid + loss.slope(resid) * (leverage / (1.0 - leverage) / curvature)
