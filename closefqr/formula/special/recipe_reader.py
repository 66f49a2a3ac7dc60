"""Takes the first argument of ``f()`` apart into curves, lags, scalars and what joins them."""

from __future__ import annotations

import ast
from copy import deepcopy
from numbers import Integral
from typing import Any

import pandas as pd

from closefqr.data.curves.samples import find_samples
from closefqr.errors import FormulaError
from closefqr.formula.evaluate.scope import Scope, is_built_in, is_row_wise
from closefqr.formula.evaluate.state import new_state
from closefqr.formula.evaluate.transforms import BUILT_IN, is_stateful
from closefqr.formula.evaluate.variables import Variables, capture, read_columns
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.parse.expression import factor_of, names_in
from closefqr.formula.special.recipe import Computed, Lags, Recipe


class _LagsRemover(ast.NodeTransformer):
    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def visit_Call(self, node: ast.Call) -> Any:
        if self.scope.is_special(node, "lags") and node.args:
            return node.args[0]
        return self.generic_visit(node)


def without_lags(node: ast.expr, scope: Scope) -> ast.expr:
    """Return an expression with each ``lags(x, ...)`` as ``x``, which makes a short label."""
    return _LagsRemover(scope).visit(deepcopy(node))


class RecipeReader(ast.NodeTransformer):
    """Replaces each curve, each call of ``lags()`` and each scalar by an identifier of its own."""

    def __init__(self, scope: Scope, shown: str) -> None:
        self.scope, self.shown = scope, shown
        self.curves: dict[str, str] = {}
        self.lags: dict[str, Lags] = {}
        self.scalars: dict[str, Computed] = {}

    def read(self, target: ast.expr) -> Recipe:
        """Return the recipe of an expression."""
        aliases = self.scope.aliases
        if isinstance(target, ast.Name):
            curves = {target.id: aliases.original(target.id)}
            return Recipe(factor_of(target), Variables(Aliases(), {}, {}, trusted=True), curves)
        if not self._holds_curve(target):
            raise self._no_curve(target)
        factor = factor_of(self.visit(deepcopy(target)))
        inputs = {*self.curves, *self.lags, *self.scalars}
        _, values = self.scope.resolve([factor], given=inputs)
        context = {key: capture(value) for key, value in values.items()}
        variables = Variables(aliases, {}, context, trusted=True)
        recipe = Recipe(factor, variables, self.curves, self.lags, self.scalars)
        self._check_context(values)
        if any(is_stateful(BUILT_IN.get(name)) for name in names_in([factor]).functions):
            raise recipe.not_pointwise()
        self._check_one_clock()
        return recipe

    def _names(self, node: ast.expr) -> list[str]:
        """Return the user's names of the values in an expression, but not those of modules."""
        keys = [key for key in names_in([factor_of(node)]).values if key not in ("np", "contr")]
        return [self.scope.aliases.original(key) for key in keys]

    def _has_lags(self, node: ast.expr) -> bool:
        return any(self.scope.is_special(inner, "lags") for inner in ast.walk(node))

    def _holds_curve(self, node: ast.expr) -> bool:
        return self._has_lags(node) or any(map(self.scope.is_curve, self._names(node)))

    def _no_curve(self, target: ast.expr) -> FormulaError:
        """Let the search for the first name that could be a curve say what it saw."""
        dotted = self.scope.show(target)
        names = [dotted] if isinstance(target, ast.Attribute) else self._names(target)
        for name in names:
            if name not in self.scope.variables and not is_built_in(name):
                find_samples(name, self.scope.header)
        return FormulaError(
            f"{self.shown} must start with a curve's name or an expression of curves, as in "
            "f(temp), f(tmax - tmin) or f(lags(temp, 5))."
        )

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, ast.expr) or isinstance(node, ast.Slice | ast.Starred):
            return self.generic_visit(node)
        if self.scope.is_special(node, "lags"):
            assert isinstance(node, ast.Call)
            return self._stand_in(node, self.lags, self._read_lags(node))
        if isinstance(node, ast.Name) and self._holds_curve(node):
            self.curves[node.id] = self.scope.aliases.original(node.id)
            return node
        is_scalar = not isinstance(node, ast.List | ast.Tuple) and not self._holds_curve(node)
        if is_scalar and any(name in self.scope.columns for name in self._names(node)):
            return self._stand_in(node, self.scalars, self._computed(node))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            node.args = [self.visit(argument) for argument in node.args]
            node.keywords = [self.visit(keyword) for keyword in node.keywords]
            return node
        return self.generic_visit(node)

    def _stand_in(self, node: ast.expr, found: dict[str, Any], part: Any) -> ast.Name:
        key = self.scope.aliases.alias_of_part(ast.unparse(node))
        found[key] = part
        return ast.Name(key, ast.Load())

    def _check_context(self, values: dict[str, Any]) -> None:
        n_rows = len(self.scope.header.frame)
        for key, value in values.items():
            whole_table = isinstance(value, pd.DataFrame) or getattr(value, "ndim", 0) > 1
            if n_rows and (whole_table or is_row_wise(value, n_rows)):
                raise FormulaError(
                    f"{self.shown} uses {self.scope.aliases.original(key)!r}, a variable of yours "
                    "with values for each row. Make it a column of the data, or an entry of "
                    "curves=, so that new data can bring their own."
                )

    def _computed(self, node: ast.expr, numeric: bool = True) -> Computed:
        factor, scope = factor_of(node), self.scope
        keys, values = scope.resolve([factor])
        self._check_context(values)
        if not keys:
            raise FormulaError(f"{scope.show(node)} in {self.shown} must use a column of the data.")
        raw = read_columns(scope.header, keys, scope.aliases)
        numbers = keys if numeric and factor[1] == "lookup" else ()
        variables = Variables.learn(scope.aliases, raw, values, names_in([factor]), numbers)
        return Computed(factor, variables, new_state())

    def _keys(self, node: ast.expr | None) -> list[Computed | str]:
        """Return the columns or expressions that ``time=`` or ``by=`` lists."""
        if node is None or (isinstance(node, ast.Constant) and node.value is None):
            return []
        if isinstance(node, ast.List | ast.Tuple):
            return [key for item in node.elts for key in self._keys(item)]
        header = self.scope.header
        if isinstance(node, ast.Name) and header.has(self.scope.aliases.original(node.id)):
            return [self.scope.aliases.original(node.id)]
        named: Any = node.value if isinstance(node, ast.Constant) else None
        if isinstance(node, ast.Name):
            named = self.scope.variables.get(self.scope.aliases.original(node.id))
        names = named if isinstance(named, list | tuple) else [named]
        if not names or not all(isinstance(name, str) for name in names):
            return [self._computed(node, numeric=False)]
        for name in names:
            if not header.has(name):
                raise self.scope.unknown(name)
        return list(names)

    def _read_lags(self, call: ast.Call) -> Lags:
        shown, nodes = self.scope.show(call), self.scope.arguments(call, ["x", "n", "time", "by"])
        if "x" not in nodes or "n" not in nodes:
            raise FormulaError(f"{shown} needs a column and the last lag, as in lags(temp, 20).")
        names = self._names(nodes["x"])
        curves = [n for n in names if n not in self.scope.columns and self.scope.is_curve(n)]
        if curves or self._has_lags(nodes["x"]):
            raise FormulaError(f"{shown} must lag a column of single values, and not a curve.")
        count = self.scope.option(nodes["n"], f"The last lag in {shown}")
        if not isinstance(count, Integral) or isinstance(count, bool):
            raise FormulaError(
                f"The last lag in {shown} must be a whole number; got {repr(count)[:40]}. To leave "
                "out the first lags, give f() a window=."
            )
        time, by = self._keys(nodes.get("time")), self._keys(nodes.get("by"))
        if len(time) > 1:
            raise FormulaError(f"time= in {shown} must be one column. Groups go in by=.")
        return Lags(self._computed(nodes["x"]), int(count), time[0] if time else None, tuple(by))

    def _check_one_clock(self) -> None:
        times = {getattr(lags.time, "shown", lags.time) for lags in self.lags.values()}
        if len(times) > 1:
            raise FormulaError(f"The calls of lags() in {self.shown} must have the same time=.")
