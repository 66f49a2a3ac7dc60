"""The splines of which a smooth of a scalar or a date is a sum."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.interpolate import BSpline

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis, gauss_nodes
from closefqr.core.bases.splines import knot_vector, splines
from closefqr.errors import DataError, FormulaError

DEGREE = 3
#: Fewer distinct values than this cannot show a bend with any to spare.
FEWEST_VALUES = 4
#: By default there is an interval for so many distinct values, within these bounds. The
#: penalty sets the smoothness, so more would only cost time.
VALUES_PER_INTERVAL = 4
DEFAULT_INTERVALS = (8, 30)
#: Dates get enough intervals to follow the seasons, up to the most that any smooth has.
INTERVALS_PER_YEAR = 10
MOST_INTERVALS = 400
YEAR = 365.25
#: Knots stand at quantiles, moved this share towards even ones so that none nearly meet.
EVEN_SHARE = 0.01
#: A range of more than so many interquartile ranges comes from a few distant values.
FAR = 10.0
#: Gaps that differ by less than this share are equal.
EVEN_GAPS = 1e-6
#: A smooth is never dropped, so its straight line needs only enough prior to be proper.
RIDGE = 1e-2


@dataclass(frozen=True, eq=False)
class SmoothBasis(Basis):
    """Cubic splines of a variable, in its own units, whose sum over the training rows is 0.

    Beyond the training range they go on as straight lines, or repeat if ``cyclic``. The
    whole range is one interval of the support, since a smooth has no null regions.

    Attributes
    ----------
    knots
        The increasing knots, from one end of the range (or period) to the other.
    means
        The mean of each B-spline over the training rows.
    cyclic
        Whether the range is one period.
    resolved
        Whether there is a knot for every distinct value, so that more could add nothing.
    """

    intervals: ClassVar[int] = 1  # type: ignore[misc]
    order: ClassVar[int] = 2  # type: ignore[misc]

    knots: Array
    means: Array
    cyclic: bool = False
    resolved: bool = False

    def __post_init__(self) -> None:
        count = len(self.knots) - 1
        size = count if self.cyclic else count + DEGREE
        increasing = self.knots.ndim == 1 and (np.diff(self.knots) > 0).all()
        if not (increasing and 1 <= count <= MOST_INTERVALS and self.means.shape == (size,)):
            raise DataError("The knots of a smooth must increase, and match its means.")

    @classmethod
    def learn(
        cls,
        values: Array,
        periodic: bool = False,
        period: float | None = None,
        knots: int | None = None,
        dated: bool = False,
        label: str = "s(x)",
    ) -> SmoothBasis:
        """Place ``knots`` intervals over the values, which are days if they are ``dated``.

        The period is by default a year for dates. For other values it is their range, plus
        one step if they are evenly spaced, as the months 1 to 12 are.
        """
        distinct = np.unique(values)
        if len(distinct) < FEWEST_VALUES:
            raise DataError(
                f"{label} needs at least {FEWEST_VALUES} distinct values, and has "
                f"{len(distinct)}. Use the variable as it is, or as a factor with C()."
            )
        cyclic = periodic or period is not None
        fewest = DEGREE + 1 if cyclic else 1
        if knots is not None and not fewest <= knots <= MOST_INTERVALS:
            raise FormulaError(f"knots of {label} must be from {fewest} to {MOST_INTERVALS}.")
        if period is not None and not 0 < period < np.inf:
            raise FormulaError(f"period of {label} must be a positive number; got {period!r}.")
        gaps = len(distinct) if cyclic else len(distinct) - 1
        count = min(knots or _default_intervals(distinct, dated and not cyclic), gaps)
        even = np.linspace(0.0, 1.0, count + 1)
        if cyclic:
            places = distinct[0] + even * (period or _default_period(distinct, dated))
        else:
            places = np.quantile(distinct, even)
            share = EVEN_SHARE * min(1.0, FAR / stretch(distinct))
            places += share * (distinct[0] + even * np.ptp(distinct) - places)
        if cyclic and _phases(distinct, np.ptp(places)) < FEWEST_VALUES:
            raise FormulaError(
                f"With a period of {np.ptp(places):g}, {label} has fewer than {FEWEST_VALUES} "
                "distinct places in its cycle. Give period= in its own units, or days for dates."
            )
        blank = cls(places, np.ones(count if cyclic else count + DEGREE), cyclic, count == gaps)
        return replace(blank, means=blank.spline_means(values))

    @property
    def size(self) -> int:
        """The number of columns: one less than the B-splines, for the constraint."""
        return len(self.means) - 1

    @property
    def shortest(self) -> int:
        """The only window is the whole range."""
        return 1

    @property
    def breaks(self) -> Array:
        """The ends of the range."""
        return self.knots[[0, -1]]

    def _unit(self, values: Array) -> Array:
        return (values - self.knots[0]) / (self.knots[-1] - self.knots[0])

    @cached_property
    def _all_knots(self) -> Array:
        return knot_vector(self._unit(self.knots), DEGREE, self.cyclic)

    @cached_property
    def _wrapped(self) -> Array:
        """For each B-spline on the knots, the one that it is a piece of."""
        return np.arange(len(self.knots) - 1 + DEGREE) % len(self.means)

    @cached_property
    def _centred(self) -> Array:
        """Orthonormal coefficients of the splines whose mean over the training rows is 0."""
        mirror = self.means / np.linalg.norm(self.means)
        mirror[0] += 1.0
        return (np.eye(len(mirror)) - np.outer(mirror, mirror) / mirror[0])[:, 1:]

    @cached_property
    def _spline(self) -> BSpline:
        return splines(self._all_knots, self._centred, DEGREE, self.cyclic)

    def spline_means(self, values: Array) -> Array:
        """Return the mean of each B-spline over values within the range."""
        unit = self._unit(values) % 1.0 if self.cyclic else np.clip(self._unit(values), 0.0, 1.0)
        sums = BSpline.design_matrix(unit, self._all_knots, DEGREE).sum(axis=0)
        return np.bincount(self._wrapped, np.ravel(sums)) / len(values)

    def evaluate(self, points: Array) -> Array:
        """Return the design's columns for these values; a missing one gives a missing row."""
        unit = self._unit(np.asarray(points, dtype=float))
        if self.cyclic:
            return self._spline(unit)
        inside = np.clip(unit, 0.0, 1.0)
        columns = self._spline(inside)
        out = np.flatnonzero(unit != inside)
        columns[out] += (unit - inside)[out, None] * self._spline(inside[out], nu=1)
        return columns

    def projection(self, grid: Array) -> Array:
        """Return the design's row for each value that the variable may take."""
        return self.evaluate(grid)

    def integral(self, start: float, end: float) -> Array:
        """Return the integral of each column between two values within the range."""
        first, last = self._unit(np.array([start, end]))
        return np.ptp(self.knots) * self._spline.integrate(first, last)

    def _products(self, derivative: int) -> Array:
        nodes, weights = gauss_nodes(self._unit(self.knots), DEGREE + 1)
        values = self._spline(nodes.ravel(), nu=derivative)
        return (values.T * weights.ravel()) @ values

    @cached_property
    def _mass(self) -> Array:
        return self._products(0)

    @cached_property
    def _stiffness(self) -> Array:
        return self._products(self.order)

    def mass(self, weights: Array | float = 1.0) -> Array:
        """Return the matrix of the mean square over the range."""
        return weights * self._mass

    def roughness(self, support: Array | None = None, edge_weight: float = 1.0) -> Array:
        """Return the matrix of the squared second derivative, with the range as the unit."""
        return self._stiffness

    @cached_property
    def ridge(self) -> Array:
        """What is added to the roughness matrix to make it definite."""
        return RIDGE * self._mass

    def rms(self, coef: Array) -> Array:
        """Return the root mean square over the range."""
        return np.sqrt([coef @ self._mass @ coef])

    def free(self, support: Array) -> Array:
        """Return every column, or none if the smooth is left out."""
        return np.arange(self.size if support[0] else 0)

    def polynomials(self) -> Array:
        """Return the coefficients of the centred straight line, which a cycle lacks."""
        if self.cyclic:
            return np.empty((self.size, 0))
        line = np.convolve(self._all_knots[1:-1], np.ones(DEGREE) / DEGREE, "valid")
        return self._centred.T @ (line - self.means @ line)[:, None]


def stretch(distinct: Array) -> float:
    """Return the range of some distinct values, in their interquartile ranges."""
    return float(np.ptp(distinct) / np.ptp(np.quantile(distinct, [0.25, 0.75])))


def _default_intervals(distinct: Array, seasonal: bool) -> int:
    count = int(np.clip(len(distinct) // VALUES_PER_INTERVAL, *DEFAULT_INTERVALS))
    if seasonal:
        for_seasons = int(INTERVALS_PER_YEAR * np.ptp(distinct) / YEAR)
        count = max(count, min(for_seasons, len(distinct) // 2, MOST_INTERVALS))
    return count


def _phases(distinct: Array, period: float) -> int:
    """Return the number of places in a cycle that the values take."""
    return len(np.unique(np.round((distinct - distinct[0]) / period / EVEN_GAPS) % (1 / EVEN_GAPS)))


def _default_period(distinct: Array, dated: bool) -> float:
    if dated:
        return YEAR
    gaps = np.diff(distinct)
    steps = gaps / gaps.min()
    on_a_grid = np.abs(steps - np.round(steps)).max() < EVEN_GAPS
    return float(np.ptp(distinct) + (gaps.min() if on_a_grid else 0.0))
