"""What every basis of a coefficient curve offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.polynomial.legendre import leggauss

from closefqr.core.arrays import Array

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

    @cached_property
    def from_projections(self) -> Array:
        """The matrix that turns a curve's row of the design U into the nearest coefficients."""
        return np.linalg.inv(self.mass())

    def from_nodes(self, nodes: Array) -> Array:
        """Return the matrix that turns a curve's values at nodes into the nearest coefficients."""
        return self.from_projections @ self.projection(nodes).T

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
