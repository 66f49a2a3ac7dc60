"""Signs that rows which were taken as independent are not.

Both checks look only at which side of the fit each row is on. If the model holds and the rows
are independent, no row's side says anything of another's, whatever the noise's shape or spread.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..core.arrays import Array
from ..core.design import Design
from ..core.estimator import Estimate
from .confined import projected, row_weights

#: Standard errors by which a correlation must pass zero. Each check then fires on about 1% of
#: independent samples.
THRESHOLD = 2.6
#: A smaller correlation does not matter to an interval, however many rows show it.
LEAST_CORRELATION = 0.04
#: Each row is compared with so many whose curves are nearest to its own.
NEIGHBOURS = 8
#: At most so many rows are searched for neighbours, in so many slices of similar curves.
SEARCHED_ROWS = 1000
SLICES = 4
#: A residual within this share of the response's scale is on the fit.
ON_THE_FIT = 1e-9


def _sides(fit: Estimate) -> Array:
    """Return each row's weight times its side of the fit, less the mean side."""
    design = fit.design
    sides = np.sign(fit.resid) * (np.abs(fit.resid) > ON_THE_FIT * design.y_scale)
    return sides - design.mean(sides)


def _evident(
    sides: Array, weights: Array, first: Array, second: Array, shares: Array | float = 1.0
) -> float | None:
    """Return the correlation of the sides over some distinct pairs, if it is surely positive."""
    variance = np.average(sides**2, weights=weights)
    pairs = shares * weights[first] * weights[second]
    if not variance or not pairs.any():
        return None
    products = sides[first] * sides[second] / variance
    correlation = pairs @ products / pairs.sum()
    # In a tail a few large products decide, and their own squares show that noise best.
    noise = np.sqrt(max(pairs @ pairs, (pairs * products) @ (pairs * products))) / pairs.sum()
    return float(correlation) if correlation > max(THRESHOLD * noise, LEAST_CORRELATION) else None


def _in_row_order(fit: Estimate, sides: Array) -> float | None:
    steps = np.diff(fit.observed)
    if (steps >= 0).all() or (steps <= 0).all():  # sorting by the response orders any residuals
        return None
    rows = np.arange(len(sides))
    return _evident(sides, row_weights(fit.design), rows[:-1], rows[1:])


def _curve_axes(design: Design) -> Array:
    """Return the matrix that picks out the curves' columns, each curve at unit scale."""
    identity = np.eye(design.size)
    scaled = [
        identity[:, term.columns] / np.sqrt(design.gram.diagonal()[term.columns].sum())
        for term in design.curves
    ]
    return np.hstack(scaled)


def _searched_rows(design: Design, axes: Array) -> Array:
    """Return a bounded number of rows, with those that nearly repeat them, in any row order."""
    if design.n <= SEARCHED_ROWS:
        return np.arange(design.n)
    leading = np.linalg.eigh(axes.T @ design.gram @ axes)[1][:, -1]
    order = np.argsort(design.rows.collect(projected, axes @ leading))
    size = SEARCHED_ROWS // SLICES
    starts = (np.arange(SLICES) + 0.5) * design.n / SLICES - size / 2
    return np.unique(order[starts.astype(int)[:, None] + np.arange(size)])


def _between_similar_curves(design: Design, sides: Array) -> float | None:
    if not design.curves or design.n <= 2 * NEIGHBOURS:
        return None
    axes = _curve_axes(design)
    index = _searched_rows(design, axes)
    rows = design.rows.take(index, axes)
    distances = cdist(rows.x, rows.x, "sqeuclidean")
    np.fill_diagonal(distances, np.inf)
    reach = np.partition(distances, NEIGHBOURS - 1, axis=1)[:, [NEIGHBOURS - 1]]
    first, second = np.nonzero(distances <= reach)
    # Nearer neighbours count for more, so that a row with one close twin is not outvoted.
    nearness = 1 - distances[first, second] / np.maximum(reach[first, 0], np.finfo(float).tiny)
    shares = sparse.coo_array((nearness, (first, second)), shape=distances.shape)
    pairs = sparse.triu(shares + shares.T, format="coo")
    own = sides[index] - rows.w @ sides[index]
    return _evident(own, rows.w, pairs.row, pairs.col, pairs.data)


def hidden_dependence(fit: Estimate) -> tuple[str, ...]:
    """Return a note, which names the remedy, if the residuals show dependence between rows."""
    sides = _sides(fit)
    in_order, similar = _in_row_order(fit, sides), _between_similar_curves(fit.design, sides)
    signs = []
    if similar is not None:
        signs.append(f"between rows whose curves nearly repeat each other ({similar:.2f})")
    if in_order is not None:
        signs.append(f"from one row to the next ({in_order:.2f})")
    if not signs:
        return ()
    remedy = "If rows share a season, a site or a subject, use cov_type='cluster' with its groups"
    remedy += "; if they form a series, use cov_type='hac'."
    return (
        f"The rows do not look independent: residuals are correlated {' and '.join(signs)}. "
        f"Intervals are then too narrow, and windows too sure. {remedy}",
    )
