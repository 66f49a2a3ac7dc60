"""Where each column of new samples lies on the axis of the fit."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.curves.placing import own_reading
from closefqr.data.curves.samples import Samples
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.labels.reader import Reading
from closefqr.data.labels.seasons import is_monotone, turning_start
from closefqr.errors import DataError, DataWarning

#: What R, polars and others call the columns of a matrix.
_AUTOMATIC = re.compile(r"(?:V|X|col|column)_?\d+", re.IGNORECASE)


def _cannot_place(spec: CurveSpec, width: int) -> DataError:
    first, last = spec.axis.show(spec.grid[[0, -1]])
    return DataError(
        f"The {width} new samples of {spec.name!r} cannot be placed on the fitted grid of "
        f"{len(spec.points)} points, from {first} to {last}. Pass a DataFrame in curves= "
        "whose column labels are their positions."
    )


def _warn_of_guess(spec: CurveSpec, seen: str, taken: str) -> None:
    warn(
        f"The new samples of {spec.name!r} have {seen}, and are taken {taken}. Label them with "
        "their positions, so that there is no doubt.",
        DataWarning,
    )


def _by_order(spec: CurveSpec, width: int) -> Array:
    """Place samples whose labels say nothing."""
    if width == len(spec.points):
        if spec.labels and not is_monotone(spec.points) and turning_start(spec.points) is None:
            fitted = f"{spec.labels[0]!r}, {spec.labels[1]!r}, ..."
            _warn_of_guess(spec, "no labels", f"to stand as the fitted columns did ({fitted})")
        return spec.points
    if spec.origin != "default" or width < 2 or spec.discrete:
        raise _cannot_place(spec, width)
    seen = f"{width} points, where the fit had {len(spec.points)}"
    _warn_of_guess(spec, seen, "to cover the same domain evenly")
    first, last = spec.domain
    return np.linspace(first, last, width, endpoint=not spec.periodic)


def _only_numbered(spec: CurveSpec, samples: Samples, points: Array) -> bool:
    """Whether labels merely count the columns, as pandas' 0, 1, ... and R's V1, V2, ... do."""
    if spec.origin == "labels" and (samples.wide or np.isin(spec.grid, points).all()):
        return False
    counting = np.arange(len(points))
    automatic = all(map(_AUTOMATIC.fullmatch, samples.labels or ()))
    return np.array_equal(points, counting) or (automatic and np.array_equal(points, counting + 1))


def _by_count(spec: CurveSpec, counting: Array) -> Array:
    """Place samples labelled 0, 1, ..., which may be positions too if the fit had labels."""
    if spec.origin != "labels" or spec.axis.dates:
        return _by_order(spec, len(counting))
    seen = f"the default labels {counting[0]:g} to {counting[-1]:g}"
    if len(counting) == len(spec.points):
        if spec.grid[0] <= counting[-1] and counting[0] <= spec.grid[-1]:
            _warn_of_guess(spec, seen, "as the fitted points in their order")
        return _by_order(spec, len(counting))
    if counting[0] <= spec.grid[0] and spec.grid[-1] <= counting[-1]:
        _warn_of_guess(spec, seen, "to lie at those positions")
    return counting


def _by_position(spec: CurveSpec, samples: Samples, reading: Reading) -> Array | None:
    """Return the positions that labels give, if they can be meant for the fitted axis."""
    if spec.axis.unit is None and np.array_equal(np.sort(reading.points), np.sort(spec.points)):
        reading = replace(reading, unit=None)  # month names, where the fit had 1 to 12
    points = spec.axis.place(reading, samples.what)
    if points is None or spec.origin == "labels":
        return points
    reach = np.ptp(spec.points)
    near = spec.points.min() - reach <= points.min() and points.max() <= spec.points.max() + reach
    return points if near else None


def place_again(spec: CurveSpec, samples: Samples) -> Array:
    """Return the position of each column of new samples."""
    width, labels = len(samples.positions), samples.labels
    if not labels:
        return _by_order(spec, width)
    fitted = dict(zip(spec.labels or (), spec.points.tolist(), strict=False))
    if set(labels) <= set(fitted):
        return np.array([fitted[label] for label in labels])
    if fitted and spec.origin != "labels" and set(fitted) < set(labels):
        extra = next(label for label in labels if label not in fitted)
        raise DataError(f"The curve {spec.name!r} has a column that the fit had not: {extra!r}.")
    reading = own_reading(samples, spec.axis.hints)
    if reading is not None:
        if _only_numbered(spec, samples, reading.points):
            return _by_count(spec, reading.points)
        if (points := _by_position(spec, samples, reading)) is not None:
            return points
    in_order = reading is None or (np.diff(reading.points) > 0).all()
    named = any(re.search(r"[^\W\d]", label) for label in labels)
    if not (named and in_order and width == len(spec.points)):
        raise _cannot_place(spec, width)
    if fitted:
        seen = f"other labels than the fit had, such as {labels[0]!r}"
        _warn_of_guess(spec, seen, "as the fitted points in their order")
    return spec.points
