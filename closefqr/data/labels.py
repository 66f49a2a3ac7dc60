"""Signs that labels do not mean what they would be taken for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._messages import warn
from ..core.arrays import Array
from ..errors import DataError, DataWarning
from .grid import DATE, NUMBER, Axis

#: A step of the grid this many times its neighbours suggests a stray or misread column.
LEAP = 20


def check_labels(name: str, labels: Sequence[str]) -> None:
    """Refuse to space columns evenly if their labels show a stray one or a wrong order."""
    way_out = f"Label the columns by number or date, or give f({name}) a grid=."
    shapes = [re.sub(rf"{DATE}|{NUMBER}", "0", label) for label in labels]
    usual = max(set(shapes), key=shapes.count, default="")
    if "0" not in usual or shapes.count(usual) <= len(shapes) / 2:
        return
    for label, shape in zip(labels, shapes, strict=True):
        if shape != usual:
            raise DataError(
                f"The column {label!r} is unlike the other columns of the curve {name!r}. If it "
                f"is not a sampling point, drop it or make it the index. {way_out}"
            )
    numbers = [[float(n) for n in re.findall(r"\d+(?:\.\d+)?", label)] for label in labels]
    if list(labels) == sorted(labels) and sorted(numbers) != numbers:
        raise DataError(
            f"The columns of the curve {name!r} are sorted as text, not in the order of their "
            f"numbers. {way_out}"
        )


def warn_of_leaps(name: str, grid: Array, axis: Axis) -> None:
    """Warn if a grid read from labels has a step far longer than those beside it."""
    steps = np.pad(np.diff(grid), 1)
    leaps = np.flatnonzero(steps[1:-1] > LEAP * np.maximum(steps[:-2], steps[2:]))
    if len(leaps):
        start, end = axis.show(grid[leaps[0] :][:2])
        warn(
            f"The grid of {name!r} leaps from {start} to {end}, and the curve is joined by a "
            "straight line there. If the labels are not plain positions (month and day, say), "
            "or a column does not belong, rename them. To confirm the grid, pass it as grid=.",
            DataWarning,
        )


def warn_of_twins(term: str, levels: Iterable[Any]) -> None:
    """Warn of categories that differ only in case, encoding or a final full stop."""
    seen: dict[str, str] = {}
    for level in (level for level in levels if isinstance(level, str)):
        twin = seen.setdefault(unicodedata.normalize("NFKC", level).casefold().rstrip("."), level)
        if twin != level:
            warn(
                f"{term} has both {twin!r} and {level!r}, which are fitted as different "
                "categories. If they are one, spell them alike.",
                DataWarning,
            )
