"""The shift of a fit that puts a share q of new rows below it."""

from __future__ import annotations

import numpy as np

from ..core.estimator import Estimate
from ..core.noise import left_out


def _leverage(fit: Estimate) -> float:
    """Return the mean pull of a row on its own fitted value, selection included.

    A window has few coefficients, but the rows also chose where it lies. The freedom of the
    smooth fit that it was cut from stands for that.
    """
    design = fit.design
    selecting = design.degrees_of_freedom(fit.pilot.shapes).sum() - fit.degrees.sum()
    return (fit.total_degrees + max(float(selecting), 0.0)) / design.n


def calibration_shift(fit: Estimate) -> float:
    """Return the quantile of the residuals that the rows would have if each were left out.

    A fit bends towards its own rows, so new ones fall outside it more often than they do.
    One Newton step undoes each row's pull. The rank taken is q(n + 1), as in conformal
    prediction, since a new row is one of n + 1.
    """
    design, q = fit.design, fit.loss.q
    resid = fit.observed - fit.fitted
    # A row pulls on the smoothed loss's minimum, which lies apart from the exact quantile.
    apart = 0.0
    if design.constant is not None:
        moved = fit.coef - fit.solution.coef
        apart = float(moved @ design.constant / (design.constant @ design.constant))
    unseen = left_out(resid + apart, fit.loss, fit.curvature, _leverage(fit)) - apart
    level = q + (q - 0.5) / design.effective_n
    return design.quantile(unseen, float(np.clip(level, 0.0, 1.0)))
