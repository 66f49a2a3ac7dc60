"""The basis of a surface g(x, t): B-splines in the exposure x, times a curve's basis in t."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.interpolate import BSpline

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis, gauss_nodes

#: The exposures' range is cut into so many equal intervals, for quadratic B-splines.
INTERVALS, DEGREE = 20, 2
SPLINES = INTERVALS + DEGREE


@dataclass(frozen=True)
class ExposureBasis:
    """Functions of the exposure that are zero at ``ref``, and lines beyond ``low`` and ``high``.

    A function is given by its *heights*: its coefficient for each of the `SPLINES` B-splines. It
    stays near them, and is level wherever three in a row are equal. Equal heights change nothing,
    so the spline that is highest at ``ref`` has no column.
    """

    size: ClassVar[int] = SPLINES - 1

    low: float
    high: float
    ref: float

    @cached_property
    def _spline(self) -> BSpline:
        knots = np.arange(-DEGREE, INTERVALS + DEGREE + 1) / INTERVALS
        return BSpline(knots, np.eye(SPLINES), DEGREE)

    def splines(self, exposures: Array | float) -> Array:
        """Return every B-spline at the exposures, along a new last axis."""
        unit = (np.atleast_1d(exposures) - self.low) / (self.high - self.low)
        inside = np.clip(unit, 0.0, 1.0)
        values, beyond = self._spline(inside), unit != inside
        values[beyond] += (unit - inside)[beyond, None] * self._spline(inside[beyond], nu=1)
        return values

    @cached_property
    def _omitted(self) -> int:
        return int(self.splines(self.ref).argmax())

    def evaluate(self, exposures: Array) -> Array:
        """Return every function of the basis at the exposures, along a new last axis."""
        return np.delete(
            self.splines(exposures) - self.splines(self.ref)[0], self._omitted, axis=-1
        )

    def coefficients(self, heights: Array) -> Array:
        """Return the coefficients of the functions with these heights, a row each."""
        return np.delete(heights - heights[:, [self._omitted]], self._omitted, axis=1)

    def products(self, derivative: int) -> Array:
        """Return the covariances of a derivative of the functions, with the range as the unit."""
        nodes, weights = gauss_nodes(np.linspace(0.0, 1.0, INTERVALS + 1), DEGREE + 1)
        values = np.delete(self._spline(nodes.ravel(), nu=derivative), self._omitted, axis=1)
        if not derivative:
            values = values - weights.ravel() @ values
        return (values.T * weights.ravel()) @ values


@dataclass(frozen=True)
class SurfaceBasis(Basis):
    """A tensor product, with all functions of ``time`` for each function of ``exposure`` in turn.

    The whole surface is one interval of the support. Its penalty serves only the pilot fit, from
    which the posterior starts.
    """

    intervals: ClassVar[int] = 1  # type: ignore[misc]
    order: ClassVar[int] = 2  # type: ignore[misc]

    exposure: ExposureBasis
    time: Basis

    @property
    def size(self) -> int:
        """The number of columns."""
        return self.exposure.size * self.time.size

    @property
    def shortest(self) -> int:
        """The only window is the whole surface."""
        return 1

    @property
    def breaks(self) -> Array:
        """The ends of the axis."""
        return np.array([0.0, 1.0])

    def _of_a_line(self, of_time: Array) -> Array:
        """Return the coefficients of a line in the exposure, times functions of time."""
        return np.kron(self.exposure.coefficients(np.arange(SPLINES)[None] / INTERVALS).T, of_time)

    def evaluate(self, points: Array) -> Array:
        """Return the functions at pairs of an exposure and a point of [0, 1], a row each."""
        exposures, times = np.transpose(points)
        products = (
            self.exposure.evaluate(exposures)[:, :, None] * self.time.evaluate(times)[:, None]
        )
        return products.reshape(len(exposures), self.size)

    def integral(self, start: float, end: float) -> Array:
        """Return the integral of each function over a window, at the highest exposure."""
        at_top = self.exposure.evaluate(np.array([self.exposure.high]))[0]
        return np.kron(at_top, self.time.integral(start, end))

    def projection(self, grid: Array) -> Array:
        """Return what turns the exposure's functions on a grid into rows of the design."""
        return np.kron(np.eye(self.exposure.size), self.time.projection(grid))

    @cached_property
    def _mass(self) -> Array:
        return np.kron(self.exposure.products(0), self.time.mass())

    @cached_property
    def _stiffness(self) -> Array:
        along_time = np.kron(self.exposure.products(0), self.time.roughness())
        return along_time + np.kron(self.exposure.products(2), self.time.mass())

    def mass(self, weights: Array | float = 1.0) -> Array:
        """Return the matrix of the mean square."""
        return weights * self._mass

    def roughness(self, support: Array | None = None, edge_weight: float = 1.0) -> Array:
        """Return the matrix of the roughness along the exposure plus that along time."""
        return self._stiffness

    def rms(self, coef: Array) -> Array:
        """Return the root mean square."""
        return np.sqrt([coef @ self._mass @ coef])

    def free(self, support: Array) -> Array:
        """Return every column, or none if the surface is left out."""
        return np.arange(self.size if support[0] else 0)

    def polynomials(self) -> Array:
        """Return the coefficients of the surfaces that have no roughness."""
        return self._of_a_line(self.time.polynomials())
