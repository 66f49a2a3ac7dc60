"""Labels and columns of times as an axis, and signs that they mean something else."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.labels.cycles import run_together
from closefqr.data.labels.grid import Axis
from closefqr.data.labels.reader import Hints, Reading, read_labels
from closefqr.data.labels.seasons import off_season, sorted_as_text
from closefqr.data.labels.words import month_of, weekday_of
from closefqr.data.values.keys import factorize
from closefqr.data.values.numbers import is_missing_text
from closefqr.errors import DataError, DataWarning

#: A step of the grid this many times its neighbours suggests a stray or misread column.
LEAP = 20


def shape_of(label: str) -> str:
    """Return a label with its numbers, months and weekdays masked."""

    def mask(word: re.Match[str]) -> str:
        return "*" if month_of(word[0]) or weekday_of(word[0]) else word[0].casefold()

    numbered = re.sub(r"[+\-\u2212]?\d+(?:[.,]\d+)?", "0", label.strip())
    return re.sub(r"[^\W\d_]+", mask, numbered)


def stray_among(labels: Sequence[str]) -> str | None:
    """Return a label that is unlike most of the others, if those look like positions."""
    shapes = [shape_of(label) for label in labels]
    usual, times = Counter(shapes).most_common(1)[0]
    if times <= len(shapes) / 2 or not set(usual) & {"0", "*"}:
        return None
    unlike = [label for label, shape in zip(labels, shapes, strict=True) if shape != usual]
    return min(unlike, key=lambda label: "0" in shape_of(label), default=None)


def check_unread(name: str, labels: Sequence[str]) -> None:
    """Refuse labels that give no positions, if they show a stray column or a wrong order."""
    way_out = f"Label the columns by number or date, or give f({name}) a grid=."
    if stray := stray_among(labels):
        raise DataError(
            f"The column {stray!r} is unlike the other columns of the curve {name!r}. If it "
            f"is not a sampling point, drop it or make it the index. {way_out}"
        )
    numbers = [[float(n) for n in re.findall(r"\d+(?:\.\d+)?", label)] for label in labels]
    numbered = all(numbers) and len(set(map(shape_of, labels))) == 1
    if numbered and sorted_as_text(labels) and sorted(numbers) != numbers:
        raise DataError(
            f"The columns of the curve {name!r} are sorted as text, not in the order of their "
            f"numbers. {way_out}"
        )


def check_repeats(name: str, labels: Sequence[str]) -> None:
    """Refuse a header that stood twice, of which pandas renamed the second: t_3 and t_3.1."""
    known = set(labels)
    renamed = [label for label in labels if label.endswith(".1") and label[:-2] in known]
    if not renamed:
        return
    decimals = [label for label in labels if re.search(r"\d\.\d+$", label)]
    dots_twice = [label for label in renamed if re.search(r"\d\.\d+\.1$|\D\.1$", label)]
    if dots_twice or len(renamed) == len(decimals):
        raise DataError(
            f"The column {(dots_twice or renamed)[0]!r} looks like a repeated header that pandas "
            f"renamed. A grid point of {name!r} may appear only once: drop or rename it."
        )


def warn_of_commas(name: str, labels: Sequence[str]) -> None:
    """Warn if the comma in every label may mark thousands as well as decimals."""
    if labels and all(re.search(r"(?<!\d)[1-9]\d?,\d{3}(?!\d)", label) for label in labels):
        warn(
            f"In the labels of {name!r}, such as {labels[0]!r}, the comma is taken to mark "
            "decimals. If it marks thousands, remove it. To confirm the grid, pass it as grid=.",
            DataWarning,
        )


def warn_of_leaps(name: str, grid: Array, axis: Axis) -> None:
    """Warn if a grid read from labels has steps that its labels were unlikely to mean."""
    confirm = "To confirm the grid, pass it as grid=."
    plain = not axis.dates and axis.cycle is None
    if plain and (phases := run_together(grid)):
        meaning, example = "month and day", "15-Apr"
        if phases.unit == "time of day":
            meaning, example = "hour and minute", "04:15"
        warn(
            f"The labels of {name!r} are read as plain numbers, from {grid[0]:g} to {grid[-1]:g}, "
            f"but look like {meaning} run together. If so, write them as {example}. {confirm}",
            DataWarning,
        )
        return
    if axis.cycle is not None and axis.start is None and (hole := off_season(grid, axis.cycle)):
        start, end = axis.write(np.array(hole), float(np.diff(grid).min()))
        warn(
            f"The grid of {name!r} leaps from {start} to {end}. If it is one season that starts "
            f"at {end}, put the columns in that order. {confirm}",
            DataWarning,
        )
        return
    steps = np.pad(np.diff(grid), 1)
    leaps = np.flatnonzero(steps[1:-1] > LEAP * np.maximum(steps[:-2], steps[2:]))
    if len(leaps):
        start, end = axis.show(grid[leaps[0] :][:2])
        warn(
            f"The grid of {name!r} leaps from {start} to {end}, and the curve is joined by a "
            "straight line there. If the labels are not plain positions (month and day, say), "
            f"are in the wrong order, or a column does not belong, rename them. {confirm}",
            DataWarning,
        )


def read_column(column: pd.Series, what: str, hints: Hints | None = None) -> tuple[Array, Reading]:
    """Read a column of times. Return each row's place among the distinct ones, or -1."""
    codes, distinct = factorize(column)
    if distinct.dtype.kind in "OU":
        blank = np.array([isinstance(v, str) and is_missing_text(v) for v in distinct], dtype=bool)
        places = np.where(blank, -1, np.cumsum(~blank) - 1)
        codes, distinct = np.append(places, -1)[codes], distinct[~blank]
    reading = read_labels(distinct.rename(column.name), what, hints)
    if reading is None:
        texts = [str(value) for value in distinct]
        shown = stray_among(texts) or texts[0]
        raise DataError(
            f"{what} must hold numbers, or dates in one spelling, but holds {shown[:60]!r}."
        )
    return codes, reading


def read_positions(column: pd.Series, what: str, axis: Axis | None = None) -> tuple[Array, Axis]:
    """Return a column of numbers or dates as floats, NaN where missing, and their axis.

    New data are placed on the ``axis`` of the fit.
    """
    codes, reading = read_column(column, what, None if axis is None else axis.hints)
    if axis is None:
        return np.append(reading.points, np.nan)[codes], Axis.of(reading, what)
    points = axis.place(reading, what) if len(reading.points) else reading.points
    if points is None:
        kind = "dates" if axis.dates else "numbers"
        raise DataError(f"{what} held {kind} in the fit, but now has {column.dropna().iloc[0]!r}.")
    return np.append(points, np.nan)[codes], axis
