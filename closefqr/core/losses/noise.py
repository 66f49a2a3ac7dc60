"""The scale of the noise near a quantile, which sets the check loss's bandwidth."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from closefqr.core.arrays import NORMAL_DECILE_RANGE, Array, normal_density, quantile
from closefqr.core.design import Design

#: The local scale is at least this share of the overall one, which ties cannot undo.
MIN_LOCAL_SCALE = 0.05
#: Nor is it below this share of the response's scale, even if the fit is perfect.
MIN_SCALE = 1e-7
#: The quantiles that measure the local scale lie at least so many rows to each side, if
#: that is no more than a quarter of the rows.
LEAST_ROWS = 8.0
#: The least distance of their Normal scores, which the ends of (0, 1) could close.
LEAST_SCORE_GAP = 1e-3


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
