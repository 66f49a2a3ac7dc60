"""Experiments that show whether an expression's value in one row depends on other rows.

They treat the expression as a black box, so they also hold for the user's own functions.
"""

from __future__ import annotations

import ast
from typing import Any

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.formula.evaluate.state import FormulaState, new_state
from closefqr.formula.evaluate.transforms import BUILT_IN, unwrap
from closefqr.formula.evaluate.variables import Variables
from closefqr.formula.parse.expression import Expression, FactorSpec, called_name, names_in, parse
from closefqr.formula.sandbox.allowed import UFUNCS

#: Rows in each of the small samples on which an expression is evaluated again.
SAMPLE_ROWS = 3
#: Values that differ by less than this share of the largest differ by rounding.
ROUNDING = 1e-9
#: The calls that fill gaps from neighbouring rows, and so do nothing in data without gaps.
FILLS_FROM_NEIGHBOURS = frozenset({"ffill", "bfill", "interpolate"})
_FINDS_GAPS = frozenset({"isna", "isnull", "notna", "notnull", "isnan"})
_FILLS_GAPS = frozenset({"fillna", "nan_to_num", "combine_first", *FILLS_FROM_NEIGHBOURS})
_ELEMENTWISE = frozenset(name for name, ufunc in UFUNCS.items() if ufunc.signature is None)
_PLAIN = (
    *(ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.keyword),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)
_OWN_SCOPE = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.JoinedStr)


def by_row(value: Any, n_rows: int) -> Array | None:
    """Return a value as a matrix with a line for each row, or ``None`` if it is no such thing."""
    value = unwrap(value)
    try:
        if not isinstance(value, dict) and len(value) != n_rows:
            return None
        array = np.column_stack(list(value.values())) if isinstance(value, dict) else value
        array = np.asarray(array)
    except (TypeError, ValueError):
        return None
    return array.reshape(n_rows, -1) if array.shape[:1] == (n_rows,) and array.size else None


def agree(one: Array, other: Array | None) -> bool:
    """Whether two arrays hold the same values and gaps, but for rounding."""
    if other is None or one.shape != other.shape:
        return False
    gaps = pd.isna(one)
    if (gaps != pd.isna(other)).any():
        return False
    one, other = one[~gaps], other[~gaps]
    if one.dtype.kind not in "biuf" or other.dtype.kind not in "biuf":
        return bool(np.all(one.astype(object) == other.astype(object)))
    one, other = one.astype(float), other.astype(float)
    scale = np.abs(one[np.isfinite(one)]).max(initial=0.0)
    return bool(np.allclose(one, other, rtol=ROUNDING, atol=ROUNDING * scale))


def take(frame: pd.DataFrame, rows: Array) -> pd.DataFrame:
    """Return some rows as new data would bring them: numbered afresh, with only their levels."""
    part = frame.take(rows).reset_index(drop=True)
    for name, column in part.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            part[name] = column.cat.remove_unused_categories()
    return part


def is_plainly_row_wise(factor: FactorSpec, variables: Variables) -> bool:
    """Whether a factor has only operators, ufuncs and transforms, and so needs no experiment."""
    for node in parse(factor).walk():
        if isinstance(node, ast.Attribute):
            plain = getattr(node.value, "id", None) == "np" and node.attr in _ELEMENTWISE
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            plain = _is_transform(node.func.id, variables)
        else:
            plain = isinstance(node, _PLAIN)
        if not plain or isinstance(node, ast.MatMult):
            return False
    return True


def _is_transform(name: str, variables: Variables) -> bool:
    """Whether a name is a built-in function that treats each row alone, once it has learnt."""
    return name in BUILT_IN and name != "lag" and name not in variables.context


class Probe:
    """Evaluates one factor again, on other selections of a frame's rows."""

    def __init__(
        self, variables: Variables, factor: FactorSpec, frame: pd.DataFrame, state: FormulaState
    ) -> None:
        self.variables, self.factor, self.state = variables, factor, state
        self.frame = frame[[name for name in frame.columns if name in factor[0]]]

    def value(self, frame: pd.DataFrame, learning: bool = False) -> Any:
        """Return the factor's value on a frame, or ``None`` if it has none there."""
        try:
            return self.variables.interpreter(frame, self.state, learning).run(self.factor)
        except Exception:  # the real evaluation reports it, if it fails too
            return None

    def repeats(self, values: Array, rows: Array) -> bool:
        """Whether these rows, alone and in this order, get the values that they had."""
        return agree(values[rows], by_row(self.value(take(self.frame, rows)), len(rows)))

    def follows_order(self, values: Array) -> bool:
        """Whether the values change, row for row, when the rows are shuffled."""
        return not self.repeats(values, np.random.default_rng(0).permutation(len(values)))

    def looks_at_other_rows(self, values: Array) -> bool:
        """Whether a few rows get other values alone than among all the rows.

        The rows with the lowest and the highest values are tried, since they have their own
        mean and range, and some rows with gaps.
        """
        first = values[:, 0]
        order = np.argsort(first if first.dtype.kind in "biufmM" else pd.factorize(first)[0])
        spread = np.unique(np.linspace(0, len(values) - 1, 2 * SAMPLE_ROWS).astype(int))[::-1]
        with_gaps = np.flatnonzero(self.frame.isna().any(axis=1))[:SAMPLE_ROWS]
        samples = [order[:SAMPLE_ROWS], order[-SAMPLE_ROWS:], spread, with_gaps]
        return not all(self.repeats(values, rows) for rows in samples if len(rows))

    def overflows(self, values: Array) -> bool:
        """Whether the user's own function gives other numbers for floats than for integers."""
        own = set(names_in([self.factor]).functions) & set(self.variables.context)
        has_lambda = any(isinstance(node, ast.Lambda) for node in parse(self.factor).walk())
        whole = [name for name, column in self.frame.items() if column.dtype.kind in "bi"]
        if not (own or has_lambda) or not whole or values.dtype.kind not in "biuf":
            return False
        in_floats = by_row(self.value(self.frame.astype(dict.fromkeys(whole, float))), len(values))
        return in_floats is not None and not agree(values, in_floats)


def _handles_gaps(node: ast.AST) -> bool:
    name = called_name(node)
    if name == "where" and isinstance(node, ast.Call) and node.args:
        return any(called_name(inner) in _FINDS_GAPS for inner in ast.walk(node.args[0]))
    return name in _FINDS_GAPS or name in _FILLS_GAPS


def _is_small(value: Any, n_rows: int) -> bool:
    """Whether a value is a summary, such as a mean or a few quantiles, whatever it is made of."""
    if isinstance(value, np.ndarray | pd.Series):
        return value.size < n_rows / 2
    return value is not None and pd.api.types.is_scalar(value)


class EarlyParts:
    """Finds the parts of a factor that must see every row: shifts, running means, filled gaps."""

    def __init__(self, variables: Variables, frame: pd.DataFrame) -> None:
        self.variables = variables
        # A part that is found becomes a column, so that what is done to it is judged alone.
        self.frame = frame.copy(deep=False)

    def of(self, factor: FactorSpec) -> list[str]:
        """Return the texts of a factor's outermost such parts."""
        expression = parse(factor)
        return self._below(expression.tree, expression)

    def _may_be_early(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            return not _is_transform(node.func.id, self.variables)
        return isinstance(node, ast.Call | ast.Subscript | ast.Attribute)

    def _below(self, node: ast.AST, expression: Expression) -> list[str]:
        if isinstance(node, _OWN_SCOPE):
            return []
        inner: list[str] = []
        for child in ast.iter_child_nodes(node):
            if isinstance(node, ast.Call) and child is node.func:
                child = getattr(child, "value", child)
            inner += self._below(child, expression)
        if not isinstance(node, ast.expr) or not self._may_be_early(node):
            return inner
        text, n_rows = expression.text_of(node), len(self.frame)
        if text in self.frame:
            return [text]
        probe = Probe(self.variables, (text, "python"), self.frame, new_state())
        value = probe.value(self.frame, learning=True)
        values = by_row(value, n_rows)
        if values is None or values.shape[1] > 1:
            return [] if _is_small(value, n_rows) else inner
        if _handles_gaps(node) or probe.follows_order(values):
            self.frame[text] = as_column(value)
            return [text]
        return inner


def as_column(value: Any) -> pd.Series:
    """Return one value for each row as a series with a fresh index."""
    value = unwrap(value)
    if isinstance(value, pd.Series):
        return value.reset_index(drop=True)
    return pd.Series(value if np.ndim(value) == 1 else np.ravel(value))
