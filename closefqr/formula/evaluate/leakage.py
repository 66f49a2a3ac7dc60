"""The places in a formula through which one row's response reaches another part of the design.

Terms are evaluated once, on all the rows, so these would carry held-out responses into a fold.
"""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from closefqr.formula.parse.expression import FactorSpec, called_name, parse
from closefqr.formula.spec import Specification


@dataclass(frozen=True)
class Leak:
    """A term that uses the response, and whether it only looks back to earlier rows."""

    term: str
    looks_back: bool


def _shifted(call: ast.Call) -> ast.expr | None:
    """Return what a call shifts back by a positive number of rows, if it does that."""
    options = [*call.args, *(keyword.value for keyword in call.keywords)]
    if isinstance(call.func, ast.Attribute):
        options.insert(0, call.func.value)
    if called_name(call) not in ("lag", "shift") or not options:
        return None
    steps = options[1] if len(options) > 1 else ast.Constant(1)
    is_positive = isinstance(steps, ast.Constant) and isinstance(steps.value, int) and steps.value
    return options[0] if is_positive else None


def _uses(factor: FactorSpec, is_response: Collection[str]) -> Iterator[bool]:
    """Yield, for each use of the response in a factor, whether it is shifted back."""
    nodes = list(parse(factor).walk())
    shifted = [_shifted(node) for node in nodes if isinstance(node, ast.Call)]
    earlier = {inner for node in shifted if node is not None for inner in ast.walk(node)}
    for node in nodes:
        if isinstance(node, ast.Name) and node.id in is_response:
            yield node in earlier


def find_leaks(
    spec: Specification, response: FactorSpec, column: str, of_other_rows: bool
) -> tuple[Leak, ...]:
    """Return the terms that use the response's ``column``.

    ``of_other_rows`` says that the response's own expression takes values from other rows.
    """
    aliases = spec.variables.aliases
    keys = {column, *(key for key, name in aliases.names.items() if name == column)}
    leaks = []
    if of_other_rows:
        calls = {called_name(node) for node in parse(response).walk()}
        leaks.append(Leak(spec.response, bool(calls & {"diff", "pct_change", "lag", "shift"})))
    for factor in spec.factors:
        if uses := list(_uses(factor, keys)):
            leaks.append(Leak(aliases.show(factor[0]), all(uses)))
    for curve in spec.curves:
        if (recipe := spec.recipes.get(curve.name)) is None:
            continue
        for part in recipe.computed():
            if uses := list(_uses(part.factor, keys)):
                lagged = any(lags.values is part for lags in recipe.lags.values())
                leaks.append(Leak(f"f({curve.name})", all(uses) or (lagged and curve.grid[0] > 0)))
    return tuple(leaks)
