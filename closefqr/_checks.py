"""Checks of single arguments."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from closefqr._messages import suggest
from closefqr.errors import OptionError

Choice = TypeVar("Choice", bound=str)


def is_number(value: Any) -> bool:
    """Whether a value is a finite real number, and not a boolean or one of NumPy's durations."""
    if not isinstance(value, Real) or isinstance(value, bool | np.timedelta64):
        return False
    if isinstance(value, np.floating):
        return bool(np.isfinite(value))
    return abs(value) <= sys.float_info.max  # type: ignore[operator]


def check_level(value: Any, name: str) -> float:
    """Return a number that lies strictly between 0 and 1."""
    if not is_number(value) or not 0 < value < 1:
        raise OptionError(f"{name} must be a number strictly between 0 and 1; got {value!r}.")
    return float(value)


def check_whole(value: object, name: str, least: int, limit: int | None = None) -> int:
    """Return a whole number that is at least ``least``, and at most any ``limit``."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise OptionError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    if limit is not None and int(value) > limit:
        raise OptionError(f"{name} is {int(value):,}, and the limit is {limit:,}.")
    return int(value)


def check_flag(value: object, name: str) -> bool:
    """Return a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_choice(value: object, name: str, choices: Sequence[Choice]) -> Choice:
    """Return one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(
            f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}."
            f"{suggest(str(value), choices)}"
        )
    return next(choice for choice in choices if choice == value)
