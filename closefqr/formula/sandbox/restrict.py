"""The checks of a formula that is saved or loaded.

They refuse early what `guard` would refuse at prediction, and whatever in a file's
specification does not fit together.
"""

from __future__ import annotations

import ast
import datetime
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.table import Table
from closefqr.errors import FormulaError, ModelFileError
from closefqr.formula.evaluate.state import FormulaState, new_state
from closefqr.formula.evaluate.transforms import MAX_COLUMNS
from closefqr.formula.evaluate.variables import Variables, cannot_hold
from closefqr.formula.parse.expression import FactorSpec, parse
from closefqr.formula.parse.parser import MAX_TERMS
from closefqr.formula.sandbox.guard import Module, NotAllowed, Vocabulary
from closefqr.formula.sandbox.sizes import (
    CELLS_A_ROW,
    FREE_CELLS,
    OBJECT_CELLS,
    OPERATION_CELLS,
    Budget,
    TooMuch,
)
from closefqr.formula.spec import NewRows, Specification
from closefqr.formula.special.recipe import Computed, Lags, Recipe

#: The longest expression, and the longest name, in characters.
MAX_TEXT, MAX_NAME = 20_000, 2_000
#: The most factors in one term, and in all the terms together.
MAX_FACTORS, MAX_FACTORS_IN_ALL = 32, 6 * MAX_TERMS
#: The cells of setting up one part of a formula, and of each lag, which is read for every row.
PART_CELLS, LAG_CELLS = 10 * OPERATION_CELLS, 100

_LITERAL = re.compile(r"\d{0,30}\.?\d{0,30}")
_OPERATIONS = (ast.Call, ast.Attribute, ast.Subscript, ast.BinOp, ast.UnaryOp, ast.cmpop)
_SCALARS = (
    *(type(None), type(pd.NA), type(pd.NaT), str, int, float, Decimal, range, np.generic),
    *(datetime.date, datetime.time, datetime.timedelta, pd.Period, pd.Interval),
)
#: Two rows of each kind of column, on which a formula is tried.
_TRIAL_ROWS: dict[str, Any] = {
    "boolean": [False, True],
    "category": np.array([None, None]),
    "date": pd.to_datetime(["2000-01-01", "2000-01-02"]),
    "integer": [1, 2],
    "number": [1.0, 2.0],
}


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ModelFileError(f"A saved model cannot hold this formula: {fault}.")


def _is_plain(value: Any) -> bool:
    """Whether a value holds nothing but numbers, text and dates."""
    if isinstance(value, dict):
        return _is_plain(list(value)) and _is_plain(list(value.values()))
    if isinstance(value, pd.Series) and not _is_plain(value.index):
        return False
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        return value.dtype.kind != "O" or _is_plain(np.asarray(value).ravel().tolist())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, _SCALARS)


def _check_values(variables: Variables, state: FormulaState, budget: Budget) -> None:
    stored = [*state.transforms.values(), *state.constants.values(), *state.levels.values()]
    for key, value in variables.context.items():
        name = variables.aliases.original(key)
        if isinstance(value, Module):
            if value.name not in ("numpy", "math", "pandas"):
                raise ModelFileError(f"A saved model cannot use the module {value.name[:60]}.")
        elif not isinstance(value, np.ufunc):
            _require(_is_plain(value), f"{name[:60]} is not plain numbers, text or dates")
            stored.append(value)
    _require(_is_plain(stored), "it remembers values that are not numbers, text or dates")
    budget.spend_on(stored)
    for levels in state.levels.values():
        scalars = all(pd.api.types.is_hashable(level) for level in levels)
        _require(scalars and len(levels) <= MAX_COLUMNS, "a factor has impossible levels")


def _check_syntax(
    factor: FactorSpec,
    vocabulary: Vocabulary,
    variables: Variables,
    state: FormulaState,
    budget: Budget,
) -> None:
    text, how = factor
    show = variables.aliases.show
    _require(len(text) <= MAX_TEXT, f"a term has more than {MAX_TEXT:,} characters")
    _require(how in ("lookup", "python", "literal"), "a term is of an unknown kind")
    if not text.isprintable() or (how == "literal" and not _LITERAL.fullmatch(text)):
        raise cannot_hold(repr(text), "characters")
    budget.spend(OBJECT_CELLS * len(text))
    try:
        vocabulary.check(factor, state.constants.get(text, ()))
    except NotAllowed as part:
        raise cannot_hold(show(text), show(str(part))) from None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise cannot_hold(show(text), "syntax") from None
    operations = sum(isinstance(node, _OPERATIONS) for node in parse(factor).walk())
    budget.spend(OPERATION_CELLS * operations)


def _check_factors(
    factors: Sequence[FactorSpec],
    variables: Variables,
    state: FormulaState,
    budget: Budget,
    inputs: Iterable[str] = (),
) -> None:
    """Check some factors' syntax and values, and try them on two made-up rows."""
    names = variables.aliases.names.values()
    _require(all(len(name) <= MAX_NAME for name in names), "a name is too long")
    _require(set(variables.kinds.values()) <= set(_TRIAL_ROWS), "a column is of an unknown kind")
    kinds = variables.kinds | dict.fromkeys(inputs, "number")
    budget.spend(PART_CELLS + OPERATION_CELLS * (len(kinds) + len(state.early) + len(factors)))
    early = [(text, "python") for text in state.early]
    for group, columns in ((early, kinds), (factors, kinds | dict.fromkeys(state.early, "number"))):
        for factor in group:
            _check_syntax(factor, Vocabulary(columns, variables.context), variables, state, budget)
    _check_values(variables, state, budget)
    guarded = replace(variables, trusted=False, budget=budget)
    _try(early, kinds, guarded, state)
    _try(factors, kinds | dict.fromkeys(state.early, "number"), guarded, state)


def _try(
    factors: Sequence[FactorSpec],
    kinds: Mapping[str, str],
    variables: Variables,
    state: FormulaState,
) -> None:
    computed = [factor for factor in factors if factor[1] == "python"]
    if not computed:
        return
    columns = {key: pd.Series(_TRIAL_ROWS[kind]) for key, kind in kinds.items()}
    interpreter = variables.interpreter(pd.DataFrame(columns, index=range(2)), state)
    for factor in computed:
        try:
            variables.evaluate(interpreter, [factor])
        except FormulaError:
            continue  # made-up rows may lie outside a spline's range, say


def _check_recipe(recipe: Recipe, curve: CurveSpec, budget: Budget) -> None:
    _require(bool(recipe.curves or recipe.lags), "a curve has no source")
    names = recipe.curves.values()  # each may stand both bare and in backticks
    _require(len(names) <= 2 * len(set(names)), "it reads one curve many times")
    n_points = len(curve.points)
    for lags in recipe.lags.values():
        _require(lags.count + 1 == n_points, "the lags of a curve do not match its grid")
        # The file, and not the new data, sets the size of the projection and the derivative.
        width = max(curve.size, n_points if curve.derivative else 0)
        budget.spend(n_points * (LAG_CELLS + width))
    _check_factors([recipe.factor], recipe.variables, new_state(), budget, recipe.inputs)
    for part in recipe.computed():
        _check_factors([part.factor], part.variables, part.state, budget)


def _check_sizes(spec: Specification) -> None:
    _require(len(spec.terms) <= MAX_TERMS, f"it has more than {MAX_TERMS:,} terms")
    groups = [*spec.terms, *(effect.factors for effect in spec.effects)]
    _require(all(0 < len(term) <= MAX_FACTORS for term in groups), "a term has too many factors")
    _require(sum(map(len, groups)) <= MAX_FACTORS_IN_ALL, "its terms have too many factors")


def _check_layout(spec: Specification) -> None:
    layout = spec.layout
    columns = [*layout.scalars, *(coefficient.multiplier for coefficient in layout.coefficients)]
    _require(all(0 <= c < len(layout.labels) for c in columns), "a column is out of range")
    _require(len(set(columns)) == len(columns), "a column stands twice")
    curves = [coefficient.curve for coefficient in layout.coefficients]
    _require(all(0 <= c < len(spec.curves) for c in curves), "a curve is out of range")
    _require(max(spec.width, len(layout.labels) - 1) <= MAX_COLUMNS, "it has too many columns")
    _require(set(spec.recipes) <= {curve.name for curve in spec.curves}, "a recipe has no curve")
    for effect in spec.effects:
        matches = effect.levels.nlevels == len(effect.factors)
        _require(matches and effect.levels.is_unique, "an effect's levels do not match it")


def check_portable(spec: Specification, budget: Budget | None = None) -> None:
    """Raise `ModelFileError` unless a formula may stand in a file with this budget."""
    budget = budget or Budget()
    _check_sizes(spec)
    _check_layout(spec)
    try:
        _check_factors(spec.factors, spec.variables, spec.state, budget)
        for curve in spec.curves:
            if curve.name in spec.recipes:
                _check_recipe(spec.recipes[curve.name], curve, budget)
    except TooMuch as excess:
        raise ModelFileError(
            f"A saved model cannot hold this formula: {excess} for the size of its file. Compute "
            "its longest terms, and those that use large variables, as columns of the data."
        ) from None


def _untrusted(part: Any, budget: Budget | None = None) -> Any:
    """Return a specification, or a part of one, whose variables are all held to one budget."""
    if isinstance(part, Lags):
        values, time, *by = (_untrusted(key, budget) for key in (part.values, part.time, *part.by))
        return replace(part, values=values, time=time, by=tuple(by))
    if not isinstance(part, Specification | Recipe | Computed):
        return part
    changes: dict[str, Any] = {"variables": replace(part.variables, trusted=False, budget=budget)}
    for name in ("recipes", "lags", "scalars"):
        if hasattr(part, name):
            inner = getattr(part, name)
            changes[name] = {key: _untrusted(inner[key], budget) for key in inner}
    return replace(part, **changes)


@dataclass(frozen=True)
class LoadedSpecification(Specification):
    """A specification from a file, which left it an ``allowance`` of cells to spend."""

    allowance: int = FREE_CELLS

    def read(self, table: Table, wanted: Array | bool = True) -> NewRows:
        """Evaluate the formula on new data, with one budget for all its parts."""
        budget = Budget(self.allowance + CELLS_A_ROW * len(table.frame))
        return Specification.read(_untrusted(self, budget), table, wanted)


def as_loaded(spec: Specification, budget: Budget | None = None) -> Specification:
    """Check a specification from a file, and return it held to the lists of `allowed`."""
    budget = budget or Budget()
    parts = {field.name: getattr(spec, field.name) for field in fields(Specification)}
    loaded = LoadedSpecification(**parts, allowance=budget.left)
    check_portable(spec, budget)
    return _untrusted(loaded)
