"""B-splines on equal intervals of [0, 1], which may be a cycle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis, gauss_nodes, windows

#: Intervals at a window's edge on which roughness may be penalised less. A kink in the
#: coefficients puts a hat of this width into a cubic's second derivative.
EDGE_INTERVALS = 2


def knot_vector(breaks: Array, degree: int, periodic: bool) -> Array:
    """Extend breaks on [0, 1] to the knots of B-splines: clamped, or carried round a cycle."""
    if not periodic:
        return np.pad(breaks, degree, mode="edge")
    intervals = len(breaks) - 1
    turns, places = np.divmod(np.arange(-degree, intervals + degree + 1), intervals)
    return breaks[places] + turns


def splines(knots: Array, coefs: Array, degree: int, periodic: bool) -> BSpline:
    """Return the splines that have these columns of coefficients. On a cycle they wrap round."""
    wrapped = np.arange(len(knots) - degree - 1) % len(coefs)
    return BSpline(knots, coefs[wrapped], degree, "periodic" if periodic else True)


@dataclass(frozen=True)
class SplineBasis(Basis):
    """B-splines on equal intervals of [0, 1], with exact integrals.

    Parameters
    ----------
    intervals
        The number of intervals, K.
    degree
        The degree of the pieces, p.
    order
        The derivative that the roughness penalty integrates, q.
    """

    intervals: int
    degree: int = 3
    order: int = 2

    @property
    def size(self) -> int:
        """The number of basis functions, K + p."""
        return self.intervals + self.degree

    @property
    def shortest(self) -> int:
        """The number of intervals that one basis function spans."""
        return min(self.degree + 1, self.intervals)

    @cached_property
    def breaks(self) -> Array:
        """The ends of the intervals."""
        return np.linspace(0.0, 1.0, self.intervals + 1)

    @cached_property
    def _knots(self) -> Array:
        return knot_vector(self.breaks, self.degree, self.periodic)

    @cached_property
    def _spline(self) -> BSpline:
        return splines(self._knots, np.eye(self.size), self.degree, self.periodic)

    @cached_property
    def _touching(self) -> Array:
        """For each interval, the basis functions that are not zero on it."""
        return (np.arange(self.intervals)[:, None] + np.arange(self.degree + 1)) % self.size

    @cached_property
    def _cells(self) -> Array:
        return (self._touching[:, :, None] * self.size + self._touching[:, None, :]).ravel()

    def evaluate(self, points: Array) -> Array:
        """Return every basis function at the points, a row for each point."""
        return self._spline(points)

    def integral(self, start: float, end: float) -> Array:
        """Return the integral of every basis function from ``start`` to ``end``."""
        return self._spline.integrate(start, end)

    def projection(self, grid: Array) -> Array:
        """Return the matrix that turns sampled curves into rows of the design U.

        A curve is taken to be linear between its samples, and its product with each
        basis function is integrated exactly. The weights therefore sum to the
        domain's length on any increasing grid that covers [0, 1].
        """
        breaks = np.union1d(self.breaks, grid[(grid > 0) & (grid < 1)])
        nodes, weights = (a.ravel() for a in gauss_nodes(breaks, self.degree // 2 + 2))
        nodes = np.clip(nodes, max(grid[0], 0.0), min(grid[-1], 1.0))
        hats = BSpline.design_matrix(nodes, np.pad(grid, 1, mode="edge"), 1)
        values = BSpline.design_matrix(nodes, self._knots, self.degree)
        return (hats.T @ sparse.diags_array(weights) @ values).toarray()

    def _products(self, derivative: int) -> Array:
        """Each interval's integrals of products of the functions that touch it."""
        nodes, weights = gauss_nodes(self.breaks, self.degree + 1)
        values = self._spline(nodes, nu=derivative)
        local = np.take_along_axis(values, self._touching[:, None, :], axis=2)
        return np.einsum("jn,jna,jnb->jab", weights, local, local)

    @cached_property
    def _mass(self) -> Array:
        return self._products(0)

    @cached_property
    def _stiffness(self) -> Array:
        return self._products(self.order)

    def _assemble(self, pieces: Array, weights: Array | float) -> Array:
        weighted = pieces * np.reshape(weights, (-1, 1, 1))
        total = np.bincount(self._cells, weighted.ravel(), self.size**2)
        return total.reshape(self.size, self.size)

    def mass(self, weights: Array | float = 1.0) -> Array:
        """Return the sum of the matrices W_j, each times its interval's weight."""
        return self._assemble(self._mass, weights)

    def roughness(self, support: Array | None = None, edge_weight: float = 1.0) -> Array:
        """Return V, with the intervals at the edges of the windows weighted apart."""
        weights = np.ones(self.intervals)
        if support is not None and not support.all():
            for start, end in self.windows(support):
                if start > 0 or self.periodic:
                    weights[np.arange(start, start + EDGE_INTERVALS) % self.intervals] = edge_weight
                if end < self.intervals or self.periodic:
                    weights[np.arange(end - EDGE_INTERVALS, end) % self.intervals] = edge_weight
        return self._assemble(self._stiffness, weights)

    def rms(self, coef: Array) -> Array:
        """Return the root mean square of a spline on each interval."""
        local = coef[self._touching]
        squares = np.einsum("ja,jab,jb->j", local, self._mass, local)
        return np.sqrt(self.intervals * np.maximum(squares, 0.0))

    def free(self, support: Array) -> Array:
        """Return the positions of the basis functions that touch no null interval."""
        allowed = np.ones(self.size, dtype=bool)
        allowed[self._touching[~support]] = False
        return allowed.nonzero()[0]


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
        values = self.evaluate(nodes) * weights[:, None]
        matrix = np.zeros((len(grid), self.size))
        np.add.at(matrix, left, (1 - share)[:, None] * values)
        np.add.at(matrix, (left + 1) % len(grid), share[:, None] * values)
        return matrix

    def polynomials(self) -> Array:
        """Return the constant, which is the only periodic curve without roughness."""
        return np.ones((self.size, 1))

    def windows(self, support: Array) -> list[tuple[int, int]]:
        """Return each window, with one that runs across the ends last."""
        runs = windows(support)
        if len(runs) > 1 and support[0] and support[-1]:
            return [*runs[1:-1], (runs[-1][0], runs[0][1] + self.intervals)]
        return runs
