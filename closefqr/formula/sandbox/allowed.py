"""The functions, attributes and methods that the terms of a saved model may use.

Each function lists the parameters that may be given. So ``out=``, ``inplace=`` and any
parameter that takes a function are out of reach, by name and by position.
"""

from __future__ import annotations

import builtins
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from closefqr.formula.evaluate.transforms import BUILT_IN
from closefqr.formula.sandbox import costs


@dataclass(frozen=True)
class Signature:
    """How a function may be called.

    Attributes
    ----------
    parameters
        Their names in order. Those after ``*`` can be given only by name.
    cost
        Returns the cells that a call takes beyond pairing its arguments, or refuses it.
    """

    parameters: str = "x"
    cost: Callable[[costs.Arguments], int] = costs.free

    @property
    def positional(self) -> list[str]:
        """The parameters that can be given by position."""
        return self.parameters.partition("*")[0].split()

    def accepts(self, n_positional: int, keywords: list[str | None]) -> bool:
        """Whether a call has only the listed parameters."""
        known = self.parameters.replace("*", "").split()
        return n_positional <= len(self.positional) and all(key in known for key in keywords)


_COMPARING = frozenset(
    {"equal", "not_equal", "less", "less_equal", "greater", "greater_equal", "maximum", "minimum"}
    | {f"{kind}_{name}" for kind in ("logical", "bitwise") for name in ("and", "or", "not", "xor")}
)
UFUNCS = {name: value for name, value in vars(np).items() if isinstance(value, np.ufunc)}


def ufunc_signature(function: np.ufunc) -> Signature:
    """Return the signature of one of NumPy's elementwise functions."""
    inputs = " ".join(f"x{i}" for i in range(function.nin))
    any_values = function.__name__ in _COMPARING or function is np.add
    cost = costs.numbers if function.signature is None else costs.matrix_product
    return Signature(f"{inputs} * dtype", costs.free if any_values else cost)


_SEVERAL = " ".join(f"x{i}" for i in range(64))
_CUBIC = Signature(
    "data df knots lower_bound upper_bound constraints * cyclic extrapolation", costs.basis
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
    **dict.fromkeys(
        ["log", "log10", "log2", "exp", "exp10", "exp2"], Signature("x", costs.numbers)
    ),
    **{name: _CONTRASTS[name.lower()] for name in ("Diff", "Helmert", "Poly", "Sum")},
    "C": Signature("data contrasts * levels spans_intercept ref"),
    "I": Signature("data"),
    "Q": Signature("variable"),
    "Treatment": Signature("reference"),
    "bs": Signature(
        "data df knots degree include_intercept lower_bound upper_bound extrapolation", costs.basis
    ),
    "center": Signature("data", costs.numbers),
    "hashed": Signature("data levels contrasts * spans_intercept", costs.one_by_one),
    "lag": Signature("data k * offset"),
    "poly": Signature("data degree raw", costs.basis),
    "scale": Signature("data center scale ddof", costs.numbers),
    "standardize": Signature("data center rescale ddof", costs.numbers),
}
_PYTHON = {
    **dict.fromkeys(["abs", "bool", "float", "list", "str"], Signature()),
    **dict.fromkeys(["max", "min"], Signature(f"{_SEVERAL} * key default")),
    "int": Signature("x base"),
    "range": Signature("start stop step", costs.steps),
    "round": Signature("number ndigits", costs.numbers),
}
_NUMPY = {
    **{name: ufunc_signature(function) for name, function in UFUNCS.items()},
    **dict.fromkeys(["max", "min"], Signature("a axis * keepdims initial where")),
    **dict.fromkeys(
        ["mean", "median", "std"],
        Signature("a axis * dtype ddof correction keepdims where", costs.numbers),
    ),
    "arange": Signature("start stop step dtype", costs.steps),
    "array": Signature("object dtype * ndmin copy subok", costs.converting),
    "clip": Signature("a a_min a_max * min max"),
    "digitize": Signature("x bins right"),
    "isin": Signature("element test_elements assume_unique invert", costs.searching),
    "linspace": Signature("start stop num endpoint retstep dtype axis", costs.spaced),
    "nan_to_num": Signature("x * nan posinf neginf", costs.numbers),
    "round": Signature("a decimals", costs.numbers),
    "where": Signature("condition x y"),
}
_MATH = {
    name: Signature(f"{_SEVERAL} * rel_tol abs_tol start", costs.counting)
    for name, value in vars(math).items()
    if callable(value) and not name.startswith("_")
} | dict.fromkeys(["comb", "factorial", "perm"], Signature("n k", costs.choosing))
_PANDAS = {
    "Timedelta": Signature("value unit * weeks days hours minutes seconds"),
    "Timestamp": Signature("ts_input", costs.one_by_one),
    "cut": Signature(
        "x bins right labels retbins precision include_lowest duplicates ordered", costs.binning
    ),
    "qcut": Signature("x q labels * precision duplicates", costs.binning),
    "to_datetime": Signature(
        "arg errors dayfirst yearfirst utc format exact unit * origin cache", costs.one_by_one
    ),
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
    **dict.fromkeys(["max", "min"], Signature("axis * skipna numeric_only keepdims")),
    **dict.fromkeys(
        ["cumsum", "mean", "median", "std", "sum"],
        Signature("axis * skipna numeric_only ddof keepdims", costs.sums),
    ),
    "astype": Signature("dtype * errors copy", costs.converting),
    "between": Signature("left right inclusive"),
    "clip": Signature("lower upper * min max axis"),
    "diff": Signature("periods", costs.numbers),
    "fillna": Signature("value * limit"),
    "isin": Signature("values"),
    "rolling": Signature("window min_periods center", costs.numbers),
    "round": Signature("decimals * freq ambiguous nonexistent"),
    "shift": Signature("periods * fill_value", costs.one_shift),
}
