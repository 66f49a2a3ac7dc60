"""The basis of a surface g(x, t): B-splines in the exposure x, times a curve's basis in t."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import BSpline

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis, gauss_nodes

#: The exposures' range is cut into so many intervals, for quadratic B-splines.
INTERVALS, DEGREE = 20, 2
SPLINES = INTERVALS + DEGREE


def _b_splines(knots: Array) -> BSpline:
    """Return the B-splines on some knots, which go on at their outer steps."""
    steps = np.arange(1, DEGREE + 1)
    before = knots[0] - (knots[1] - knots[0]) * steps[::-1]
    after = knots[-1] + (knots[-1] - knots[-2]) * steps
    return BSpline(np.r_[before, knots, after], np.eye(SPLINES), DEGREE)


@dataclass(frozen=True)
class ExposureBasis:
    """Functions of the exposure that are zero at ``ref``, and lines beyond the outer ``knots``.

    A function is given by its *heights*: its coefficient for each of the `SPLINES` B-splines. It
    stays near them, and is level wherever three in a row are equal. Equal heights change nothing,
    so the spline that is highest at ``ref`` has no column.
    """

    size: ClassVar[int] = SPLINES - 1

    knots: Array
    ref: float

    @cached_property
    def _spline(self) -> BSpline:
        return _b_splines(self.knots)

    @property
    def line(self) -> Array:
        """The heights of a line that rises by 1 across the knots: the Greville abscissae."""
        centres = sliding_window_view(self._spline.t[1:-1], DEGREE).mean(axis=1)
        return (centres - centres[0]) / np.ptp(self.knots)

    def splines(self, exposures: Array | float) -> Array:
        """Return every B-spline at the exposures, along a new last axis."""
        exposures = np.atleast_1d(exposures)
        inside = np.clip(exposures, self.knots[0], self.knots[-1])
        values, beyond = self._spline(inside), exposures != inside
        values[beyond] += (exposures - inside)[beyond, None] * self._spline(inside[beyond], nu=1)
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
        """Return the covariances of a derivative of the functions.

        As for P-splines, they are taken as if the knots lay evenly on [0, 1].
        """
        even = np.linspace(0.0, 1.0, INTERVALS + 1)
        nodes, weights = gauss_nodes(even, DEGREE + 1)
        values = np.delete(_b_splines(even)(nodes.ravel(), nu=derivative), self._omitted, axis=1)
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

    def times_polynomials(self, heights: Array) -> Array:
        """Return the coefficients of a function of the exposure, times each polynomial in time."""
        return np.kron(self.exposure.coefficients(heights[None]).T, self.time.polynomials())

    def evaluate(self, points: Array) -> Array:
        """Return the functions at pairs of an exposure and a point of [0, 1], a row each."""
        exposures, times = np.transpose(points)
        products = (
            self.exposure.evaluate(exposures)[:, :, None] * self.time.evaluate(times)[:, None]
        )
        return products.reshape(len(exposures), self.size)

    def integral(self, start: float, end: float) -> Array:
        """Return the integral of each function over a window, at the highest exposure."""
        at_top = self.exposure.evaluate(self.exposure.knots[-1:])[0]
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
        return self.times_polynomials(np.arange(SPLINES) / INTERVALS)
