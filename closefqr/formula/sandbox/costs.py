"""What a listed call may cost a loaded formula, beyond pairing its arguments' elements.

Each function takes a call's arguments, and returns a number of cells or raises `TooMuch`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from closefqr.formula.evaluate.transforms import MAX_SPLINE_DEGREE
from closefqr.formula.sandbox.sizes import (
    MAX_FORMAT,
    OPERATION_CELLS,
    TooMuch,
    broadcast_cells,
    cells,
    require_numeric,
)

#: A call's arguments by name. A method's owner is "self", and a transform's memory "_state".
Arguments = Mapping[str, Any]
#: No float has more digits than this on either side of its point.
MAX_DIGITS = 400
#: The largest argument, and the longest list, for the functions of exact integers in `math`.
MAX_COUNTED = 1000
#: The cells of one step of a loop that Python runs over elements or over the columns of a basis.
STEP_CELLS = 64
_DTYPE = re.compile(r"[<>=]?[A-Za-z_]+(\d\d?|128)?(\[[\w, ]{1,20}\])?")


def free(arguments: Arguments) -> int:
    """Nothing more."""
    return 0


def check_options(arguments: Arguments) -> None:
    """Refuse the dtypes, formats and numbers of digits that make one value huge or slow."""
    dtype = arguments.get("dtype")
    named = isinstance(dtype, str) and _DTYPE.fullmatch(dtype)
    if not (named or dtype is None or isinstance(dtype, type)):
        raise TooMuch("its dtype is not a plain one")
    if len(arguments.get("format") or "") > MAX_FORMAT:
        raise TooMuch("its format of dates is too long")
    for key in ("decimals", "ndigits", "precision"):
        digits = arguments.get(key)
        if digits is not None and not isinstance(digits, str) and abs(int(digits)) > MAX_DIGITS:
            raise TooMuch(f"it rounds to more than {MAX_DIGITS} digits")


def numbers(arguments: Arguments) -> int:
    """The arguments, and the dtype to compute in, must be numeric."""
    require_numeric(value for key, value in arguments.items() if key != "dtype")
    require_numeric([np.zeros(0, arguments.get("dtype"))])
    return 0


def sums(arguments: Arguments) -> int:
    """The owner may also be a rolling window, which pandas holds to numbers."""
    return 0 if isinstance(arguments["self"], pd.api.typing.Rolling) else numbers(arguments)


def counting(arguments: Arguments) -> int:
    """Products of exact integers grow with the length of a list."""
    numbers(arguments)
    if any(np.size(value) > MAX_COUNTED for value in arguments.values()):
        raise TooMuch(f"it gives math a list of over {MAX_COUNTED:,} numbers")
    return 0


def choosing(arguments: Arguments) -> int:
    """Factorials grow with their argument."""
    if any(value is not None and int(value) > MAX_COUNTED for value in arguments.values()):
        raise TooMuch(f"it counts the orders of over {MAX_COUNTED:,} things")
    return 0


def steps(arguments: Arguments) -> int:
    """A range has a cell for each step."""
    numbers(arguments)
    start, stop = float(arguments.get("start", 0)), float(arguments.get("stop") or 0)
    return math.ceil(abs((stop - start) / float(arguments.get("step") or 1)))


def spaced(arguments: Arguments) -> int:
    """There are ``num`` cells for each start and stop."""
    numbers(arguments)
    return abs(int(arguments.get("num", 50))) * broadcast_cells(arguments.values())


def all_pairs(left: Any, right: Any) -> int:
    """Return the cells of meeting each element with every other. A thousand pairs are a cell."""
    return cells(left) * cells(right) // 1000


def searching(arguments: Arguments) -> int:
    """NumPy compares text pair by pair."""
    return all_pairs(arguments.get("element"), arguments.get("test_elements"))


def matrix_product(arguments: Arguments) -> int:
    """Each row meets every column."""
    return numbers(arguments) + all_pairs(arguments.get("x0"), arguments.get("x1"))


def one_by_one(arguments: Arguments) -> int:
    """Python handles each element by itself."""
    return STEP_CELLS * sum(map(cells, arguments.values()))


def converting(arguments: Arguments) -> int:
    """Only numbers are made in bulk."""
    dtype = arguments.get("dtype")
    return 0 if dtype is None or pd.api.types.is_numeric_dtype(dtype) else one_by_one(arguments)


def binning(arguments: Arguments) -> int:
    """Cutting takes pandas several operations, and half of one to label each bin."""
    bins = arguments.get("bins", arguments.get("q", 1))
    return OPERATION_CELLS * (10 + (len(bins) if np.ndim(bins) else abs(int(bins))) // 2)


def one_shift(arguments: Arguments) -> int:
    """A list of periods would give a column for each."""
    if np.ndim(arguments.get("periods", 1)):
        raise TooMuch("it shifts by a list of periods")
    return 0


def basis(arguments: Arguments) -> int:
    """A basis has a column for each knot or degree, built in steps, and may solve a system."""
    memory = arguments["_state"]
    require_numeric([arguments.get("data")])
    counts = [int(arguments.get(key) or 1) for key in ("df", "degree")]
    lists = [*memory.values(), arguments.get("knots"), arguments.get("constraints")]
    width = max(*counts, *map(cells, lists))
    building = STEP_CELLS * min(max(counts[1], 3), MAX_SPLINE_DEGREE)
    solving = width * width // 250
    return width * (max(width, cells(arguments.get("data"))) + building + solving)
