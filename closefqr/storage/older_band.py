"""The band of a curve in a file of version 1, which holds no posterior."""

from __future__ import annotations

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis
from closefqr.core.parallel import one_blas_thread
from closefqr.inference import bands
from closefqr.inference.uncertainty import Uncertainty

#: Points for each basis function over which a simultaneous band takes its maximum.
POINTS_PER_FUNCTION = 3


def version_1_band(
    found: Uncertainty,
    basis: Basis,
    columns: slice,
    points: Array,
    estimate: Array,
    alpha: float,
    simultaneous: bool,
) -> tuple[Array, Array]:
    """Return the limits that the file showed when it was written.

    They lie around a point between the estimate and the undersmoothed fit. They are widened on the
    side to which less smoothing would move, and to hold the band that takes the windows as known.
    """
    rows, covariance = basis.evaluate(points), found.undersmoothed_covariance[columns, columns]
    multiple = bands.critical_value(alpha, found.df)
    if simultaneous:
        dense = basis.evaluate(np.linspace(0, 1, POINTS_PER_FUNCTION * basis.size))
        with one_blas_thread():
            multiple = bands.simultaneous_value(dense, covariance, alpha, found.df)
    se = bands.standard_errors(rows, covariance)
    own = bands.standard_errors(rows, found.selected_covariance[columns, columns]) * (estimate != 0)
    undersmoothed = rows @ found.undersmoothed[columns]
    shift = 0.0 if found.rougher_shift is None else rows @ found.rougher_shift[columns]
    centre = undersmoothed + np.clip((estimate - undersmoothed) / 2, -se, se)
    lower = np.minimum(centre + np.minimum(shift, 0) - multiple * se, estimate - multiple * own)
    upper = np.maximum(centre + np.maximum(shift, 0) + multiple * se, estimate + multiple * own)
    return lower, upper
