"""How the scores of dependent rows are pooled into the variance of their sum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array, Cholesky

#: A variance that is a difference, or has a kernel with sharp edges, can come out near zero
#: or below. It is kept at this share of the variance for independent rows, or above.
LEAST_SHARE = 0.5


@dataclass(frozen=True)
class Pooling:
    """One term of a variance: a sum of products between the scores of units.

    Attributes
    ----------
    units
        A code for each row. The rows of one unit are added up first.
    blocks
        A code for each row. A fit follows the noise of rows that depend on each other,
        so each block's residuals are taken as if the block had been left out.
    neighbours
        Given a row for each unit, returns the weighted sum over each unit's neighbours,
        itself included. ``None`` if units have no neighbours.
    sign
        -1 for a term that other terms count twice.
    """

    units: Array
    blocks: Array
    neighbours: Callable[[Array], Array] | None = None
    sign: int = 1

    def variance(self, parts: Array) -> Array:
        """Return the term, without its sign, from a row for each unit."""
        if self.neighbours is None:
            return parts.T @ parts
        products = parts.T @ self.neighbours(parts)
        return 0.5 * (products + products.T)


def crossed(first: Array, second: Array) -> Array:
    """Return a code for each combination of two codes that occurs."""
    pairs = first.astype(np.int64) * (second.max() + 1) + second
    return np.unique(pairs, return_inverse=True)[1]


def kept_positive(variance: Array, independent: Array, metric: Array) -> Array:
    """Raise a variance to its floor, by the least change as the metric measures it.

    With the penalised Hessian as the metric, the noise in directions that the penalty
    removes anyway cannot leak into the others, and units do not matter.
    """
    factor = Cholesky(metric)
    room = factor.whiten(factor.whiten(variance - LEAST_SHARE * independent).T)
    values, vectors = np.linalg.eigh(room)
    lacking = np.tril(factor.lower) @ vectors * np.sqrt(np.maximum(-values, 0.0))
    return variance + lacking @ lacking.T
