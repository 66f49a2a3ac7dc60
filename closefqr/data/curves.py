"""Curve terms: their options, their grids, and their projection on the basis."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.basis import SplineBasis
from ..errors import DataError, FormulaError, OptionError
from .grid import Axis, read_points
from .labels import check_labels, warn_of_leaps
from .samples import Samples

MAX_KNOTS = 500
MAX_DEGREE = 5
#: Finer knots than these would not place a window's edge any better.
DEFAULT_KNOTS = 100
#: With many curves or few rows, coarser knots save time and lose little.
KNOTS_IN_ALL, KNOTS_AT_LEAST = 300, 50
FEW_ROWS, KNOTS_FOR_FEW_ROWS = 60, 30
#: The roughness matrix grows as K ** (2 * order); beyond this, rounding swamps the data.
MAX_STIFFNESS = 1e11
#: New samples may be coarser than the fitted ones, but not skip this share of the domain.
MAX_HOLE = 0.1
#: Basis functions in one product. The projection is banded, so narrow tiles skip zeros.
TILE = 16


@dataclass(frozen=True)
class CurveOptions:
    """The arguments of ``f()``, as the user wrote them."""

    name: str
    grid: Any = None
    window: Any = None
    knots: Any = None
    degree: Any = 3
    order: Any = 2
    sparse: Any = True


@dataclass(frozen=True)
class CurveSpec:
    """All that is needed to read a curve again, in new data.

    Attributes
    ----------
    points
        The position of each column of the training samples, in their order.
    origin
        Where the points came from: ``"labels"``, ``"option"`` or ``"default"``.
    grid
        The points inside the window, increasing. Its ends are the domain's.
    """

    name: str
    points: Array
    origin: str
    labels: tuple[str, ...] | None
    axis: Axis
    grid: Array
    basis: SplineBasis
    sparse: bool

    @property
    def length(self) -> float:
        """The length of the domain."""
        return float(self.grid[-1] - self.grid[0])

    def to_unit(self, points: Array) -> Array:
        """Map points of the domain to [0, 1]."""
        return (points - self.grid[0]) / self.length

    def from_unit(self, unit: Array) -> Array:
        """Map [0, 1] to the domain, whose ends are met exactly."""
        return np.interp(unit, [0.0, 1.0], self.grid[[0, -1]])

    def locate(self, values: Any, what: str) -> Array:
        """Map the user's numbers or dates to [0, 1], refusing those outside the domain."""
        points = self.axis.read(values, what)
        unit = self.to_unit(points)
        if len(outside := points[np.abs(unit - 0.5) > 0.5 + 1e-7]):
            raise OptionError(
                f"{what} must lie in the domain of {self.name!r}, "
                f"{self.describe(self.grid[[0, -1]])}; got {self.axis.show(outside)[0]}."
            )
        return np.clip(unit, 0.0, 1.0)

    def locate_window(self, start: Any, end: Any) -> tuple[float, float]:
        """Map a window's ends to [0, 1]. ``None`` stands for that end of the domain."""
        if np.ndim(start) or np.ndim(end):
            raise OptionError("A window's start and end must each be a single number or date.")
        first = 0.0 if start is None else float(self.locate(start, "A window's start"))
        last = 1.0 if end is None else float(self.locate(end, "A window's end"))
        if first > last:
            raise OptionError(f"A window must start before it ends; got {start} and {end}.")
        return first, last

    def describe(self, window: Array) -> str:
        """Write a window's ends, as precisely as the grid and the knots place them."""
        step = min(self.length / self.basis.intervals, float(np.median(np.diff(self.grid))))
        return " to ".join(self.axis.write(window, step))

    def points_of(self, samples: Samples) -> Array:
        """Return the position of each column of new samples."""
        width = len(samples.positions)
        own = samples.points
        counted = own is not None and np.array_equal(own, np.arange(width))
        if self.labels and samples.labels and self.origin != "labels":
            known = dict(zip(self.labels, self.points.tolist(), strict=True))
            if set(samples.labels) <= set(known):
                return np.array([known[label] for label in samples.labels])
        if own is not None and (self.origin == "labels" or not counted):
            inside = (
                own.min() >= self.points.min() - self.length
                and own.max() <= self.points.max() + self.length
            )
            if samples.axis.dates == self.axis.dates and (self.origin == "labels" or inside):
                return own
        elif width == len(self.points):
            return self.points
        elif self.origin == "default" and width > 1:
            return np.linspace(0.0, 1.0, width)
        first, last = self.axis.show(self.grid[[0, -1]])
        raise DataError(
            f"The {width} new samples of {self.name!r} cannot be placed on the fitted grid of "
            f"{len(self.points)} points, from {first} to {last}. Pass a DataFrame in curves= "
            "whose column labels are their positions."
        )


def _whole_number(options: CurveOptions, key: str, low: int, high: int, why: str = "") -> int:
    value = getattr(options, key)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise FormulaError(
            f"{key}= in f({options.name}) must be a whole number from {low} to the limit of "
            f"{high}{why}; got {repr(value)[:40]}."
        )
    return int(value)


def _basis(options: CurveOptions, n_points: int, n_rows: float, n_terms: int) -> SplineBasis:
    degree = _whole_number(options, "degree", 1, MAX_DEGREE)
    order = _whole_number(options, "order", 1, degree, ", its degree")
    limit = min(MAX_KNOTS, int(MAX_STIFFNESS ** (0.5 / order)))
    if options.knots is not None:
        why = f" at order={order}" if limit < MAX_KNOTS else ""
        return SplineBasis(_whole_number(options, "knots", 1, limit, why), degree, order)
    knots = min(DEFAULT_KNOTS, max(KNOTS_IN_ALL // n_terms, KNOTS_AT_LEAST), n_points - 1)
    knots = min(knots, KNOTS_FOR_FEW_ROWS) if n_rows < FEW_ROWS else knots
    return SplineBasis(min(knots, limit // 2), degree, order)


def _points(options: CurveOptions, samples: Samples) -> tuple[Array, Axis, str]:
    width = len(samples.positions)
    if options.grid is None:
        if samples.points is None:
            check_labels(options.name, samples.labels or ())
            return np.linspace(0.0, 1.0, width), Axis(), "default"
        return samples.points, samples.axis, "labels"
    flat = hasattr(options.grid, "__len__") and np.asarray(options.grid, dtype=object).ndim == 1
    found = read_points(options.grid) if flat else None
    if found is None:
        raise FormulaError(
            f"grid= in f({options.name}) must be a sequence of finite numbers or of dates; "
            f"got {repr(options.grid)[:40]}."
        )
    if len(found[0]) != width:
        raise DataError(
            f"grid= in f({options.name}) has {len(found[0])} points, but the curve has {width}."
        )
    return *found, "option"


def _check_distinct(name: str, points: Array, axis: Axis) -> None:
    ordered = np.sort(points)
    if len(repeated := ordered[1:][np.diff(ordered) == 0]):
        raise DataError(
            f"The grid of {name!r} has a duplicate point, {axis.show(repeated)[0]}. "
            "Average the repeats or drop one."
        )


def specify(options: CurveOptions, samples: Samples, n_rows: float, n_terms: int) -> CurveSpec:
    """Check a term's options against its samples, and fill in the defaults."""
    name = options.name
    points, axis, origin = _points(options, samples)
    _check_distinct(name, points, axis)
    if not isinstance(options.sparse, bool | np.bool_):
        raise FormulaError(f"sparse= in f({name}) must be True or False; got {options.sparse!r}.")
    grid, where = np.sort(points), ""
    if options.window is not None and len(grid):
        if np.shape(np.asarray(options.window, dtype=object)) != (2,):
            raise FormulaError(f"window= in f({name}) must be a pair, (start, end).")
        ends = zip(options.window, grid[[0, -1]], strict=True)
        what = f"window= in f({name})"
        start, end = sorted(float(own if e is None else axis.read(e, what)) for e, own in ends)
        slack = 1e-9 * (grid[-1] - grid[0])
        first, last = axis.show(grid[[0, -1]])
        where = f" inside window=; its grid runs from {first} to {last}"
        grid = grid[(grid >= start - slack) & (grid <= end + slack)]
    if len(grid) < 3:
        raise DataError(f"The curve {name!r} needs 3 sampling points but has {len(grid)}{where}.")
    if origin == "labels":
        warn_of_leaps(name, grid, axis)
    basis = _basis(options, len(grid), n_rows, n_terms)
    return CurveSpec(name, points, origin, samples.labels, axis, grid, basis, bool(options.sparse))


class Projector:
    """Turns samples into rows of the design: integrals against each basis function."""

    def __init__(self, spec: CurveSpec, points: Array, interpolate: bool) -> None:
        _check_distinct(spec.name, points, spec.axis)
        order = np.argsort(points)
        unit = spec.to_unit(points[order])
        unit = np.where(np.abs(unit - np.clip(unit.round(), 0, 1)) < 1e-9, unit.round(), unit)
        if unit[0] > 0 or unit[-1] < 1:
            have, need = spec.axis.show(points[order[[0, -1]]]), spec.axis.show(spec.grid[[0, -1]])
            raise DataError(
                f"The new samples of {spec.name!r} run from {have[0]} to {have[1]}, which does "
                f"not span the fitted domain, {need[0]} to {need[1]}."
            )
        inside = slice(np.searchsorted(unit, 0.0, "right") - 1, np.searchsorted(unit, 1.0) + 1)
        steps, usual = np.diff(unit[inside]), np.diff(spec.grid).max() / spec.length
        if not interpolate and steps.max() > max(4 * usual, MAX_HOLE):
            hole = spec.describe(points[order[inside]][steps.argmax() :][:2])
            raise DataError(f"The new samples of {spec.name!r} have no points from {hole}.")
        self.name, self.interpolate = spec.name, interpolate
        self.which, self.unit = order[inside], unit[inside]
        self.matrix = spec.length * spec.basis.projection(self.unit)

    def _product(self, values: Array) -> Array:
        result = np.empty((len(values), self.matrix.shape[1]))
        for first in range(0, result.shape[1], TILE):
            tile = slice(first, first + TILE)
            touched = np.flatnonzero(self.matrix[:, tile].any(axis=1))
            band = slice(touched[0], touched[-1] + 1)
            np.matmul(values[:, band], self.matrix[band, tile], out=result[:, tile])
        return result

    def __call__(self, samples: Samples, rows: slice) -> tuple[Array, Array]:
        """Return the integrals, NaN for a curve with gaps, and each row's values filled."""
        values = samples.read(rows, self.which)
        with np.errstate(invalid="ignore"):
            result = self._product(values)
            flawed = np.flatnonzero(~np.isfinite(result @ np.ones(result.shape[1])))
        filled = np.zeros(len(values), dtype=int)
        result[flawed] = np.nan
        if np.isinf(values[flawed]).any():
            raise DataError(
                f"The curve {self.name!r} has infinite values. Correct them, or set them to NaN."
            )
        for row in flawed if self.interpolate else ():
            known = ~np.isnan(values[row])
            if known.any():
                result[row] = (
                    np.interp(self.unit, self.unit[known], values[row, known]) @ self.matrix
                )
                filled[row] = (~known).sum()
        return result, filled
