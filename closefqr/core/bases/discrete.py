"""The basis of a curve that exists at single points, such as lags."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis

#: A window's end that misses a point by this share of a step still takes it in.
ROUNDING = 1e-6


@dataclass(frozen=True)
class DiscreteBasis(Basis):
    """One coefficient for each sampling point, so that the term is a plain sum.

    Point i stands at ``i / (intervals - 1)`` and is an interval by itself. Roughness is
    measured by differences of the given order, scaled as the derivatives of a spline are.
    """

    discrete: ClassVar[bool] = True
    degree: ClassVar[int] = 0

    intervals: int
    order: int = 2

    @property
    def size(self) -> int:
        """The number of points."""
        return self.intervals

    @property
    def shortest(self) -> int:
        """One point can be a window."""
        return 1

    @cached_property
    def breaks(self) -> Array:
        """The ends of the domain, and the midpoints between the points."""
        return np.clip((np.arange(self.size + 1) - 0.5) / (self.size - 1), 0.0, 1.0)

    def evaluate(self, points: Array) -> Array:
        """Return, for each position, the indicator of the nearest point."""
        return np.eye(self.size)[np.rint(points * (self.size - 1)).astype(int)]

    def integral(self, start: float, end: float) -> Array:
        """Return the indicator of the points from ``start`` to ``end``, both included."""
        steps, last = np.arange(self.size), self.size - 1
        return 1.0 * ((start * last - ROUNDING <= steps) & (steps <= end * last + ROUNDING))

    def projection(self, grid: Array) -> Array:
        """Return the identity: the design's columns are the samples."""
        return self.evaluate(grid)

    @cached_property
    def from_projections(self) -> Array:
        """The identity: the coefficients are the curve's values."""
        return np.eye(self.size)

    def mass(self, weights: Array | float = 1.0) -> Array:
        """Return the matrix of the weighted mean square."""
        return np.diag(np.broadcast_to(weights, self.size) / self.size)

    @cached_property
    def _differences(self) -> Array:
        return np.diff(np.eye(self.size), self.order, axis=0) * self.size ** (self.order - 0.5)

    def roughness(self, support: Array | None = None, edge_weight: float = 1.0) -> Array:
        """Return V, with the differences that reach out of a window weighted apart."""
        weights = np.ones(len(self._differences))
        if support is not None:
            inside = sliding_window_view(support, self.order + 1).all(axis=1)
            weights[~inside] = edge_weight
        return (self._differences.T * weights) @ self._differences

    def rms(self, coef: Array) -> Array:
        """Return the size of the curve at each point."""
        return np.abs(coef)

    def polynomials(self) -> Array:
        """Return the values of the polynomials that have no roughness."""
        return np.vander(np.linspace(-0.5, 0.5, self.size), self.order, increasing=True)

    def free(self, support: Array) -> Array:
        """Return the points of the support."""
        return support.nonzero()[0]
