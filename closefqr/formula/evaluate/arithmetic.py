"""Arithmetic in which integers do not wrap and booleans add."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

#: Whole results below this size fit in int64, with room for the rounding of their floats.
LARGEST_WHOLE = 2.0**62
#: The ufuncs of floats that are right in any dtype, or that need an integer.
_EXACT = frozenset({"maximum", "minimum", "fmax", "fmin", "ldexp"})


def kind_of_number(value: object) -> str:
    """Return NumPy's letter for a boolean, integer or real scalar or array, or else ``""``."""
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        plain = isinstance(value.dtype, np.dtype) and value.dtype.kind in "biuf"
        return value.dtype.kind if plain else ""
    for kind, letter in ((bool, "b"), (int, "i"), (float, "f")):
        if isinstance(value, kind):
            return letter
    return ""


def is_arithmetic(function: object) -> bool:
    """Whether a function computes new numbers, so that its operands' dtype matters."""
    if not isinstance(function, np.ufunc):
        return function is pow
    return function.__name__ not in _EXACT and any(loop.endswith("->d") for loop in function.types)


def _cast(value: Any, kind: type[int] | type[float]) -> Any:
    if not hasattr(value, "astype"):
        return kind(value)
    dtype = np.int64 if kind is int else np.float64
    return value if value.dtype == dtype else value.astype(dtype)


def _is_whole(value: Any) -> bool:
    numbers = np.asarray(value)
    if numbers.dtype.kind != "f":
        return False
    return bool(((np.abs(numbers) < LARGEST_WHOLE) & (numbers == np.round(numbers))).all())


def compute(function: Callable[..., Any], operands: Sequence[Any]) -> Any:
    """Apply a function in float64.

    Whole results of whole operands stay integers, so that they can index, count and label.
    """
    kinds = [kind_of_number(operand) for operand in operands]
    if not all(kinds):
        return function(*operands)
    result = function(*(_cast(operand, float) for operand in operands))
    if "f" in kinds or not _is_whole(result):
        return result
    try:
        return function(*(_cast(operand, int) for operand in operands))
    except (ValueError, OverflowError):  # a negative power, or an operand beyond int64
        return result
