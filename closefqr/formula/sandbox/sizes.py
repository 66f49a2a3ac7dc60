"""How much memory and work a value, or an operation on some values, may take.

The unit is a cell: one number or eight characters, or the time to compute with one.
"""

from __future__ import annotations

import datetime
import operator
import re
from collections.abc import Iterable
from itertools import zip_longest
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from closefqr.formula.evaluate.transforms import MAX_COLUMNS, unwrap

_ARRAYS = (np.ndarray, pd.Series, pd.Index, pd.DataFrame, pd.api.extensions.ExtensionArray)
_TIMES = (datetime.date, datetime.timedelta, pd.Period)
#: Python's integers grow without bound. Beyond this size NumPy would hold them as objects.
LARGEST_INTEGER = 2**63 - 1
#: The longest ``%`` format, in characters.
MAX_FORMAT = 200
#: The cells that any file may spend, and those that it gains by each row that it predicts.
FREE_CELLS, CELLS_A_ROW = 4_000_000, 3 * MAX_COLUMNS
#: Python takes as long over one object as NumPy over this many cells, and pandas as long over
#: one operation, however small its operands.
OBJECT_CELLS, OPERATION_CELLS = 16, 500


class TooMuch(Exception):
    """An operation could take time or memory out of proportion to the data."""


def _merged(values: Iterable[Any]) -> tuple[tuple[int, ...], int]:
    values = list(values)
    kinds = set(map(type, values))
    if kinds <= {bool, int, float}:
        return (), 1
    if kinds == {str}:
        return _extent(max(values, key=len))
    extents = [_extent(value) for value in {id(value): value for value in values}.values()]
    sides = zip_longest(*(reversed(shape) for shape, _ in extents), fillvalue=1)
    shape = tuple(reversed([max(side) for side in sides]))
    return shape, max((weight for _, weight in extents), default=1)


def _distinct(values: Any) -> Iterable[Any]:
    try:
        return pd.unique(values).tolist()
    except TypeError:  # lists cannot be hashed
        return values.tolist()


def _extent(value: Any) -> tuple[tuple[int, ...], int]:
    """Return a shape that holds the value, and the cells in its largest element."""
    value = unwrap(value)
    if isinstance(value, str):
        return (), 1 + len(value) // 8
    if isinstance(value, range):
        return (max(len(value), 1),), 1
    if isinstance(value, dict):
        value = [*value.values(), *value]
    if isinstance(value, list | tuple):
        shape, weight = _merged(value)
        return (max(len(value), 1), *shape), weight
    if not isinstance(value, _ARRAYS):
        return (), 1
    shape = tuple(max(side, 1) for side in value.shape)
    dtype = getattr(value, "dtype", np.dtype(object))
    if dtype.kind != "O":
        return shape, max(getattr(dtype, "itemsize", 8) // 8, 1)
    inner, weight = _merged(_distinct(np.asarray(value, dtype=object).ravel()))
    return shape + inner, weight


def cells(value: Any) -> int:
    """Return a bound on the cells of a value, even if it were made a rectangular array."""
    shape, weight = _extent(value)
    return prod(shape) * weight


class Budget:
    """The cells left to one load of a file, or to one prediction of the model that it held."""

    def __init__(self, left: int = FREE_CELLS) -> None:
        self.left, self.largest_column = left, 0

    def spend(self, amount: int, excess: str = "it takes too much work") -> None:
        """Take cells from the budget, or raise `TooMuch` with the given reason."""
        self.left -= amount
        if self.left < 0:
            raise TooMuch(excess)

    def spend_on(self, value: Any) -> None:
        """Pay for one pass over a value."""
        value = unwrap(value)
        if isinstance(value, dict):
            value = [*value, *value.values()]
        if isinstance(value, list | tuple):
            self.spend(OBJECT_CELLS * len(value))
            for item in value:
                self.spend_on(item)
            return
        shape, weight = _extent(value)
        # Dates in a zone become objects in NumPy. Text may be read as a date, in a time that
        # grows with the square of its length.
        plain = is_numeric(value) and not isinstance(
            getattr(value, "dtype", None), pd.DatetimeTZDtype
        )
        rate = 1 if plain else OBJECT_CELLS + weight // 200
        self.spend(prod(shape) * weight * rate)


def broadcast_cells(values: Iterable[Any]) -> int:
    """Return a bound on the cells of any result that pairs the elements of these values."""
    shape, weight = _merged(values)
    return prod(shape) * weight


def is_numeric(value: Any) -> bool:
    """Whether a value holds only numbers or times of a fixed size."""
    value = unwrap(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return all(map(is_numeric, value))
    if isinstance(value, int):
        return abs(value) <= LARGEST_INTEGER
    if hasattr(value, "dtype"):
        return value.dtype.kind in "biufcmM"
    return value is None or isinstance(value, (float, complex, range, *_TIMES))


def require_numeric(values: Iterable[Any]) -> None:
    """Refuse text and Python objects, whose products and sums can grow without bound."""
    if not all(map(is_numeric, values)):
        raise TooMuch("it does arithmetic on values that are not numbers")


def repetition_cells(left: Any, right: Any) -> int | None:
    """Return the cells of text or a list times a count; ``None`` for another product."""
    for sequence, times in ((left, right), (right, left)):
        if isinstance(sequence, str | list | tuple):
            try:
                return cells(sequence) * max(operator.index(times), 1)
            except TypeError:
                continue
    return None


def selection_cells(value: Any, index: Any) -> int:
    """Return a bound on the cells of ``value[index]``."""
    shape, weight = _extent(value)
    parts = index if isinstance(index, tuple) else (index,)
    if not isinstance(value, _ARRAYS) or any(part is None or part is ... for part in parts):
        return cells(index) * prod(shape) * weight
    sliced = [side for side, part in zip(shape, parts, strict=False) if isinstance(part, slice)]
    return cells(index) * prod(sliced) * prod(shape[len(parts) :]) * weight


def check_format(form: str) -> None:
    """Refuse a ``%`` format that can pad a value to any width."""
    if len(form) > MAX_FORMAT or re.search(r"(?s)%(\(.*\))?[^a-zA-Z%]*(\*|\d{3})", form):
        raise TooMuch("it formats text to too great a width")
