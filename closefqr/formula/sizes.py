"""How much memory and work a value, or an operation on some values, may take.

The unit is a cell: one number, or eight characters.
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

from .transforms import unwrap

_ARRAYS = (np.ndarray, pd.Series, pd.Index, pd.DataFrame, pd.api.extensions.ExtensionArray)
_TIMES = (datetime.date, datetime.timedelta, pd.Period)
#: Python's integers grow without bound. Beyond this size NumPy would hold them as objects.
LARGEST_INTEGER = 2**63 - 1
#: The longest ``%`` format, in characters.
MAX_FORMAT = 200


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
