"""From a curve's samples to its columns of the design."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.curves.derivative import derivative_matrix
from closefqr.data.curves.exposures import Exposures
from closefqr.data.curves.new_samples import place_again
from closefqr.data.curves.samples import Samples
from closefqr.data.curves.spec import ROUNDING, CurveSpec
from closefqr.data.labels.grid import Axis
from closefqr.data.layout import chunks
from closefqr.data.values.codes import Extremes
from closefqr.errors import DataError, DataWarning

#: New samples may be coarser than the fitted ones. A step is a hole if it is this many of
#: their longest, and this share of the domain.
HOLE_IN_STEPS, HOLE_IN_DOMAIN = 4, 0.1
#: Basis functions in one product. The projection is banded, so narrow tiles skip zeros.
TILE = 16
#: The values at which a surface's functions are evaluated at one time.
SURFACE_CELLS = 2**15


def check_distinct(name: str, points: Array, axis: Axis) -> None:
    """Refuse a grid on which a point stands twice."""
    ordered = np.sort(points)
    if len(repeated := ordered[1:][np.diff(ordered) == 0]):
        raise DataError(
            f"The grid of {name!r} has a duplicate point, {axis.show(repeated)[0]}. "
            "Average the repeats or drop one."
        )


def check_whole_cycle(name: str, grid: Array, period: float, axis: Axis, step: float) -> None:
    """Refuse increasing points that do not go once round, with steps of about ``step``."""
    closing = period - (grid[-1] - grid[0])
    too_few = closing > max(HOLE_IN_STEPS * step, HOLE_IN_DOMAIN * period)
    if too_few or closing < -ROUNDING * period:
        first, last = axis.show(grid[[0, -1]])
        unit = " days" if axis.dates else ""
        raise DataError(
            f"The samples of {name!r} run from {first} to {last}, which is "
            f"{'less' if too_few else 'more'} than its period of {period:g}{unit}. A periodic "
            "curve must go once round, and period= is in the units of its grid."
        )


def _spanning(spec: CurveSpec, points: Array) -> tuple[Array, Array]:
    """Return which of increasing points are needed to cover the domain, and where they lie."""
    unit = spec.to_unit(points)
    unit = np.where(np.abs(unit - np.clip(unit.round(), 0, 1)) < 1e-9, unit.round(), unit)
    if unit[0] > 0 or unit[-1] < 1:
        have, need = spec.axis.show(points[[0, -1]]), spec.axis.show(spec.domain)
        raise DataError(
            f"The new samples of {spec.name!r} run from {have[0]} to {have[1]}, which does "
            f"not span the fitted domain, {need[0]} to {need[1]}."
        )
    needed = np.arange(np.searchsorted(unit, 0.0, "right") - 1, np.searchsorted(unit, 1.0) + 1)
    return needed, unit[needed]


def _once_round(spec: CurveSpec, points: Array) -> tuple[Array, Array]:
    check_whole_cycle(spec.name, points, spec.length, spec.axis, np.diff(spec.grid).max())
    turns = np.minimum((points - points[0]) / spec.length, 1.0)
    return np.arange(len(points)), spec.to_unit(points[0]) + turns


def _each_point(spec: CurveSpec, points: Array) -> tuple[Array, Array]:
    slack = 1e-6 * np.diff(spec.grid).min()
    needed = np.minimum(np.searchsorted(points, spec.grid - slack), len(points) - 1)
    if len(lacking := spec.grid[np.abs(points[needed] - spec.grid) > slack]):
        raise DataError(
            f"The new samples of {spec.name!r} lack the point {spec.axis.show(lacking)[0]}. "
            "A discrete curve needs every point that was fitted."
        )
    return needed, spec.to_unit(spec.grid)


def _check_holes(spec: CurveSpec, points: Array) -> None:
    steps, usual = np.diff(points), np.diff(spec.grid).max()
    if steps.max() > max(HOLE_IN_STEPS * usual, HOLE_IN_DOMAIN * np.ptp(spec.domain)):
        hole = spec.describe(points[steps.argmax() :][:2])
        raise DataError(f"The new samples of {spec.name!r} have no points from {hole}.")


class Projection(NamedTuple):
    """Rows' integrals, NaN for a curve with gaps; the values filled in each; and their samples."""

    integrals: Array
    filled: Array
    samples: Array


class Projector:
    """Turns samples into rows of the design: integrals against each basis function.

    ``points`` has the position of each column of the samples. A discrete curve's rows are
    its samples themselves.
    """

    def __init__(self, spec: CurveSpec, points: Array, interpolate: bool) -> None:
        check_distinct(spec.name, points, spec.axis)
        order = np.argsort(points)
        choose = _each_point if spec.discrete else _once_round if spec.periodic else _spanning
        needed, unit = choose(spec, points[order])
        self.spec, self.interpolate = spec, interpolate
        self.which, self.points = order[needed], points[order[needed]]
        if not interpolate:
            _check_holes(spec, self.points)
        self.matrix = spec.basis.projection(unit) * (1.0 if spec.discrete else spec.length)
        self.derivative = None
        if spec.derivative:
            self.derivative = derivative_matrix(
                self.points, spec.derivative, spec.reach, spec.period
            )
            if spec.exposures is None:
                self.matrix = self.derivative.T @ self.matrix

    def _of_surface(self, values: Array, exposures: Exposures) -> Array:
        """Return the integrals of each function of the exposure."""
        values = self.as_fitted(values)
        result = np.empty((len(values), self.spec.size), order="F")
        step = SURFACE_CELLS // values.shape[1] + 1
        for first in range(0, len(values), step):
            functions = exposures.basis.evaluate(values[first : first + step]).transpose(0, 2, 1)
            result[first : first + step] = (functions @ self.matrix).reshape(len(functions), -1)
        return result

    def _product(self, values: Array) -> Array:
        if self.spec.exposures is not None:
            return self._of_surface(values, self.spec.exposures)
        result = np.empty((len(values), self.matrix.shape[1]), order="F")
        for first in range(0, result.shape[1], TILE):
            tile = slice(first, first + TILE)
            touched = np.flatnonzero(self.matrix[:, tile].any(axis=1))
            band = slice(touched[0], touched[-1] + 1)
            np.matmul(values[:, band], self.matrix[band, tile], out=result[:, tile])
        return result

    def _without_gaps(self, values: Array, known: Array) -> Array:
        return np.interp(self.points, self.points[known], values[known], period=self.spec.period)

    def as_fitted(self, values: Array) -> Array:
        """Return the curve that is fitted, which may be a derivative, from samples at `points`."""
        return values if self.derivative is None else (self.derivative @ values.T).T

    def values(self, samples: Samples, rows: slice | Array) -> Array:
        """Return some rows of the curve that is fitted, at `points`."""
        return self.as_fitted(samples.read(rows, self.which))

    def runs_of_values(self, samples: Samples, wanted: Array) -> Iterator[Array]:
        """Yield the same for the rows that are marked, a run of them at a time."""
        for rows in chunks(len(wanted), [samples]):
            yield self.values(samples, rows)[wanted[rows]]

    def __call__(
        self, samples: Samples, rows: slice, extremes: Extremes | None = None
    ) -> Projection:
        """Project a run of rows."""
        values = samples.read(rows, self.which, extremes)
        with np.errstate(invalid="ignore"):
            result = self._product(values)
            flawed = ~np.isfinite(result @ np.ones(result.shape[1]))
        if np.isinf(values[flawed]).any():
            raise DataError(
                f"The curve {self.spec.name!r} has infinite values. Correct them, or set them "
                "to NaN."
            )
        no_history = (
            np.zeros_like(flawed) if samples.no_history is None else samples.no_history[rows]
        )
        result[flawed | no_history] = np.nan
        filled = np.zeros(len(values), dtype=int)
        if self.interpolate:
            for row in np.flatnonzero(flawed & ~no_history):
                known = ~np.isnan(values[row])
                if known.any():
                    result[row] = self._product(self._without_gaps(values[row], known)[None])[0]
                    filled[row] = (~known).sum()
        return Projection(result, filled, values)


def place_new(spec: CurveSpec, samples: Samples, interpolate: bool) -> tuple[Projector, Samples]:
    """Return what projects new samples of a curve, and those samples as the fit read its own."""
    projector = Projector(spec, place_again(spec, samples), interpolate)
    for warning in samples.warnings:
        warn(warning, DataWarning)
    return projector, samples.with_decimal(spec.decimal)


def project_new(
    curves: Sequence[tuple[Projector, Samples]], n_rows: int
) -> Iterator[tuple[slice, list[Array]]]:
    """Yield each run of rows of new data, with every curve's integrals in it."""
    watched = [(project, samples, Extremes()) for project, samples in curves]
    for rows in chunks(n_rows, [samples for _, samples in curves]):
        projections = [project(samples, rows, extremes) for project, samples, extremes in watched]
        yield rows, [projection.integrals for projection in projections]
    for _, samples, extremes in watched:
        extremes.warn_of_codes(samples.what)
