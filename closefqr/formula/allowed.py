"""The functions, attributes and methods that the terms of a saved model may use.

Each function lists the parameters that may be given. So ``out=``, ``inplace=`` and any
parameter that takes a function are out of reach, by name and by position.
"""

from __future__ import annotations

import builtins
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .sizes import TooMuch, broadcast_cells, cells, require_numeric
from .transforms import BUILT_IN

#: A call's arguments by name. A method's owner is "self", and a transform's memory "_state".
Arguments = Mapping[str, Any]
#: No float has more digits than this on either side of its point.
MAX_DIGITS = 400
#: The largest argument, and the longest list, for the functions of exact integers in `math`.
MAX_COUNTED = 1000
_DTYPE = re.compile(r"[<>=]?[A-Za-z_]+(\d\d?|128)?(\[[\w, ]{1,20}\])?")


def _free(arguments: Arguments) -> int:
    return 0


@dataclass(frozen=True)
class Signature:
    """How a function may be called.

    Attributes
    ----------
    parameters
        Their names in order. Those after ``*`` can be given only by name.
    cost
        Returns the cells that a call takes beyond pairing its arguments, or raises `TooMuch`.
    """

    parameters: str = "x"
    cost: Callable[[Arguments], int] = _free

    @property
    def positional(self) -> list[str]:
        """The parameters that can be given by position."""
        return self.parameters.partition("*")[0].split()

    def accepts(self, n_positional: int, keywords: list[str | None]) -> bool:
        """Whether a call has only the listed parameters."""
        known = self.parameters.replace("*", "").split()
        return n_positional <= len(self.positional) and all(key in known for key in keywords)


def check_options(arguments: Arguments) -> None:
    """Refuse the dtypes and numbers of digits that make one value huge."""
    dtype = arguments.get("dtype")
    named = isinstance(dtype, str) and _DTYPE.fullmatch(dtype)
    if not (named or dtype is None or isinstance(dtype, type)):
        raise TooMuch("its dtype is not a plain one")
    for key in ("decimals", "ndigits", "precision"):
        digits = arguments.get(key)
        if digits is not None and not isinstance(digits, str) and abs(int(digits)) > MAX_DIGITS:
            raise TooMuch(f"it rounds to more than {MAX_DIGITS} digits")


def _numbers(arguments: Arguments) -> int:
    require_numeric(value for key, value in arguments.items() if key != "dtype")
    return 0


def _sums(arguments: Arguments) -> int:
    """The owner may also be a rolling window, which pandas holds to numbers."""
    return 0 if isinstance(arguments["self"], pd.api.typing.Rolling) else _numbers(arguments)


def _counting(arguments: Arguments) -> int:
    _numbers(arguments)
    if any(np.size(value) > MAX_COUNTED for value in arguments.values()):
        raise TooMuch(f"it gives math a list of over {MAX_COUNTED:,} numbers")
    return 0


def _choosing(arguments: Arguments) -> int:
    if any(value is not None and int(value) > MAX_COUNTED for value in arguments.values()):
        raise TooMuch(f"it counts the orders of over {MAX_COUNTED:,} things")
    return 0


def _steps(arguments: Arguments) -> int:
    _numbers(arguments)
    start, stop = float(arguments.get("start", 0)), float(arguments.get("stop") or 0)
    return math.ceil(abs((stop - start) / float(arguments.get("step") or 1)))


def _spaced(arguments: Arguments) -> int:
    _numbers(arguments)
    return abs(int(arguments.get("num", 50))) * broadcast_cells(arguments.values())


def _searching(arguments: Arguments) -> int:
    """NumPy compares text pair by pair. A thousand comparisons count as a cell."""
    return cells(arguments.get("element")) * cells(arguments.get("test_elements")) // 1000


def _one_shift(arguments: Arguments) -> int:
    if np.ndim(arguments.get("periods")):
        raise TooMuch("it shifts by a list of periods")
    return 0


def _columns(arguments: Arguments) -> int:
    """A basis has a column for each knot or degree, and may solve a square system."""
    memory = arguments["_state"]
    counts = [int(arguments.get(key) or 1) for key in ("df", "degree")]
    lists = [*memory.values(), arguments.get("knots"), arguments.get("constraints")]
    width = max(*counts, *map(cells, lists))
    return width * max(width, cells(arguments.get("x")))


def _rescaling(arguments: Arguments) -> int:
    require_numeric(value for value in arguments.values() if not isinstance(value, dict))
    memories = [arguments["_state"]]
    for memory in memories:
        memories.extend(part for part in memory.values() if isinstance(part, dict))
        require_numeric(part for part in memory.values() if not isinstance(part, dict))
    return 0


_COMPARING = frozenset(
    {"equal", "not_equal", "less", "less_equal", "greater", "greater_equal", "maximum", "minimum"}
    | {f"{kind}_{name}" for kind in ("logical", "bitwise") for name in ("and", "or", "not", "xor")}
)
UFUNCS = {name: value for name, value in vars(np).items() if isinstance(value, np.ufunc)}


def ufunc_signature(function: np.ufunc) -> Signature:
    """Return the signature of one of NumPy's elementwise functions."""
    inputs = " ".join(f"x{i}" for i in range(function.nin))
    any_values = function.__name__ in _COMPARING or function is np.add
    return Signature(f"{inputs} * dtype", _free if any_values else _numbers)


_SEVERAL = " ".join(f"x{i}" for i in range(64))
_CUBIC = Signature(
    "x df knots lower_bound upper_bound constraints * cyclic extrapolation", _columns
)
_CONTRASTS = {
    "SAS": Signature("base"),
    "custom": Signature("contrasts names"),
    "diff": Signature("backward"),
    "helmert": Signature("reverse scale"),
    "poly": Signature("scores"),
    "sum": Signature(""),
    "treatment": Signature("base"),
}
_FORMULAIC = {
    **dict.fromkeys(["cc", "cr", "cs"], _CUBIC),
    **dict.fromkeys(["log", "log10", "log2", "exp", "exp10", "exp2"], Signature("x", _numbers)),
    **{name: _CONTRASTS[name.lower()] for name in ("Diff", "Helmert", "Poly", "Sum")},
    "C": Signature("data contrasts * levels spans_intercept ref"),
    "I": Signature("data"),
    "Q": Signature("variable"),
    "Treatment": Signature("reference"),
    "bs": Signature(
        "x df knots degree include_intercept lower_bound upper_bound extrapolation", _columns
    ),
    "center": Signature("data", _rescaling),
    "hashed": Signature("data levels contrasts * spans_intercept"),
    "lag": Signature("data k * offset"),
    "poly": Signature("x degree raw", _columns),
    "scale": Signature("data center scale ddof", _rescaling),
    "standardize": Signature("data center rescale ddof", _rescaling),
}
_PYTHON = {
    **dict.fromkeys(["abs", "bool", "float", "list", "str"], Signature()),
    **dict.fromkeys(["max", "min"], Signature(f"{_SEVERAL} * key default")),
    "int": Signature("x base"),
    "range": Signature("start stop step", _steps),
    "round": Signature("number ndigits", _numbers),
}
_NUMPY = {
    **{name: ufunc_signature(function) for name, function in UFUNCS.items()},
    **dict.fromkeys(["max", "min"], Signature("a axis * keepdims initial")),
    **dict.fromkeys(["mean", "median", "std"], Signature("a axis * dtype ddof keepdims", _numbers)),
    "arange": Signature("start stop step dtype", _steps),
    "array": Signature("object dtype * ndmin copy"),
    "clip": Signature("a a_min a_max * min max"),
    "digitize": Signature("x bins right"),
    "isin": Signature("element test_elements assume_unique invert", _searching),
    "linspace": Signature("start stop num endpoint * dtype", _spaced),
    "nan_to_num": Signature("x * nan posinf neginf", _numbers),
    "round": Signature("a decimals", _numbers),
    "where": Signature("condition x y"),
}
_MATH = {
    name: Signature(f"{_SEVERAL} * rel_tol abs_tol start", _counting)
    for name, value in vars(math).items()
    if callable(value) and not name.startswith("_")
} | dict.fromkeys(["comb", "factorial", "perm"], Signature("n k", _choosing))
_PANDAS = {
    "Timedelta": Signature("value unit * weeks days hours minutes seconds"),
    "Timestamp": Signature("ts_input"),
    "cut": Signature("x bins right labels retbins precision include_lowest duplicates ordered"),
    "qcut": Signature("x q labels * precision duplicates"),
    "to_datetime": Signature("arg errors dayfirst yearfirst utc format exact unit * origin cache"),
    "to_numeric": Signature("arg errors downcast"),
}

#: A function, and how it may be called.
Function = tuple[Any, Signature]


def _table(source: Mapping[str, Any], signatures: Mapping[str, Signature]) -> dict[str, Function]:
    return {name: (source[name], signature) for name, signature in signatures.items()}


#: The functions that need no module.
FUNCTIONS = _table(BUILT_IN, _FORMULAIC) | _table(vars(builtins), _PYTHON)
#: The functions of each module.
MODULES = {
    "contr": _table(vars(BUILT_IN["contr"]), _CONTRASTS),
    "math": _table(vars(math), _MATH),
    "numpy": _table(vars(np), _NUMPY),
    "pandas": _table(vars(pd), _PANDAS),
}
#: What may be named without being called, by module: numbers, dtypes and contrasts.
VALUES: Mapping[str | None, Mapping[str, Any]] = {
    None: {
        name: FUNCTIONS[name][0]
        for name in ("abs", "bool", "float", "int", "str", "Diff", "Helmert", "Poly", "Sum")
    },
    "contr": {name: function for name, (function, _) in MODULES["contr"].items()},
    "math": {name: value for name, value in vars(math).items() if isinstance(value, float)},
    "numpy": {name: vars(np)[name] for name in ("e", "inf", "nan", "pi", "float64", "int64")},
    "pandas": {},
}
#: The attributes of values.
ATTRIBUTES = frozenset(
    {"dt", "year", "quarter", "month", "day", "dayofweek", "dayofyear", "hour"}
    | {"day_of_week", "day_of_year", "minute", "days", "values"}
)
#: The methods of values.
METHODS = {
    **dict.fromkeys(["abs", "isna", "notna", "ffill", "bfill", "total_seconds"], Signature("")),
    **dict.fromkeys(["max", "min"], Signature("axis * skipna keepdims")),
    **dict.fromkeys(
        ["cumsum", "mean", "median", "std", "sum"], Signature("axis * skipna ddof keepdims", _sums)
    ),
    "astype": Signature("dtype * errors copy"),
    "between": Signature("left right inclusive"),
    "clip": Signature("lower upper * min max"),
    "diff": Signature("periods", _numbers),
    "fillna": Signature("value * limit"),
    "isin": Signature("values"),
    "rolling": Signature("window min_periods center", _numbers),
    "round": Signature("decimals * freq"),
    "shift": Signature("periods * fill_value", _one_shift),
}
