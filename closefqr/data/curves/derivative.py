"""Smoothed derivatives of sampled curves, by Savitzky and Golay's local polynomials."""

from __future__ import annotations

from math import factorial

import numpy as np
from scipy import sparse

from closefqr.core.arrays import Array

#: A parabola is fitted to this share of the points on either side, and to at least this
#: many. That is the usual filter for spectra, of 7 to 35 points.
SHARE_EACH_SIDE, LEAST_EACH_SIDE = 0.025, 3
DEGREE = 2


def default_reach(grid: Array) -> float:
    """Return the half-width of the smoothing, in the units of the grid."""
    steps = max(round(SHARE_EACH_SIDE * len(grid)), LEAST_EACH_SIDE)
    return steps * float(np.ptp(grid)) / (len(grid) - 1)


def _neighbours(points: Array, centre: float, reach: float, step: float) -> Array:
    distances = np.abs(points - centre)
    # Half a step of slack keeps rounded labels from making the windows asymmetric.
    near = np.flatnonzero(distances < reach + step / 2)
    return near if len(near) > DEGREE else np.argsort(distances, kind="stable")[: DEGREE + 1]


def derivative_matrix(
    points: Array, order: int, reach: float, period: float | None
) -> sparse.sparray:
    """Return the matrix that turns samples at increasing points into their derivative there."""
    if period is None:
        around, middle = points, (points[0] + points[-1]) / 2
        centres = np.clip(points, min(points[0] + reach, middle), max(points[-1] - reach, middle))
    else:
        around, centres = np.concatenate([points - period, points, points + period]), points
    step, columns, weights = float(np.diff(points).min()), [], []
    for point, centre in zip(points, centres, strict=True):
        near = _neighbours(around, centre, reach, step)
        powers = np.vander((around[near] - point) / reach, DEGREE + 1, increasing=True)
        weights.append(np.linalg.pinv(powers)[order] * factorial(order) / reach**order)
        columns.append(near % len(points))
    rows = np.repeat(np.arange(len(points)), [len(near) for near in columns])
    entries = (np.concatenate(weights), (rows, np.concatenate(columns)))
    return sparse.csr_array(entries, shape=(len(points), len(points)))
