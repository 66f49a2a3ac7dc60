"""The interpreter of a formula that came from a file, and so from anyone.

It reaches only what `allowed` lists, never calls a value, and stops before an operation could
take time or memory out of proportion to the data.
"""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from closefqr.formula.evaluate.interpreter import Interpreter, attribute_of
from closefqr.formula.evaluate.state import FormulaState
from closefqr.formula.evaluate.transforms import is_stateful
from closefqr.formula.parse.expression import FactorSpec, called_name, is_placeholder, parse
from closefqr.formula.sandbox import allowed, costs, sizes
from closefqr.formula.sandbox.sizes import Budget, TooMuch, broadcast_cells, cells

#: One value may have this many cells, and this many times those of the largest input.
VALUE_CELLS, VALUE_FACTOR = 200_000, 64

_SYNTAX = (
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Subscript, ast.Slice),
    *(ast.List, ast.Tuple, ast.operator, ast.unaryop, ast.boolop, ast.cmpop, ast.Load),
)
#: The operators whose result is at most the sum of their operands, whatever those hold.
_BOUNDED = (ast.Add, ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert, ast.Not, ast.cmpop)
_NAMEABLE = [value for values in allowed.VALUES.values() for value in values.values()]


class NotAllowed(Exception):
    """An expression uses something that is not listed. The message is that part's text."""


@dataclass(frozen=True)
class Module:
    """A module that a formula uses, kept by name so that results can be pickled and saved."""

    name: str


class Vocabulary:
    """What the names in a file's expressions may mean."""

    def __init__(self, columns: Collection[str], context: Mapping[str, Any]) -> None:
        self.columns, self.context = columns, context

    def module(self, node: ast.expr) -> str | None:
        """Return the name of the module that a node stands for, if it stands for one."""
        if not isinstance(node, ast.Name) or node.id in self.columns:
            return None
        if node.id in self.context:
            value = self.context[node.id]
            return value.name if isinstance(value, Module) else None
        return {"np": "numpy", "contr": "contr"}.get(node.id)

    def function(self, node: ast.expr) -> allowed.Function | None:
        """Return the listed function that a node names. A method's function is ``None``."""
        if isinstance(node, ast.Attribute):
            if (module := self.module(node.value)) is not None:
                return allowed.MODULES.get(module, {}).get(node.attr)
            return (None, allowed.METHODS[node.attr]) if node.attr in allowed.METHODS else None
        if not isinstance(node, ast.Name):
            return None
        value = self.context.get(node.id)
        if isinstance(value, np.ufunc) and allowed.UFUNCS.get(value.__name__) is value:
            return value, allowed.ufunc_signature(value)
        return None if callable(value) else allowed.FUNCTIONS.get(node.id)

    def _is_value(self, name: str) -> bool:
        if is_placeholder(name):
            return True
        if name in self.context:
            return not callable(self.context[name]) and not isinstance(self.context[name], Module)
        return name in allowed.VALUES[None]

    def _children(self, node: ast.AST) -> Iterator[ast.AST] | None:
        """Return what is left to check below a node, or ``None`` if the node is not allowed."""
        if isinstance(node, ast.Name):
            return iter(()) if self._is_value(node.id) else None
        if isinstance(node, ast.Constant):
            return None if isinstance(node.value, bytes) else iter(())
        if isinstance(node, ast.Attribute):
            if (module := self.module(node.value)) is not None:
                return iter(()) if node.attr in allowed.VALUES.get(module, ()) else None
            return iter([node.value]) if node.attr in allowed.ATTRIBUTES else None
        if isinstance(node, ast.Call):
            return None if called_name(node) == "rolling" else self._arguments(node)
        is_dict = isinstance(node, ast.Dict) and all(node.keys)
        return ast.iter_child_nodes(node) if is_dict or isinstance(node, _SYNTAX) else None

    def _arguments(self, node: ast.Call) -> Iterator[ast.AST] | None:
        found = self.function(node.func)
        if found is None or not found[1].accepts(len(node.args), [k.arg for k in node.keywords]):
            return None
        arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
        if found[0] is not None or not isinstance(node.func, ast.Attribute):
            return iter(arguments)
        owner = node.func.value
        if not isinstance(owner, ast.Call) or called_name(owner) != "rolling":
            return iter([owner, *arguments])
        # A rolling window may only be summarised. As a value it would be n lists of n numbers.
        of_window = self._arguments(owner) if called_name(node) != "rolling" else None
        return None if of_window is None else iter([*of_window, *arguments])

    def check(self, factor: FactorSpec, stored: Collection[str] = ()) -> None:
        """Raise `NotAllowed` at the first part that is not listed, a column or stored."""
        expression = parse(factor)
        waiting: list[ast.AST] = [expression.tree]
        while waiting:
            node = waiting.pop()
            text = expression.text_of(node) if isinstance(node, ast.expr) else ""
            if text and (text in stored or text in self.columns):
                continue
            if (children := self._children(node)) is None:
                raise NotAllowed(text or factor[0])
            waiting.extend(children)


class GuardedInterpreter(Interpreter):
    """Checks each expression against the lists, and each operation against a budget."""

    def __init__(
        self, frame: pd.DataFrame, context: Mapping[str, Any], state: FormulaState, budget: Budget
    ) -> None:
        super().__init__(frame, context, state)
        self.vocabulary, self.budget = Vocabulary(self.columns, context), budget
        stored = [value for values in state.constants.values() for value in values.values()]
        self._largest = max(map(cells, [*context.values(), *stored, 0]))
        self._measured: set[str] = set()

    def run(self, factor: FactorSpec) -> Any:
        self.vocabulary.check(factor, self.state.constants.get(factor[0], ()))
        if factor[1] == "python":
            for name in self.columns.keys() - self._measured:
                self._admit(self.columns[name])
                self._measured.add(name)
        return super().run(factor)

    def _admit(self, data: Any) -> None:
        """Add to the budget for each run of a curve's rows, and once for the largest column."""
        size, budget = cells(data), self.budget
        self._largest = max(self._largest, size)
        if data.ndim == 2:
            budget.left += VALUE_FACTOR * size
        elif size > budget.largest_column:
            budget.left += VALUE_FACTOR * (size - budget.largest_column)
            budget.largest_column = size

    def _reserve(self, amount: int) -> None:
        """Spend on one value."""
        if amount > VALUE_CELLS + VALUE_FACTOR * self._largest:
            raise TooMuch("it makes too large a value")
        self.budget.spend(amount)

    def _pair(self, operands: Sequence[Any]) -> None:
        """Spend on an operation that may pair its operands' elements, by position or label."""
        self._reserve(broadcast_cells(operands))
        indexes = [operand.index for operand in operands if isinstance(operand, pd.Series)]
        aligned = all(index.equals(indexes[0]) for index in indexes)
        if not aligned and not all(index.is_unique for index in indexes):
            raise TooMuch("it joins series whose labels repeat")

    def _is_column(self, value: Any) -> bool:
        """Whether a value has one element for each row. Its text costs no more than numbers."""
        return isinstance(value, pd.Series) and len(value) == len(self.frame)

    def evaluate(self, node: ast.expr) -> Any:
        value = super().evaluate(node)
        if self.expression.text_of(node) in self.columns:
            return value
        if self._is_column(value):
            self.budget.spend(cells(value))
        else:
            self.budget.spend_on(value)
        return value

    def compute(self, node: ast.expr) -> Any:
        value = super().compute(node)
        if callable(value) and not any(value is listed for listed in _NAMEABLE):
            raise NotAllowed(self.expression.text_of(node))
        if isinstance(value, int) and abs(value) > sizes.LARGEST_INTEGER:
            return float(value)
        return value

    def variable(self, name: str) -> Any:
        return self.context[name] if name in self.context else allowed.VALUES[None][name]

    def attribute(self, node: ast.Attribute) -> Any:
        if (module := self.vocabulary.module(node.value)) is not None:
            return allowed.VALUES[module][node.attr]
        return attribute_of(self.evaluate(node.value), node.attr)

    def other(self, node: ast.expr) -> Any:
        raise NotAllowed(self.expression.text_of(node))

    def subscript(self, value: Any, index: Any) -> Any:
        if isinstance(value, pd.Series) and not value.index.is_unique:
            raise TooMuch("it looks up labels that repeat")
        self._reserve(sizes.selection_cells(value, index))
        return super().subscript(value, index)

    def operate(self, operation: ast.AST, operands: Sequence[Any]) -> Any:
        self._pair(operands)
        repeated = sizes.repetition_cells(*operands) if isinstance(operation, ast.Mult) else None
        if repeated is not None:
            self._reserve(repeated)
        elif isinstance(operation, ast.Mod) and isinstance(operands[0], str):
            sizes.check_format(operands[0])
            self._reserve(cells(operands[0]) * cells(operands[1]))
        elif not isinstance(operation, _BOUNDED):
            sizes.require_numeric(operands)
        if isinstance(operation, ast.MatMult):
            self.budget.spend(costs.all_pairs(*operands))
        if isinstance(operation, ast.LShift) and np.max(operands[1]) > costs.MAX_DIGITS:
            raise TooMuch("it makes too large a number")
        return super().operate(operation, operands)

    def call(self, node: ast.Call) -> Any:
        found = self.vocabulary.function(node.func)
        if found is None:
            return self.other(node)
        (function, signature), arguments = found, {}
        if isinstance(node.func, ast.Attribute) and function is None:
            arguments["self"] = self.evaluate(node.func.value)
            function = _method(arguments["self"], node.func.attr)
        elif isinstance(node.func, ast.Name) and node.func.id not in self.context:
            function = self.built_in.get(node.func.id, function)
        args = self.items(node.args)
        options = {str(keyword.arg): self.evaluate(keyword.value) for keyword in node.keywords}
        arguments |= dict(zip(signature.positional, args, strict=False)) | options
        memory = self.state.transforms.get(self.expression.text_of(node), {})
        self.budget.spend_on(memory)
        if is_stateful(function):
            arguments["_state"] = memory
        self._pair([*(v for key, v in arguments.items() if key != "_state"), *memory.values()])
        costs.check_options(arguments)
        if signature.cost in (costs.one_by_one, costs.converting):
            arguments = {key: v for key, v in arguments.items() if not self._is_column(v)}
        cost = signature.cost(arguments)
        if signature.cost in (costs.steps, costs.spaced):  # these count the cells of one value
            self._reserve(cost)
        else:
            self.budget.spend(cost)
        return self.invoke(node, function, args, options)


def _method(owner: Any, name: str) -> Any:
    """Return a listed method, as the owner's type defines it and not as its data might."""
    if isinstance(owner, type) or not hasattr(owner.__class__, name):
        raise AttributeError(f"{owner.__class__.__name__} has no method {name}()")
    return getattr(owner, name)
