"""The part of the formula language that a saved model may use.

Predicting evaluates a formula's terms. So that a file cannot carry a program, terms are
held to arithmetic and a fixed list of functions, both when saved and when loaded.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ModelFileError
from . import engine
from .spec import Module, Specification

_SYNTAX = (
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Subscript, ast.Slice),
    *(ast.List, ast.Tuple, ast.Dict, ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.Load),
)
_PYTHON = frozenset({"abs", "bool", "float", "int", "list", "max", "min", "range", "round", "str"})
_UFUNCS = {name for name, value in vars(np).items() if isinstance(value, np.ufunc)}
_MODULES = {
    "numpy": {
        *_UFUNCS,
        *("arange", "array", "clip", "digitize", "e", "inf", "isin", "linspace", "max", "mean"),
        *("median", "min", "pi", "round", "std", "where"),
    },
    "math": {name for name in vars(math) if not name.startswith("_")},
    "pandas": {"cut", "to_datetime", "to_numeric"},
    "contr": {"SAS", "custom", "diff", "helmert", "poly", "sum", "treatment"},
}
_METHODS = frozenset(
    {
        *("abs", "astype", "between", "clip", "isin", "max", "mean", "median", "min", "round"),
        *("std", "dt", "year", "quarter", "month", "day", "dayofweek", "dayofyear", "hour"),
        *("days", "fillna"),
    }
)


class _Checker:
    def __init__(self, columns: Mapping[str, str], context: Mapping[str, Any]) -> None:
        self.modules = {"np": "numpy", "contr": "contr"}
        self.modules |= {key: v.name for key, v in context.items() if isinstance(v, Module)}
        functions = {*engine.BUILT_IN, *_PYTHON} - set(context) - set(columns)
        functions |= {key for key, value in context.items() if isinstance(value, np.ufunc)}
        self.functions = functions - set(self.modules)
        values = {key for key, value in context.items() if not callable(value)}
        self.names = ({*columns, *values} - set(self.modules)) | self.functions

    def fault(self, node: ast.AST, stateful: bool = False) -> ast.AST | None:
        """Return the first part of an expression that is not allowed."""
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Name):
            allowed = node.id in self.names and not node.id.startswith("__")
        elif isinstance(node, ast.Constant):
            # Formulaic pastes the text of a stateful call into code, inside quotes.
            text = node.value if isinstance(node.value, str) else ""
            allowed = not isinstance(node.value, bytes) and "`" not in text
            allowed &= not stateful or (text.isprintable() and not set(text) & set("'\"\\"))
        elif isinstance(node, ast.Attribute):
            module = self.modules.get(node.value.id) if isinstance(node.value, ast.Name) else None
            allowed = node.attr in (_METHODS if module is None else _MODULES.get(module, ()))
            children = [] if module else children
        elif isinstance(node, ast.Call):
            name = node.func.id if isinstance(node.func, ast.Name) else ""
            if name not in self.functions and not isinstance(node.func, ast.Attribute):
                return node.func
            allowed, stateful = True, stateful or engine.is_stateful(name)
        elif isinstance(node, ast.keyword):
            allowed = node.arg is not None and not node.arg.startswith("_")
        else:
            allowed = isinstance(node, _SYNTAX)
        if not allowed:
            return node
        return next(filter(None, (self.fault(child, stateful) for child in children)), None)


def check_portable(spec: Specification) -> None:
    """Refuse a formula that needs anything beyond its data and the allowed functions."""
    variables = spec.variables
    checker, show = _Checker(variables.kinds, variables.context), variables.aliases.show
    for text, how in (factor for term in spec.terms for factor in term):
        if how in ("lookup", "literal"):
            continue
        tree = ast.parse(text, mode="eval").body
        # Only text in canonical form is sure to reach the evaluator as it was checked.
        canonical = how == "python" and ast.unparse(tree) == text
        if (fault := checker.fault(tree) if canonical else tree) is not None:
            raise ModelFileError(
                f"The term {show(text)} uses {show(ast.unparse(fault))}, which a saved model "
                "cannot hold: a file may use only a fixed list of functions, and none of your own. "
                "Compute the term as a column of the data, and use that column in the formula."
            )
    for value in variables.context.values():
        if isinstance(value, Module) and value.name not in ("numpy", "math", "pandas"):
            raise ModelFileError(f"A saved model cannot use the module {value.name}.")
