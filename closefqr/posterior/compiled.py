"""Marks the functions that numba compiles, without importing numba.

They are plain Python until `sampler.compiler` is imported, and can be called as such.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from closefqr.core.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])

#: One entry of a structured array, whose fields are read and set as attributes.
Record = Any

#: The compiled matrix product works on so many adjacent columns at once.
LANES = 8

MARKED: list[Callable[..., Any]] = []


def compiled(function: Function) -> Function:
    """Mark a function that the sampler calls. It may not allocate arrays."""
    MARKED.append(function)
    return function


def multiply(left: Array, right: Array, out: Array, add: bool) -> None:
    """Write a matrix product into ``out``, or add it.

    In compiled code, ``right`` and ``out`` must be views with adjacent columns, whose arrays have
    room for `LANES` - 1 more. Those of ``out`` are overwritten.
    """
    out[:] = left @ right + (out if add else 0.0)


def scale_row(factor: float, row: Array, out: Array, length: int) -> None:
    """Write a multiple of the start of a row into ``out``. Both need room as in `multiply`."""
    out[:length] = factor * row[:length]


def aligned(shape: tuple[int, ...]) -> Array:
    """Return zeros whose groups of `LANES` do not straddle the processor's cache lines."""
    size = int(np.prod(shape))
    room = np.zeros(size + LANES)
    first = -(room.ctypes.data // room.itemsize) % LANES
    return room[first : first + size].reshape(shape)
