"""Bases for curves that exist at single points, such as lags, and for cycles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import BSpline

from .arrays import Array
from .basis import EDGE_INTERVALS, Basis, SplineBasis, gauss_nodes, windows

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

    def from_nodes(self, nodes: Array) -> Array:
        """Return the identity: the coefficients are the curve's values."""
        return self.evaluate(nodes).T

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


@dataclass(frozen=True)
class PeriodicBasis(SplineBasis):
    """B-splines on a cycle, of which [0, 1] is one turn.

    A window may run across the ends. Its end then lies beyond 1, or beyond ``intervals``.
    """

    periodic: ClassVar[bool] = True

    @property
    def size(self) -> int:
        """The number of basis functions, one for each interval."""
        return self.intervals

    @cached_property
    def _knots(self) -> Array:
        return np.arange(-self.degree, self.intervals + self.degree + 1) / self.intervals

    @cached_property
    def _spline(self) -> BSpline:
        wrapped = np.arange(self.intervals + self.degree) % self.size
        return BSpline(self._knots, np.eye(self.size)[wrapped], self.degree, "periodic")

    @cached_property
    def _touching(self) -> Array:
        return (np.arange(self.intervals)[:, None] + np.arange(self.degree + 1)) % self.size

    def projection(self, grid: Array) -> Array:
        """Return the matrix that turns sampled curves into rows of the design U.

        The last sample of a turn is joined to the first of the next. The grid increases,
        may start anywhere, and spans at most one turn.
        """
        closed = np.append(grid, grid[0] + 1.0)
        breaks = np.union1d(closed, grid[0] + (self.breaks - grid[0]) % 1.0)
        nodes, weights = (a.ravel() for a in gauss_nodes(breaks, self.degree // 2 + 2))
        left = np.clip(np.searchsorted(closed, nodes) - 1, 0, len(grid) - 1)
        share = (nodes - closed[left]) / np.maximum(np.diff(closed)[left], np.finfo(float).tiny)
        splines = self.evaluate(nodes) * weights[:, None]
        matrix = np.zeros((len(grid), self.size))
        np.add.at(matrix, left, (1 - share)[:, None] * splines)
        np.add.at(matrix, (left + 1) % len(grid), share[:, None] * splines)
        return matrix

    def roughness(self, support: Array | None = None, edge_weight: float = 1.0) -> Array:
        """Return V, with the intervals at the edges of the windows weighted apart."""
        weights = np.ones(self.intervals)
        if support is not None and not support.all():
            for start, end in self.windows(support):
                edges = np.r_[start : start + EDGE_INTERVALS, end - EDGE_INTERVALS : end]
                weights[edges % self.intervals] = edge_weight
        return self._assemble(self._stiffness, weights)

    def polynomials(self) -> Array:
        """Return the constant, which is the only periodic curve without roughness."""
        return np.ones((self.size, 1))

    def windows(self, support: Array) -> list[tuple[int, int]]:
        """Return each window, with one that runs across the ends last."""
        runs = windows(support)
        if len(runs) > 1 and support[0] and support[-1]:
            return [*runs[1:-1], (runs[-1][0], runs[0][1] + self.intervals)]
        return runs
