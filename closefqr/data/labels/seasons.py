"""The order in which labels stand, and seasons that run over the end of a cycle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.labels.grid import Axis

#: Plain numbers that may go round: months, hours, weeks and days.
_CYCLES = (12.0, 24.0, 52.0, 53.0, 365.0, 366.0)
#: A step this many times any other is the part of the cycle that a season leaves out.
OFF_SEASON = 2


def is_monotone(points: Array) -> bool:
    """Whether points rise throughout, or fall throughout."""
    steps = np.diff(points)
    return bool((steps > 0).all() or (steps < 0).all())


def sorted_as_text(labels: Sequence[str]) -> bool:
    """Whether labels stand in the order of the alphabet."""
    return list(labels) == sorted(labels)


def turning_start(points: Array) -> float | None:
    """Return the first of points that are in order but for one turn back, as 11, 12, 1, 2."""
    for run in (points, points[::-1]):
        if len(run) > 2 and (np.diff(run) < 0).sum() == 1 and run[-1] < run[0]:
            return float(run[0])
    return None


def off_season(points: Array, cycle: float) -> tuple[float, float] | None:
    """Return the points around a hole that is clearly the largest in the whole cycle."""
    ordered = np.sort(points)
    steps = np.diff(ordered, append=ordered[0] + cycle)
    second, largest = np.argsort(steps, kind="stable")[-2:]
    if largest == len(steps) - 1 or steps[largest] <= OFF_SEASON * steps[second]:
        return None
    return float(ordered[largest]), float(ordered[largest + 1])


def _closing_cycle(points: Array, first: float) -> float | None:
    """Return the usual cycle in which the largest number is one step before the smallest."""
    step = max(np.diff(np.sort(part)).max(initial=1.0) for part in _halves(points, first))
    if not 0 <= points.min() <= step:
        return None
    return next((c for c in _CYCLES if 0 < points.min() + c - points.max() <= step), None)


def _halves(points: Array, first: float) -> tuple[Array, Array]:
    return points[points >= first], points[points < first]


def _starting_at(first: float, points: Array, axis: Axis, cycle: float) -> Axis:
    last = float(points[points < first].max())
    return replace(axis, cycle=cycle, start=(first + last) / 2)


def after_off_season(points: Array, axis: Axis) -> Axis:
    """Return the axis, made to start after the part of its cycle that the points leave out."""
    if axis.cycle is None or len(points) < 3:
        return axis
    hole = off_season(points, axis.cycle)
    return axis if hole is None else _starting_at(hole[1], points, axis, axis.cycle)


def as_season(points: Array, axis: Axis, labels: Sequence[str]) -> Axis:
    """Return the axis, made to start where the labels do if they run over a cycle's end."""
    if axis.dates or is_monotone(points):
        return axis
    first = None if sorted_as_text(labels) else turning_start(points)
    if first is None:
        return after_off_season(points, axis)
    cycle = axis.cycle or _closing_cycle(points, first)
    return axis if cycle is None else _starting_at(first, points, axis, cycle)
