"""Evaluates an expression by walking its syntax tree.

This class knows operators and what the fit remembers. It can reach no function or attribute
by itself: `typed` gives a user's formula all of Python, and `guard` gives a file's a short list.
"""

from __future__ import annotations

import ast
import datetime
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from closefqr.formula.evaluate import arithmetic, transforms
from closefqr.formula.evaluate.state import FormulaState
from closefqr.formula.parse.expression import Expression, FactorSpec, is_placeholder, parse

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LOGICAL: dict[type, Callable[..., Any]] = {
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_RENAMED = {"dayofweek": "day_of_week", "dayofyear": "day_of_year"}
_SCALARS = (str, int, float, np.generic, datetime.date, datetime.timedelta, pd.Period, pd.Interval)


def attribute_of(owner: Any, name: str) -> Any:
    """Return an attribute, by its new name if pandas is retiring this one."""
    new_name = _RENAMED.get(name, name)
    return getattr(owner, new_name if hasattr(type(owner), new_name) else name)


class Interpreter(ABC):
    """Evaluates factors on the rows of a frame, whose labels are identifiers or early parts.

    While ``learning``, it writes what it finds to ``state``. Otherwise it only reads that, and
    lists in ``unlearnt`` the factors that had to take constants from these rows after all.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        context: Mapping[str, Any],
        state: FormulaState,
        learning: bool = False,
    ) -> None:
        self.frame, self.context, self.state, self.learning = frame, context, state, learning
        self.columns: dict[str, Any] = {name: frame[name] for name in frame.columns}
        self.built_in = transforms.BUILT_IN if state.version > 1 else transforms.BUILT_IN_VERSION_1
        self.unlearnt: list[str] = []
        self.expression: Expression
        self._text, self._columns_read = "", 0

    @abstractmethod
    def variable(self, name: str) -> Any:
        """Return the value of an identifier that is no column."""

    @abstractmethod
    def attribute(self, node: ast.Attribute) -> Any:
        """Return the value of an attribute that is not called."""

    @abstractmethod
    def call(self, node: ast.Call) -> Any:
        """Find a call's function and arguments, and pass them to `invoke`."""

    @abstractmethod
    def other(self, node: ast.expr) -> Any:
        """Return the value of syntax that this class does not know."""

    def run(self, factor: FactorSpec) -> Any:
        """Return a factor's value."""
        self.expression, self._text = parse(factor), factor[0]
        with np.errstate(all="ignore"):
            return self.evaluate(self.expression.tree)

    def evaluate(self, node: ast.expr) -> Any:
        """Return a node's value, from memory if it is a summary of the training data."""
        text = self.expression.text_of(node)
        if text in self.columns:
            self._columns_read += 1
            return self.columns[text]
        constants = self.state.constants.get(self._text, {})
        if text in constants:
            self._columns_read += 1
            return constants[text]
        read_before, known_before = self._columns_read, len(constants)
        value = self.compute(node)
        if self._columns_read > read_before and self._is_summary(value):
            self._remember(text, value, known_before)
        return value

    def _is_summary(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return len(value) != len(self.frame) and all(map(self._is_summary, value))
        if isinstance(value, dict):
            return all(map(self._is_summary, value.values()))
        if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
            return len(self.frame) not in value.shape
        return isinstance(value, _SCALARS)

    def _remember(self, text: str, value: Any, known_before: int) -> None:
        if not self.learning:
            self.unlearnt.append(self._text)
            return
        constants = self.state.constants.setdefault(self._text, {})
        for inner in list(constants)[known_before:]:
            del constants[inner]
        if isinstance(value, pd.api.extensions.ExtensionArray):
            value = pd.Index(value)
        constants[text] = value

    def compute(self, node: ast.expr) -> Any:
        """Return a node's value from those of its children."""
        evaluate = self.evaluate
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return 1.0 if is_placeholder(node.id) else self.variable(node.id)
            case ast.Attribute():
                return self.attribute(node)
            case ast.Call():
                return self.call(node)
            case ast.BinOp():
                return self.operate(node.op, [evaluate(node.left), evaluate(node.right)])
            case ast.UnaryOp():
                return self.operate(node.op, [evaluate(node.operand)])
            case ast.Compare():
                return self._compare(node)
            case ast.BoolOp():
                return self._first_decisive(node)
            case ast.IfExp():
                return evaluate(node.body if evaluate(node.test) else node.orelse)
            case ast.Subscript():
                return self.subscript(evaluate(node.value), evaluate(node.slice))
            case ast.Slice():
                ends = (node.lower, node.upper, node.step)
                return slice(*(None if end is None else evaluate(end) for end in ends))
            case ast.List():
                return self.items(node.elts)
            case ast.Tuple():
                return tuple(self.items(node.elts))
            case ast.Dict() if all(node.keys):
                keys = self.items([key for key in node.keys if key])
                return dict(zip(keys, self.items(node.values), strict=True))
        return self.other(node)

    def items(self, nodes: Sequence[ast.expr]) -> list[Any]:
        """Return the values of a list's items or a call's arguments."""
        return [self.evaluate(node) for node in nodes]

    def subscript(self, value: Any, index: Any) -> Any:
        """Return ``value[index]``."""
        return value[index]

    def operate(self, operation: ast.AST, operands: Sequence[Any]) -> Any:
        """Apply an operator."""
        if type(operation) in _ARITHMETIC:
            return self._arithmetic(_ARITHMETIC[type(operation)], operands)
        return _LOGICAL[type(operation)](*operands)

    def _arithmetic(self, function: Callable[..., Any], operands: Sequence[Any]) -> Any:
        operands = [transforms.unwrap(operand) for operand in operands]
        of_arrays = any(hasattr(operand, "dtype") for operand in operands)
        booleans = all(arithmetic.kind_of_number(operand) == "b" for operand in operands)
        if of_arrays and self.state.version == 1:
            return function(*operands)
        if booleans and function in (operator.mul, np.multiply):
            return function(*operands)
        return arithmetic.compute(function, operands)

    def _compare(self, node: ast.Compare) -> Any:
        left, result = self.evaluate(node.left), True
        for operation, comparator in zip(node.ops, node.comparators, strict=True):
            if np.ndim(result):
                raise ValueError("columns cannot be compared in a chain; write (a < x) & (x < b).")
            if not result:
                break
            right = self.evaluate(comparator)
            left, result = right, self.operate(operation, [left, right])
        return result

    def _first_decisive(self, node: ast.BoolOp) -> Any:
        decisive = isinstance(node.op, ast.Or)
        for operand in node.values[:-1]:
            value = self.evaluate(operand)
            if bool(value) == decisive:
                return value
        return self.evaluate(node.values[-1])

    def invoke(
        self, node: ast.Call, function: Any, args: list[Any], options: dict[str, Any]
    ) -> Any:
        """Call a function, with its memory if it has one."""
        if function is self.built_in["Q"]:
            return self.columns[args[0]]
        if isinstance(function, np.ufunc) and (len(args) > function.nin or "out" in options):
            raise ValueError(
                f"{function.__name__}() takes {function.nin} value(s), and would overwrite a "
                "further one. For another base write log10() or log2(); for three values, nest."
            )
        if arithmetic.is_arithmetic(function) and not options:
            return self._arithmetic(function, args)
        remembering = transforms.with_memory(function, args, options)
        if self.state.version > 1:
            function = remembering
        elif remembering is not function or function is self.built_in["lag"]:
            self.unlearnt.append(self._text)
        if transforms.is_stateful(function):
            return self._transform(self.expression.text_of(node), function, args, options)
        return function(*args, **options)

    def _transform(self, text: str, function: Any, args: list[Any], options: dict[str, Any]) -> Any:
        if not self.learning:
            return function(*args, **options, _state=deepcopy(self.state.transforms.get(text, {})))
        memory = self.state.transforms.setdefault(text, {})
        if not memory and args and np.ndim(args[0]) == 1 and np.any(gaps := pd.isna(args[0])):
            function(args[0][~gaps], *args[1:], **options, _state=memory)
        return function(*args, **options, _state=memory)
