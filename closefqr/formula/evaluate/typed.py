"""The interpreter of a formula that the user typed, which may use all of Python."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Sequence
from typing import Any

import pandas as pd

from closefqr.formula.evaluate import arithmetic
from closefqr.formula.evaluate.interpreter import Interpreter, attribute_of
from closefqr.formula.parse.expression import FactorSpec

#: The methods of a series that are operators by another name.
_ARITHMETIC_METHODS = frozenset(
    {"add", "sub", "subtract", "mul", "multiply", "pow", "rpow", "prod", "cumprod", "dot"}
)


class TypedInterpreter(Interpreter):
    """Reaches the caller's variables, any attribute, and Python's own evaluator."""

    def run(self, factor: FactorSpec) -> Any:
        # The user's functions may change their arguments in place, and may assign with :=.
        self._assigned: dict[str, Any] = {}
        if factor[1] == "python":
            used = [name for name in self.frame.columns if name in factor[0]]
            self.columns.update({name: self.frame[name].copy() for name in used})
        return super().run(factor)

    def variable(self, name: str) -> Any:
        for scope in (self._assigned, self.context, self.built_in, vars(builtins)):
            if name in scope:
                return scope[name]
        raise NameError(f"name {name!r} is not defined")

    def attribute(self, node: ast.Attribute) -> Any:
        return attribute_of(self.evaluate(node.value), node.attr)

    def items(self, nodes: Sequence[ast.expr]) -> list[Any]:
        values: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                values.extend(self.evaluate(node.value))
            else:
                values.append(self.evaluate(node))
        return values

    def _function(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Name):
            for scope in (self.context, self.built_in, vars(builtins)):
                if callable(scope.get(node.id)):
                    return scope[node.id]
        if not isinstance(node, ast.Attribute) or node.attr not in _ARITHMETIC_METHODS:
            return self.evaluate(node)
        owner = self.evaluate(node.value)
        if isinstance(owner, pd.Series) and arithmetic.kind_of_number(owner):
            owner = owner.astype(float)
        return getattr(owner, node.attr)

    def call(self, node: ast.Call) -> Any:
        function, args = self._function(node.func), self.items(node.args)
        options: dict[str, Any] = {}
        for keyword in node.keywords:
            value = self.evaluate(keyword.value)
            options.update(value if keyword.arg is None else {keyword.arg: value})
        value = self.invoke(node, function, args, options)
        if ".groupby(" in self.expression.text_of(node):
            return self._in_row_order(value)
        return value

    def _in_row_order(self, value: Any) -> Any:
        """Undo the sorting by group of a result such as ``x.groupby(g).rolling(3).mean()``."""
        if not isinstance(value, pd.Series) or len(value) != len(self.frame):
            return value
        rows = value.index.get_level_values(-1)
        if rows.sort_values().equals(self.frame.index):
            return value.iloc[rows.argsort()]
        return value

    def other(self, node: ast.expr) -> Any:
        code = compile(ast.Expression(node), "<formula>", "eval")
        names = {**self.built_in, **self.context, **self.columns, **self._assigned}
        return eval(code, names, self._assigned)
