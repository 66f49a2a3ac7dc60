"""The scale of the noise near a quantile, which sets the check loss's bandwidth."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from closefqr.core.arrays import NORMAL_DECILE_RANGE, Array, normal_density, quantile
from closefqr.core.design import Design
from closefqr.core.losses.base import MAX_LEVERAGE, Noise
from closefqr.core.panel.design import PanelDesign

#: The local scale is at least this share of the overall one, which ties cannot undo.
MIN_LOCAL_SCALE = 0.05
#: Nor is it below this share of the response's scale, even if the fit is perfect.
MIN_SCALE = 1e-7
#: The quantiles that measure the local scale lie at least so many rows to each side, if
#: that is no more than a quarter of the rows.
LEAST_ROWS = 8.0
#: The least distance of their Normal scores, which the ends of (0, 1) could close.
LEAST_SCORE_GAP = 1e-3
#: A scale read from the kernel changes by at most this factor, since the kernel may be empty.
MAX_CHANGE = 2.0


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


def short_panel_scale(design: PanelDesign, kernel: Array, resid: Array, before: Noise) -> float:
    """Return the scale as the slopes feel it, when each level has few rows near the fit.

    Leaving out one of those is no small step, so the density is that of the loss with the
    levels eliminated. ``kernel`` holds the Hessian weight of each residual.
    """
    density = design.mean(design.slope_density(kernel, before.mean_hessian)) / kept_share(design)
    ratio = before.mean_hessian / max(density, np.finfo(float).tiny)
    scale = before.scale * float(np.clip(ratio, 1 / MAX_CHANGE, MAX_CHANGE))
    return max(scale, MIN_LOCAL_SCALE * design.spread(resid), MIN_SCALE * design.y_scale)


def kept_share(design: PanelDesign) -> float:
    """Return the share of the residuals' variance that the levels' effects leave."""
    return max(1.0 - design.mean(design.level_leverage), 1.0 - MAX_LEVERAGE)
