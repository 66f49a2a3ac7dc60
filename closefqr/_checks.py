"""Checks of single arguments."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._messages import suggest
from .errors import OptionError


def is_number(value: Any) -> bool:
    """Whether a value is a finite real number, and not a boolean."""
    return (
        isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
    )


def check_level(value: Any, name: str) -> float:
    """Return a number that lies strictly between 0 and 1."""
    if not is_number(value) or not 0 < value < 1:
        raise OptionError(f"{name} must be a number strictly between 0 and 1; got {value!r}.")
    return float(value)


def check_whole(value: Any, name: str, least: int) -> int:
    """Return a whole number that is at least ``least``."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise OptionError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def check_flag(value: Any, name: str) -> bool:
    """Return a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """Return one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(
            f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}."
            f"{suggest(str(value), choices)}"
        )
    return value
