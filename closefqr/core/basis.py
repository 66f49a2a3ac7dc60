"""What every basis of a coefficient curve offers, and B-splines on [0, 1]."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse
from scipy.interpolate import BSpline

from .arrays import Array

#: Intervals at a window's edge on which roughness may be charged less. A kink in the
#: coefficients puts a hat of this width into a cubic's second derivative.
EDGE_INTERVALS = 2
#: Polynomials have no roughness, so their prior is improper and could not be compared
#: with a dropped curve. The ridge makes them as likely as a wave of this frequency.
POLYNOMIAL_FREQUENCY = 2.0


def windows(mask: Array) -> list[tuple[int, int]]:
    """Return each run of true entries as ``(first, one past the last)``."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    changes = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def gauss_nodes(breaks: Array, count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, one row for each gap between the breaks."""
    nodes, weights = leggauss(count)
    half = 0.5 * np.diff(breaks)[:, None]
    return breaks[:-1, None] + half * (nodes + 1.0), half * weights


class Basis(ABC):
    """The functions on [0, 1] of which a coefficient curve is a sum.

    The domain is cut into ``intervals``. A *support* is a boolean array with an entry for
    each, true where the curve may differ from zero. ``order`` is that of the derivative or
    difference that the roughness penalty squares.
    """

    #: Whether the curve exists at its sampling points alone.
    discrete: ClassVar[bool] = False
    #: Whether [0, 1] is one turn of a cycle.
    periodic: ClassVar[bool] = False

    intervals: int
    order: int

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of basis functions."""

    @property
    @abstractmethod
    def shortest(self) -> int:
        """The number of intervals in the shortest window."""

    @property
    @abstractmethod
    def breaks(self) -> Array:
        """The ends of the intervals."""

    @abstractmethod
    def evaluate(self, points: Array) -> Array:
        """Return every basis function at the points, a row for each point."""

    @abstractmethod
    def integral(self, start: float, end: float) -> Array:
        """Return the integral of every basis function from ``start`` to ``end``."""

    @abstractmethod
    def projection(self, grid: Array) -> Array:
        """Return the matrix that turns sampled curves into rows of the design U."""

    @abstractmethod
    def mass(self, weights: Array | float = 1.0) -> Array:
        """Return the sum of the matrices W_j, each times its interval's weight."""

    @abstractmethod
    def roughness(self, support: Array | None = None, edge_weight: float = 1.0) -> Array:
        """Return V, with the roughness at the edges of the windows weighted apart."""

    @abstractmethod
    def rms(self, coef: Array) -> Array:
        """Return the root mean square of a curve on each interval."""

    @abstractmethod
    def free(self, support: Array) -> Array:
        """Return the positions of the basis functions that touch no null interval."""

    @cached_property
    def ridge(self) -> Array:
        """What is added to the roughness matrix to make it definite."""
        return POLYNOMIAL_FREQUENCY ** (2 * self.order) * self.mass()

    def from_nodes(self, nodes: Array) -> Array:
        """Return the matrix that turns a curve's values at nodes into the nearest coefficients."""
        return np.linalg.solve(self.mass(), self.projection(nodes).T)

    def polynomials(self) -> Array:
        """Return the coefficients of the polynomials that have no roughness."""
        points = np.linspace(0.0, 1.0, 4 * self.size)
        powers = np.vander(points - 0.5, self.order, increasing=True)
        design = self.evaluate(points)
        return np.linalg.solve(design.T @ design, design.T @ powers)

    def everywhere(self) -> Array:
        """Return the support without null regions."""
        return np.ones(self.intervals, dtype=bool)

    def windows(self, support: Array) -> list[tuple[int, int]]:
        """Return each window as ``(first interval, one past the last)``."""
        return windows(support)

    def tidy(self, support: Array) -> Array:
        """Remove the windows that are too short to hold a whole basis function."""
        support = support.copy()
        for start, end in self.windows(support):
            if end - start < self.shortest:
                support[np.arange(start, end) % self.intervals] = False
        return support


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
        return np.pad(self.breaks, self.degree, mode="edge")

    @cached_property
    def _spline(self) -> BSpline:
        return BSpline(self._knots, np.eye(self.size), self.degree)

    @cached_property
    def _touching(self) -> Array:
        """For each interval, the basis functions that are not zero on it."""
        return np.arange(self.intervals)[:, None] + np.arange(self.degree + 1)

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
        splines = BSpline.design_matrix(nodes, self._knots, self.degree)
        return (hats.T @ sparse.diags_array(weights) @ splines).toarray()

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
        if support is not None and edge_weight != 1.0:
            for start, end in windows(support):
                if start > 0:
                    weights[start : start + EDGE_INTERVALS] = edge_weight
                if end < self.intervals:
                    weights[max(end - EDGE_INTERVALS, 0) : end] = edge_weight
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
