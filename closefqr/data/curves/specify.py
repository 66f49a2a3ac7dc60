"""From the options of ``f()`` and a curve's samples to its specification."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral

import numpy as np

from closefqr._checks import is_number
from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis
from closefqr.core.bases.discrete import DiscreteBasis
from closefqr.core.bases.splines import PeriodicBasis, SplineBasis
from closefqr.data.curves.derivative import default_reach
from closefqr.data.curves.placing import place
from closefqr.data.curves.projection import check_distinct, check_whole_cycle
from closefqr.data.curves.samples import Samples
from closefqr.data.curves.spec import ROUNDING, CurveOptions, CurveSpec
from closefqr.data.frames import shape_of_values
from closefqr.data.labels.axes import warn_of_leaps
from closefqr.data.labels.grid import Axis
from closefqr.data.series.clock import seconds_in
from closefqr.errors import DataError, DataWarning, FormulaError, OptionError

MAX_KNOTS = 500
MAX_DEGREE = 5
MAX_DERIVATIVE = 2
#: A discrete curve has a coefficient for each point. This allows two years of days.
MAX_DISCRETE = 1000
#: Finer knots than these would not place a window's edge any better.
DEFAULT_KNOTS = 100
#: With many curves or few rows, coarser knots save time and lose little.
KNOTS_IN_ALL, KNOTS_AT_LEAST = 300, 50
FEW_ROWS, KNOTS_FOR_FEW_ROWS = 60, 30
#: A surface has a coefficient for each pair of a basis function in time and one in the exposure.
KNOTS_IF_NONLINEAR, MOST_IF_NONLINEAR = 36, 100
#: The roughness matrix grows as K ** (2 * order); beyond this, rounding swamps the data.
MAX_STIFFNESS = 1e11


def _whole_number(options: CurveOptions, key: str, low: int, high: int, why: str = "") -> int:
    value = getattr(options, key)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise FormulaError(
            f"{key}= in f({options.name}) must be a whole number from {low} to the limit of "
            f"{high}{why}; got {repr(value)[:40]}."
        )
    return int(value)


def _flag(options: CurveOptions, key: str) -> bool:
    value = getattr(options, key)
    if not isinstance(value, bool | np.bool_):
        raise FormulaError(f"{key}= in f({options.name}) must be True or False; got {value!r}.")
    return bool(value)


def _spline_basis(options: CurveOptions, n_steps: int, n_rows: float, n_terms: int) -> Basis:
    degree = _whole_number(options, "degree", 1, MAX_DEGREE)
    order = _whole_number(options, "order", 1, degree, ", its degree")
    limit = min(MAX_KNOTS, int(MAX_STIFFNESS ** (0.5 / order)))
    kind, least = (SplineBasis, 1) if options.period is None else (PeriodicBasis, degree + 1)
    if options.knots is not None:
        why = f" at order={order}" if limit < MAX_KNOTS else ""
        return kind(_whole_number(options, "knots", least, limit, why), degree, order)
    knots = min(DEFAULT_KNOTS, max(KNOTS_IN_ALL // n_terms, KNOTS_AT_LEAST), n_steps, limit // 2)
    if options.nonlinear:
        knots = min(knots, KNOTS_IF_NONLINEAR)
    if n_rows < FEW_ROWS:
        knots = min(knots, KNOTS_FOR_FEW_ROWS)
    return kind(max(knots, least), degree, order)


def _discrete_basis(options: CurveOptions, n_points: int) -> Basis:
    name, defaults = options.name, CurveOptions(options.name)
    for key in ("knots", "degree", "derivative", "period"):
        if not np.array_equal(getattr(options, key), getattr(defaults, key)):
            raise FormulaError(
                f"f({name}) is discrete, with one coefficient for each point, so it takes no "
                f"{key}=. Write discrete=False to fit a smooth curve through the points."
            )
    if n_points > MAX_DISCRETE:
        raise DataError(
            f"The discrete curve {name!r} has {n_points:,} points, and the limit is "
            f"{MAX_DISCRETE:,}. Average them, as step= does, or write discrete=False."
        )
    steepest = max(int(np.log(MAX_STIFFNESS) / (2 * np.log(n_points))), defaults.order)
    order = _whole_number(options, "order", 1, min(steepest, MAX_DEGREE))
    return DiscreteBasis(n_points, min(order, n_points - 1))


def _period(options: CurveOptions, axis: Axis) -> float | None:
    """Return the period in the units of the axis."""
    given = options.period
    if given is None:
        return None
    if options.window is not None:
        raise FormulaError(
            f"f({options.name}) cannot have both period= and window=: a part of a cycle has ends."
        )
    seconds, wanted = np.nan, "in the units of the grid, which holds plain numbers"
    if axis.unit == "time of day":
        seconds, wanted = 3600, "of hours, or a fixed length of time such as '24h'"
    elif axis.dates or axis.name == "days" or axis.unit == "day of the year":
        seconds, wanted = 86_400, "of days, such as 365.25, or a fixed length of time such as '24h'"
    elif axis.cycle is not None:
        wanted = f"in the units of the grid, such as {axis.cycle:g}"
    period = float(given) if is_number(given) else seconds_in(given) / seconds
    if not period > 0:
        raise FormulaError(
            f"period= in f({options.name}) must be a positive number {wanted}; got {given!r}."
        )
    return period


def _inside_window(options: CurveOptions, grid: Array, axis: Axis) -> Array:
    what = f"window= in f({options.name})"
    if shape_of_values(options.window) != (2,):
        raise FormulaError(f"{what} must be a pair, (start, end).")
    given_start, given_end = options.window
    start = -np.inf if given_start is None else float(axis.read(given_start, what))
    end = np.inf if given_end is None else float(axis.read(given_end, what))
    if start > end:
        raise FormulaError(
            f"{what} must start before it ends; got {given_start} and {given_end}. For a season "
            "that runs over the end of the year, put the columns in the season's order."
        )
    slack = 1e-9 * (grid[-1] - grid[0])
    return grid[(grid >= start - slack) & (grid <= end + slack)]


def _grid(options: CurveOptions, points: Array, axis: Axis, least: int) -> Array:
    grid, where = np.sort(points), ""
    if options.window is not None and len(grid):
        first, last = axis.show(grid[[0, -1]])
        where = f" inside window=; its grid runs from {first} to {last}"
        grid = _inside_window(options, grid, axis)
    if len(grid) < least:
        raise DataError(
            f"The curve {options.name!r} needs {least} sampling points but has {len(grid)}{where}."
        )
    return grid


def _check_nonlinear(options: CurveOptions, n_rows: float) -> None:
    name = options.name
    if not _flag(options, "nonlinear"):
        if options.ref is not None:
            raise FormulaError(f"ref= in f({name}) has a meaning only with nonlinear=True.")
    elif not _flag(options, "sparse"):
        raise FormulaError(f"f({name}) cannot have both nonlinear=True and sparse=False.")
    elif np.isinf(n_rows):
        raise OptionError(
            f"f({name}, nonlinear=True) cannot be used on a Dask data frame. Call .compute() first."
        )


def _check_noisy(options: CurveOptions, n_rows: float) -> None:
    if not _flag(options, "noisy"):
        return
    shown = f"f({options.name}, noisy=True)"
    if _flag(options, "nonlinear"):
        raise FormulaError(
            f"{shown} cannot have nonlinear=True, since a surface of a curve's expectation is "
            "biased. Fit the linear term."
        )
    if _whole_number(options, "derivative", 0, MAX_DERIVATIVE):
        raise FormulaError(
            f"{shown} cannot have derivative=, since noisy points say little of a slope. Fit the "
            "curve itself."
        )
    if np.isinf(n_rows):
        raise OptionError(f"{shown} cannot be used on a Dask data frame. Call .compute() first.")


def _check_surface_size(name: str, basis: Basis) -> None:
    if basis.size > MOST_IF_NONLINEAR:
        raise DataError(
            f"f({name}, nonlinear=True) has {basis.size} coefficients along its axis, "
            f"and the limit is {MOST_IF_NONLINEAR}. Use fewer knots=, or for lags discrete=False."
        )


def specify(options: CurveOptions, samples: Samples, n_rows: float, n_terms: int) -> CurveSpec:
    """Check a term's options against its samples, and fill in the defaults."""
    name = options.name
    _check_noisy(options, n_rows)
    _check_nonlinear(options, n_rows)
    points, axis, origin = place(
        replace(samples, name=name), options.grid, options.period is not None
    )
    discrete = axis.name == "lag" if options.discrete is None else _flag(options, "discrete")
    period = _period(options, axis)
    if origin == "default" and (discrete or period is not None):
        points = np.linspace(0.0, period or len(points), len(points), endpoint=False)
    check_distinct(name, points, axis)
    grid = _grid(options, points, axis, 2 if discrete else 3)
    for warning in samples.warnings:
        warn(warning, DataWarning)
    if origin == "labels" and not discrete:
        warn_of_leaps(name, grid, axis)
    n_steps = len(grid) - 1
    if discrete:
        basis = _discrete_basis(options, len(grid))
    else:
        if period is not None:
            check_whole_cycle(name, grid, period, axis, float(np.diff(grid).max()))
            n_steps += int(grid[-1] - grid[0] < period * (1 - ROUNDING))
        basis = _spline_basis(options, n_steps, n_rows, n_terms)
    if options.nonlinear:
        _check_surface_size(name, basis)
    derivative = _whole_number(options, "derivative", 0, MAX_DERIVATIVE)
    return CurveSpec(
        name=name,
        points=points,
        origin=origin,
        labels=samples.labels,
        axis=axis,
        grid=grid,
        basis=basis,
        sparse=_flag(options, "sparse"),
        period=period,
        anchor=float(grid[0]) if period else 0.0,
        derivative=derivative,
        reach=default_reach(grid) if derivative else 0.0,
        decimal=samples.decimal_mark(),
        clock=samples.clock,
        noisy=_flag(options, "noisy"),
    )
