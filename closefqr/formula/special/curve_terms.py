"""Calls of ``f()``: their options, their labels, and the recipe of their samples."""

from __future__ import annotations

import ast
import dataclasses
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from closefqr.data.curves.spec import CurveOptions
from closefqr.errors import FormulaError
from closefqr.formula.evaluate.probes import agree
from closefqr.formula.evaluate.scope import Scope
from closefqr.formula.parse.expression import FactorSpec, parse
from closefqr.formula.special.recipe import Recipe
from closefqr.formula.special.recipe_reader import RecipeReader, without_lags

#: The options that may be given by position, after the curve.
_POSITIONAL = ("grid", "window", "knots", "degree", "order", "sparse")
_BY_NAME = [
    field.name for field in dataclasses.fields(CurveOptions) if field.name not in _POSITIONAL
]
#: An expression is tried on so many made-up curves, with values across these magnitudes.
TRIAL_ROWS, TRIAL_POINTS, TRIAL_RANGE = 7, 9, (1e-2, 1e4)


@dataclass(frozen=True)
class CurveTerm:
    """A call of ``f()``. ``options.name`` is its label.

    Attributes
    ----------
    full_label
        The label to use if another term has the same one, or ``None`` if there is no better.
    """

    options: CurveOptions
    recipe: Recipe
    full_label: str | None

    @property
    def is_plain(self) -> bool:
        """Whether the term is a curve of the data, under its own name."""
        names = list(self.recipe.curves.values())
        return self.recipe.factor[1] == "lookup" and names == [self.options.name]


def curve_term(call: ast.Call, scope: Scope) -> CurveTerm:
    """Read a call of ``f()``."""
    shown = scope.show(call)
    nodes = scope.arguments(call, ["curve", *_POSITIONAL], _BY_NAME)
    # Without a first argument, name= is the curve itself.
    target = nodes.pop("curve") if "curve" in nodes else nodes.pop("name", None)
    if target is None:
        raise FormulaError(f"{shown} must start with a curve's name, as in f(temp).")
    if isinstance(target, ast.Constant) and isinstance(target.value, str):
        target = ast.Name(scope.aliases.alias(target.value), ast.Load())
    name = nodes.pop("name", None)
    values = {key: scope.option(node, f"{key}= in {shown}") for key, node in nodes.items()}
    recipe = RecipeReader(scope, shown).read(target)
    if name is not None:
        return CurveTerm(CurveOptions(scope.label(name, call), **values), recipe, None)
    label, full_label = scope.show(without_lags(target, scope)), scope.show(target)
    if "derivative" in nodes:
        full_label += f", derivative={values['derivative']}"
    return CurveTerm(CurveOptions(label, **values), recipe, full_label)


def twice(label: str) -> FormulaError:
    """Return the error for two terms of one label."""
    return FormulaError(
        f"The curve {label!r} appears twice in the formula. Write it once, and with the same "
        "options in each of its interactions. If two terms are meant, tell them apart with name=."
    )


def labelled_apart(terms: Mapping[FactorSpec, CurveTerm]) -> dict[FactorSpec, CurveTerm]:
    """Give each term a label of its own, and sort by label, so that their order cannot matter."""
    uses = Counter(term.options.name for term in terms.values())
    labelled = {}
    for factor, term in terms.items():
        if uses[term.options.name] > 1 and term.full_label is not None:
            term = replace(term, options=replace(term.options, name=term.full_label))
        labelled[factor] = term
    for label, times in Counter(term.options.name for term in labelled.values()).items():
        if times > 1:
            raise twice(label)
    return dict(sorted(labelled.items(), key=lambda item: item[1].options.name))


def check_pointwise(recipe: Recipe) -> None:
    """Refuse an expression whose value at a point depends on other rows or other points."""
    if recipe.factor[1] == "lookup":
        return
    if any(np.ndim(value) for value in _beside_curves(recipe)):
        raise recipe.not_pointwise()
    n_curves, rng = len(recipe.curves) + len(recipe.lags), np.random.default_rng(0)
    widths = [TRIAL_POINTS] * n_curves + [1] * len(recipe.scalars)
    low, high = np.log(TRIAL_RANGE)
    blocks = [np.exp(rng.uniform(low, high, (TRIAL_ROWS, width))) for width in widths]
    values = recipe.apply(*blocks)
    for rows, points in (np.s_[:0:-2, :], np.s_[:, :0:-2]):
        curves = [block[rows, points] for block in blocks[:n_curves]]
        scalars = [block[rows] for block in blocks[n_curves:]]
        if not agree(values[rows, points], recipe.apply(*curves, *scalars)):
            raise recipe.not_pointwise()


def _beside_curves(recipe: Recipe) -> list[Any]:
    """Return the caller's values that are operands. A profile has no labels to go by."""
    operations = [node for node in parse(recipe.factor).walk() if isinstance(node, ast.BinOp)]
    operands = [side for node in operations for side in (node.left, node.right)]
    context = recipe.variables.context
    return [context.get(operand.id) for operand in operands if isinstance(operand, ast.Name)]
