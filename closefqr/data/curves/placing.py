"""Where each column of the training samples lies: by its label, or by ``grid=``."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.curves.samples import Samples
from closefqr.data.curves.spec import Origin
from closefqr.data.labels.axes import check_repeats, check_unread, stray_among, warn_of_commas
from closefqr.data.labels.grid import Axis
from closefqr.data.labels.reader import Hints, Reading, read_labels
from closefqr.data.labels.seasons import as_season, is_monotone, sorted_as_text, turning_start
from closefqr.errors import DataError, DataWarning, FormulaError


def own_reading(samples: Samples, hints: Hints | None = None) -> Reading | None:
    """Read a curve's labels, and refuse those that are clearly faulty."""
    if samples.marks is None or not samples.labels:
        return None
    check_repeats(samples.name, samples.labels)
    reading = read_labels(samples.marks, f"The header of the curve {samples.name!r}", hints)
    if reading is None and samples.wide:
        example = stray_among(samples.labels) or samples.labels[0]
        raise DataError(
            f"The suffixes of the columns of {samples.name!r}, such as {example!r}, are not all "
            "numbers or all valid dates."
        )
    if reading is None:
        check_unread(samples.name, samples.labels)
    return reading


def _in_season(name: str, reading: Reading, labels: tuple[str, ...]) -> Axis:
    points, plain = reading.points, Axis.of(reading, f"The curve {name!r}")
    axis = as_season(points, plain, labels)
    if plain.cycle is not None or turning_start(points) is None or sorted_as_text(labels):
        return axis
    seen = f"The columns of {name!r} stand in the order {labels[0]!r}, ..., {labels[-1]!r}."
    if axis.start is None:
        warn(
            f"{seen} They are put in the order of their labels. If they are one season that "
            "runs over the end of a year, give its points as grid=.",
            DataWarning,
        )
    else:
        warn(
            f"{seen} They are taken as one season in that order, so that {points.min():g} is "
            f"{points.min() + (axis.cycle or 0):g} on the axis. Give grid= to confirm that, or "
            "sort the columns if it is wrong.",
            DataWarning,
        )
    return axis


def _read_grid(name: str, grid: Any, width: int) -> Reading:
    what = f"grid= in f({name})"
    flat = hasattr(grid, "__len__") and np.asarray(grid, dtype=object).ndim == 1
    reading = read_labels(grid, what) if flat else None
    if reading is None:
        raise FormulaError(
            f"{what} must be a sequence of finite numbers or of dates; got {repr(grid)[:40]}."
        )
    if len(reading.points) != width:
        raise DataError(f"{what} has {len(reading.points)} points, but the curve has {width}.")
    return reading


def _paired(samples: Samples, grid: Array, own: Reading | None) -> Array:
    """Pair ``grid=`` with the columns as they stand, unless their labels show no order in that."""
    labels = samples.labels or ()
    if own is None or not is_monotone(grid) or np.array_equal(own.points, grid):
        return grid
    seen = f"The columns of {samples.name!r} stand in the order {labels[0]!r}, {labels[1]!r}, ..."
    if np.array_equal(own.points, grid[::-1]):
        warn(
            f"{seen}, and grid= has the same points the other way round. It is paired with the "
            "columns as they stand; leave grid= out to keep each value with its label.",
            DataWarning,
        )
    in_season = turning_start(own.points) is not None and not sorted_as_text(labels)
    if is_monotone(own.points) or in_season:
        return grid
    used = "in the order of their labels" if samples.wide else "as they stand"
    warn(
        f"{seen}, which is not that of their labels. grid= is paired with them {used}. Put the "
        "columns in order, so that there is no doubt.",
        DataWarning,
    )
    return grid[np.argsort(np.argsort(own.points))] if samples.wide else grid


def _by_option(samples: Samples, grid: Any, periodic: bool) -> tuple[Array, Axis]:
    given = _read_grid(samples.name, grid, len(samples.positions))
    axis = Axis.of(given, f"grid= in f({samples.name})")
    if not periodic:
        axis = as_season(given.points, axis, [str(point) for point in grid])
    if samples.wide:
        check_repeats(samples.name, samples.labels or ())
    try:
        own = None if samples.marks is None else read_labels(samples.marks, samples.what)
    except DataError:
        own = None  # grid= is the way out for labels that are ambiguous
    if own is not None and own.name == "lag":
        axis = replace(axis, name="lag")
    return _paired(samples, axis.wrap(given.points), own), axis


def place(samples: Samples, grid: Any, periodic: bool) -> tuple[Array, Axis, Origin]:
    """Return the position of each column of the training samples."""
    name, labels = samples.name, samples.labels or ()
    if grid is not None:
        return *_by_option(samples, grid, periodic), "option"
    reading = own_reading(samples)
    if reading is not None:
        warn_of_commas(name, labels)
        axis = Axis.of(reading, samples.what) if periodic else _in_season(name, reading, labels)
        return axis.wrap(reading.points), axis, "labels"
    if labels:
        warn(
            f"The labels of the curve {name!r}, such as {labels[0]!r}, are neither numbers nor "
            "dates, so its columns are spaced evenly in the order in which they stand. Give "
            f"f({name}) a grid= to say where they lie.",
            DataWarning,
        )
    return np.linspace(0.0, 1.0, len(samples.positions)), Axis(), "default"
