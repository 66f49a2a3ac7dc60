"""The least change to the spread and the skew that keeps the quantiles in order at every row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from closefqr.core.arrays import Array, Cholesky
from closefqr.core.design import Design
from closefqr.fitting.joint.rotation import SPREAD

#: Quantiles are kept this share of the response's scale apart, so that rounding cannot cross them.
MARGIN = 1e-9
#: Each round adds so many of the worst crossings to those that it mends. Few of them bind.
CROSSINGS_A_ROUND = 100
MAX_ROUNDS = 20
#: The iterations allowed to nonnegative least squares, for each constraint.
ITERATIONS = 30


@dataclass(frozen=True)
class Leeway:
    """How a component may move: its free columns, and the factor of their posterior precision."""

    component: int
    free: Array
    factor: Cholesky
    precision: float

    def whiten(self, rows: Array) -> Array:
        """Return how the rows' fits move with each coordinate in which all moves cost alike."""
        return self.factor.whiten(rows[:, self.free].T).T / np.sqrt(self.precision)

    def change(self, move: Array) -> Array:
        """Return the change in the free coefficients, for a move in those coordinates."""
        scaled = move / np.sqrt(self.precision)
        return solve_triangular(self.factor.lower, scaled, trans="T", lower=True)


def _gaps(design: Design, coefs: Array) -> Array:
    """Return how far each quantile is above the one before, beyond the margin, at every row."""
    gaps = [design.fitted(step) for step in np.diff(coefs, axis=0)]
    return np.array(gaps) - MARGIN * design.y_scale


def least_distance(matrix: Array, bounds: Array) -> Array:
    """Return the shortest x with ``matrix @ x >= bounds``, as Lawson and Hanson find it."""
    norms = np.linalg.norm(matrix, axis=1)
    bounds = bounds / norms
    scale = bounds.max()
    system = np.vstack([matrix.T / norms, bounds / scale])
    target = np.append(np.zeros(matrix.shape[1]), 1.0)
    multipliers, _ = nnls(system, target, maxiter=ITERATIONS * len(bounds))
    resid = system @ multipliers - target
    return -scale * resid[:-1] / resid[-1]


def _mend(
    design: Design, loadings: Array, leeways: Sequence[Leeway], where: Array, gaps: Array
) -> Array:
    """Return the change in each quantile's coefficients that closes the gaps at flat positions."""
    pairs, rows = np.unravel_index(where, gaps.shape)
    taken, position = np.unique(rows, return_inverse=True)
    x, steps = design.rows.take(taken).x[position], np.diff(loadings, axis=0)[pairs]
    blocks = [steps[:, [each.component]] * each.whiten(x) for each in leeways]
    move = least_distance(np.hstack(blocks), -gaps[pairs, rows])
    ends = np.cumsum([len(each.free) for each in leeways])
    changes = np.zeros((loadings.shape[1], design.size))
    for each, part in zip(leeways, np.split(move, ends[:-1]), strict=True):
        changes[each.component, each.free] = each.change(part)
    return loadings @ changes


def uncross(design: Design, loadings: Array, leeways: Sequence[Leeway], coefs: Array) -> Array:
    """Return the most probable change in the quantiles' coefficients after which none cross."""
    assert design.constant is not None
    change, mended = np.zeros_like(coefs), np.zeros(0, dtype=int)
    gaps = before = _gaps(design, coefs)
    for _ in range(MAX_ROUNDS):
        crossing = np.setdiff1d(np.flatnonzero(gaps < 0), mended)
        if not len(crossing):
            break
        worst = np.argsort(gaps.ravel()[crossing])[:CROSSINGS_A_ROUND]
        mended = np.union1d(mended, crossing[worst])
        change = _mend(design, loadings, leeways, mended, before)
        gaps = _gaps(design, coefs + change)
    # Widening the spread's intercept takes up whatever is left, which is rounding error.
    spacing = loadings[:, SPREAD]
    shortfall = max(float((-gaps.min(axis=1) / np.diff(spacing)).max()), 0.0)
    return change + shortfall * np.outer(spacing, design.constant)
