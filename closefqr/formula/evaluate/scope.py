"""Where a typed formula's identifiers come from: the data, the caller, or the language."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import suggest
from closefqr.data.curves.samples import has_curve
from closefqr.data.table import Table
from closefqr.errors import DataError, FormulaError
from closefqr.formula.evaluate.transforms import BUILT_IN
from closefqr.formula.parse import hints
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.parse.expression import FactorSpec, names_in

#: These always mean the operator when they are called, whatever else has the name.
_OPERATORS = ("f", "C", "I")
#: These always mean the module before a dot.
_MODULES = ("np", "contr")
#: The terms whose names give way to the caller's own functions, and where each belongs.
SPECIAL = {
    "s": "s() is a term of its own, as in y ~ z + s(x).",
    "re": "re() is a term of its own, as in y ~ z + re(g).",
    "lags": "lags() makes a curve, so it stands inside f(), as in f(lags(x, 5)).",
}


def is_built_in(identifier: str) -> bool:
    """Whether an identifier means something without the data or the caller."""
    return identifier in BUILT_IN or hasattr(builtins, identifier)


def is_row_wise(value: Any, n_rows: float) -> bool:
    """Whether a caller's variable has a value for each row of the data."""
    if isinstance(value, pd.Series):
        return len(value) >= n_rows
    sequence = isinstance(value, np.ndarray | list | tuple | pd.Categorical | pd.Index)
    return sequence and np.asarray(value, dtype=object).shape == (n_rows,)


class Scope:
    """The data's columns and the caller's variables, as far as a formula may see them."""

    def __init__(self, header: Table, variables: Mapping[str, Any]) -> None:
        self.header, self.variables, self.aliases = header, variables, Aliases()
        self.columns = dict.fromkeys(header.frame.columns)

    def is_curve(self, name: str) -> bool:
        """Whether the data hold a curve of this name."""
        return has_curve(name, self.header)

    def is_known(self, name: str) -> bool:
        """Whether a name means anything."""
        in_scope = self.header.has(name) or name in self.variables or is_built_in(name)
        return in_scope or name in ("f", *SPECIAL) or self.is_curve(name)

    def is_special(self, node: ast.AST, name: str) -> bool:
        """Whether a node calls ``f``, or our ``s``, ``re`` or ``lags`` and not the caller's."""
        if not isinstance(node, ast.Call) or getattr(node.func, "id", None) != name:
            return False
        return name == "f" or not self.is_own_function(name)

    def is_own_function(self, name: str) -> bool:
        """Whether the caller has a function of this name. A fitted smooth or curve is none."""
        value = self.variables.get(name)
        return callable(value) and not type(value).__module__.startswith("closefqr.")

    def hide(self, formula: str) -> str:
        """Return a formula in which awkward names have stand-ins."""
        shadowed = {
            name
            for name in ("f", *BUILT_IN)
            if name in self.columns or not callable(self.variables.get(name, len))
        }
        return self.aliases.hide(
            formula, lambda name: self.header.has(name) or self.is_curve(name), shadowed
        )

    def _provides(self, identifier: str) -> bool:
        """Whether the caller's variable, not a built-in, is what an identifier means."""
        name = self.aliases.original(identifier)
        if name not in self.variables:
            return False
        if identifier != name or name not in BUILT_IN:
            return True
        return name not in _OPERATORS and callable(self.variables[name])

    def resolve(
        self, factors: Sequence[FactorSpec], given: Collection[str] = ()
    ) -> tuple[list[str], dict[str, Any]]:
        """Return the identifiers that are columns, and the values of the caller's ones.

        Those that are ``given`` already have a meaning.
        """
        used, columns, values = names_in(factors, skipped=given), [], {}
        lookups = {text for text, how in factors if how == "lookup"}
        for key in used.functions:
            function = self.variables.get(self.aliases.original(key))
            if self._provides(key) and callable(function):
                values[key] = function
            elif not is_built_in(key):
                raise self._unknown_function(self.aliases.original(key))
        for key in used.values:
            name = self.aliases.original(key)
            if name in self.columns and key not in _MODULES:
                columns.append(key)
            elif name in self.header.matrices:
                raise DataError(f"{name!r} is a matrix. Write f({name}) to use it as a curve.")
            elif self._provides(key) and not (key in lookups and callable(self.variables[name])):
                values[key] = self.variables[name]
            elif self.header.has(name) and key not in _MODULES:
                columns.append(key)  # a level of the index
            elif key in lookups or not is_built_in(key):
                raise self.unknown(name)
        return columns, values

    def unknown(self, name: str) -> FormulaError:
        """Return the error for a name that is neither a column nor a variable."""
        hint = hints.for_unknown(name, self.columns, self.is_curve)
        return FormulaError(f"The formula uses {name!r}, which is not a column of the data.{hint}")

    def _unknown_function(self, name: str) -> FormulaError:
        if name in SPECIAL:
            return FormulaError(SPECIAL[name])
        hint = hints.for_r(name) or suggest(name, ["f", *SPECIAL, *BUILT_IN])
        return FormulaError(f"The formula calls {name}(), which is not defined.{hint}")

    def option(self, node: ast.expr, what: str) -> Any:
        """Evaluate an option of a term, such as ``knots=``. It is Python that the user typed."""
        keys = {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}
        known = {k: self.variables[self.aliases.original(k)] for k in keys if self._provides(k)}
        try:
            return eval(ast.unparse(node), {**BUILT_IN, **known})
        except Exception as error:  # the user's own expression may raise anything
            unknown = getattr(error, "name", None) or ""
            name = self.aliases.original(unknown)
            if isinstance(error, NameError) and (self.header.has(name) or self.is_curve(name)):
                raise FormulaError(
                    f"{what} uses {name!r} of the data, but an option sees only your own "
                    "variables. Compute the value first, and write that variable's name."
                ) from None
            reason = self.aliases.show(str(error))
            hint = hints.for_r(unknown)
            raise FormulaError(f"{what} cannot be evaluated: {reason}.{hint}") from error

    def arguments(
        self, call: ast.Call, parameters: Sequence[str], keyword_only: Sequence[str] = ()
    ) -> dict[str, ast.expr]:
        """Return the arguments of a special term by name, not yet evaluated."""
        shown, known = self.show(call), [*parameters, *keyword_only]
        if len(call.args) > len(parameters):
            raise FormulaError(f"{shown} has too many arguments.")
        nodes = dict(zip(parameters, call.args, strict=False))
        for keyword in call.keywords:
            if keyword.arg is None or keyword.arg not in known or keyword.arg in nodes:
                raise FormulaError(
                    f"{shown} has an unknown or repeated option, {keyword.arg!r}. The options "
                    f"are {', '.join(known[1:])}.{suggest(str(keyword.arg), known)}"
                )
            nodes[keyword.arg] = keyword.value
        return nodes

    def label(self, node: ast.expr, call: ast.Call) -> str:
        """Evaluate a term's ``name=``."""
        name = self.option(node, f"name= in {self.show(call)}")
        if not isinstance(name, str) or not name.strip():
            raise FormulaError(f"name= in {self.show(call)} must be text, such as name='heat'.")
        return name

    def show(self, node: ast.expr) -> str:
        """Return a node as the user wrote it."""
        return self.aliases.show(ast.unparse(node))
