"""What may define the groups of ``re()`` and of an absorbed effect. Ids are not numbers."""

from __future__ import annotations

import ast
from collections.abc import Iterator

from closefqr.errors import FormulaError
from closefqr.formula.evaluate.scope import Scope
from closefqr.formula.parse.expression import FactorSpec, factor_of, is_call
from closefqr.formula.parse.hints import for_groups, for_random_term

#: The operators that lme4 and fixest give a meaning between factors.
_BETWEEN_FACTORS = (ast.Add, ast.Mult, ast.Div, ast.Pow, ast.BitXor, ast.BitOr)


def _is_id(node: ast.expr, scope: Scope) -> bool:
    """Whether a node is a column as it stands, perhaps inside ``C()`` or ``I()``."""
    if is_call(node, "C", "I") and node.args:
        return _is_id(node.args[0], scope)
    return isinstance(node, ast.Name) and scope.header.has(scope.aliases.original(node.id))


def _uses_column(node: ast.expr, scope: Scope) -> bool:
    return any(_is_id(inner, scope) for inner in ast.walk(node) if isinstance(inner, ast.Name))


def _misread_operations(node: ast.expr, scope: Scope) -> Iterator[ast.BinOp]:
    """Yield the operations that would compute with ids, and so merge or split their groups.

    A column and a number, as in ``year // 10``, only recode that column. A difference, as in
    ``I(year - birth)``, is a quantity of its own.
    """
    if isinstance(node, ast.BinOp) and isinstance(node.op, _BETWEEN_FACTORS):
        on_both_sides = _uses_column(node.left, scope) and _uses_column(node.right, scope)
        compares = isinstance(node.left, ast.Compare) and isinstance(node.right, ast.Compare)
        builds_a_code = isinstance(node.op, ast.Add) and isinstance(node.left, ast.BinOp)
        if on_both_sides and not compares and not builds_a_code:
            yield node
    for inner in ast.walk(node):
        if not isinstance(inner, ast.BinOp):
            continue
        left, right = _is_id(inner.left, scope), _is_id(inner.right, scope)
        is_difference = isinstance(inner.op, ast.Sub) and inner is not node
        is_bar = isinstance(inner.op, ast.BitOr | ast.BitXor | ast.BitAnd)
        if (left and right and not is_difference) or (is_bar and (left or right)):
            yield inner


def _check_slopes(node: ast.expr, scope: Scope) -> None:
    """Refuse fixest's ``group[x]``, which Python would take for a lookup of rows."""
    for inner in ast.walk(node):
        if isinstance(inner, ast.Subscript) and _is_id(inner.value, scope):
            group = scope.show(inner.value)
            factor = group if is_call(inner.value, "C") else f"C({group})"
            slopes = getattr(inner.slice, "elts", [inner.slice])
            terms = " + ".join(f"{factor}:{scope.show(slope)}" for slope in slopes)
            raise FormulaError(
                f"{scope.show(inner)} asks for slopes, and only intercepts can be absorbed or "
                f"random. Write {terms} before '|'."
            )


def grouping(node: ast.expr, is_random: bool, scope: Scope) -> FactorSpec:
    """Return the factor that gives each row's group. ``C()`` adds nothing to it."""
    while is_call(node, "C") and len(node.args) == 1:
        node = node.args[0]
    if any(scope.is_special(inner, name) for inner in ast.walk(node) for name in ("f", "s", "re")):
        raise FormulaError(
            f"{scope.show(node)} cannot define groups. f(), s() and re() belong before '|'."
        )
    _check_slopes(node, scope)
    for operation in _misread_operations(node, scope):
        shown = scope.aliases.show(f"({ast.unparse(operation)})")[1:-1]  # with its backticks
        advice = for_random_term(shown) if is_random else for_groups(shown, "{}")
        raise FormulaError(
            f"{shown} would compute with the ids of groups. {advice} If they are quantities, "
            "compute a column of the data, and group by that."
        )
    return factor_of(node)
