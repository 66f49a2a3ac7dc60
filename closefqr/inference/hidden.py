"""Signs that rows which were taken as independent are not."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ..core.estimator import Estimate
from .confined import row_weights
from .shocks import gain_from_shocks

#: The level of the test in row order.
LEVEL = 0.01
#: The likelihood ratio that the test of similar curves asks for, which has about that level.
LEAST_GAIN = 6.0
#: A smaller correlation between successive rows does not matter, however many rows show it.
LEAST_CORRELATION = 0.04
#: A residual within this share of the response's scale is on the fit.
ON_THE_FIT = 1e-9


def _correlated_in_row_order(fit: Estimate) -> bool:
    """Whether a row's side of the fit foretells the next row's."""
    design, steps = fit.design, np.diff(fit.observed)
    if (steps >= 0).all() or (steps <= 0).all():  # sorting by the response orders any residuals
        return False
    sides = np.sign(fit.resid) * (np.abs(fit.resid) > ON_THE_FIT * design.y_scale)
    sides = row_weights(design) * (sides - design.mean(sides))
    products, squares = sides[:-1] * sides[1:], sides @ sides
    if products.sum() <= LEAST_CORRELATION * squares:
        return False
    # In a tail a few large products decide, and their own squares show that noise best.
    variance = max(products @ products, squares**2 / design.n)
    return bool(ndtr(-products.sum() / np.sqrt(variance)) < LEVEL)


def hidden_dependence(fit: Estimate) -> tuple[str, ...]:
    """Return a note, which names the remedy, if the residuals show dependence between rows."""
    where = []
    if gain_from_shocks(fit) > LEAST_GAIN:
        where.append("between rows whose curves nearly repeat each other")
    if _correlated_in_row_order(fit):
        where.append("from one row to the next")
    if not where:
        return ()
    return (
        f"The rows do not look independent: residuals are correlated {', and '.join(where)}. "
        "Intervals are then too narrow, and windows too sure. If rows share a season, a site or "
        "a subject, use cov_type='cluster' with those groups; if they form a series, use "
        "cov_type='hac'.",
    )
