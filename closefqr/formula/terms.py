"""A formula taken apart: its response, its terms, and the ``f()`` calls among them."""

from __future__ import annotations

import ast
import builtins
import dataclasses
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._messages import suggest
from ..data.curves import CurveOptions
from ..errors import FormulaError
from . import engine
from .aliases import Aliases
from .engine import FactorSpec, TermSpec

_ARGUMENTS = [field.name for field in dataclasses.fields(CurveOptions)]
#: These always mean the operator when they are called, whatever else has the name.
_OPERATORS = ("f", "C", "I")


def placeholder(index: int) -> FactorSpec:
    """Return the column of ones that stands for a curve while the scalars are evaluated.

    Formulaic then codes a curve's interactions as it would a numeric variable's.
    """
    return f"_cqf{index}_", "lookup"


def _tree(factor: FactorSpec) -> ast.expr:
    text, how = factor
    if how == "python":
        return ast.parse(text, mode="eval").body
    return ast.Name(text) if how == "lookup" else ast.Constant(text)


def _is_call(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name


def identifiers(terms: Iterable[TermSpec]) -> dict[str, bool]:
    """Return each identifier that the terms use, and whether only ``C()`` wraps it."""
    found: dict[str, bool] = {}
    for tree in (_tree(factor) for term in terms for factor in term):
        nodes = list(ast.walk(tree))
        wrapped = [
            n.args[0] for n in nodes if isinstance(n, ast.Call) and _is_call(n, "C") and n.args
        ]
        names = [node for node in nodes if isinstance(node, ast.Name)]
        local = {n.id for n in names if isinstance(getattr(n, "ctx", None), ast.Store)}
        local |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        for node in names:
            if node.id not in local and not re.fullmatch(r"_cqf\d+_", node.id):
                found[node.id] = found.get(node.id, True) and node in wrapped
    return found


class Scope:
    """The caller's variables, as far as a formula may see them."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self.variables = variables

    def provides(self, identifier: str, name: str) -> bool:
        """Whether the caller's variable, not a built-in, is what an identifier means."""
        if name not in self.variables:
            return False
        if identifier != name or name not in engine.BUILT_IN:
            return True
        return name not in _OPERATORS and callable(self.variables[name])

    def evaluate(self, node: ast.expr, aliases: Aliases, what: str) -> Any:
        """Evaluate an argument of ``f()``."""
        names = {n.id: aliases.original(n.id) for n in ast.walk(node) if isinstance(n, ast.Name)}
        known = {i: self.variables[name] for i, name in names.items() if self.provides(i, name)}
        try:
            return eval(ast.unparse(node), {**engine.BUILT_IN, **known})
        except Exception as error:  # the user's own expression may raise anything
            raise FormulaError(f"{what} cannot be evaluated: {aliases.show(str(error))}") from error


def is_built_in(identifier: str) -> bool:
    """Whether an identifier means something without the data or the caller."""
    return identifier in engine.BUILT_IN or hasattr(builtins, identifier)


def _curve_options(call: ast.Call, aliases: Aliases, scope: Scope) -> CurveOptions:
    shown = aliases.show(ast.unparse(call))
    nodes: dict[Any, ast.expr] = dict(zip(_ARGUMENTS, call.args, strict=False))
    for argument in call.keywords:
        if argument.arg not in _ARGUMENTS or argument.arg in nodes:
            raise FormulaError(
                f"{shown} has an unknown or repeated option, {argument.arg!r}. The options "
                f"are {', '.join(_ARGUMENTS[1:])}.{suggest(str(argument.arg), _ARGUMENTS)}"
            )
        nodes[argument.arg] = argument.value
    target = nodes.pop("name", None)
    if isinstance(target, ast.Constant) and isinstance(target.value, str):
        name = target.value
    elif target is not None and re.fullmatch(r"[^\W\d][\w.]*", ast.unparse(target)):
        name = aliases.original(ast.unparse(target))
    else:
        raise FormulaError(
            f"{shown} must start with a curve's name, as in f(temp). To transform a curve, "
            "do so in the data."
        )
    if len(call.args) > len(_ARGUMENTS):
        raise FormulaError(f"{shown} has too many arguments.")
    values = {key: scope.evaluate(n, aliases, f"{key}= in {shown}") for key, n in nodes.items()}
    return CurveOptions(name, **values)


def _curve_call(factor: FactorSpec, aliases: Aliases) -> ast.Call | None:
    tree = _tree(factor)
    if any(_is_call(node, "f") for node in ast.walk(tree) if node is not tree):
        raise FormulaError(
            f"{aliases.show(factor[0])} uses f() inside an expression. A curve term stands "
            "alone or in an interaction, as in f(x):z. To transform a curve, do so in the data."
        )
    return tree if isinstance(tree, ast.Call) and _is_call(tree, "f") else None


def _twice(name: str) -> FormulaError:
    return FormulaError(
        f"The curve {name!r} appears twice in the formula. Write it once, and with the same "
        "options in each of its interactions."
    )


@dataclass(frozen=True)
class ParsedFormula:
    """The parts of a formula. In ``terms``, each curve is its `placeholder`."""

    response: TermSpec
    terms: list[TermSpec]
    curves: list[CurveOptions]
    aliases: Aliases


class FormulaReader:
    """Parses a formula against the columns of the data and the caller's variables."""

    def __init__(self, formula: str, columns: Collection[str], scope: Scope) -> None:
        if not isinstance(formula, str):
            raise FormulaError(f"The formula must be text, not {type(formula).__name__}.")
        self.aliases, self.scope = Aliases(), scope
        shadowed = {
            name
            for name in ("f", *engine.BUILT_IN)
            if name in columns or not callable(scope.variables.get(name, len))
        }
        self.text = self.aliases.hide(formula, columns, shadowed)

    def read(self, dot: Sequence[str] = ()) -> ParsedFormula:
        """Parse the formula, with ``.`` standing for the given columns."""
        aliases = self.aliases
        plain = {c for c in dot if c.isidentifier() and c not in engine.BUILT_IN}
        plain -= set(aliases.names.values())
        dot = [name if name in plain else aliases.alias(name) for name in dot]
        left, right = engine.parse(self.text, dot, aliases)
        if len(left) != 1 or len(left[0]) != 1 or left[0][0][1] == "literal":
            raise FormulaError("The formula needs exactly one response on the left of '~'.")
        for factor in (factor for term in (*left, *right) for factor in term):
            if any(isinstance(node, ast.BitXor) for node in ast.walk(_tree(factor))):
                raise FormulaError(f"{aliases.show(factor[0])} uses ^. In Python a power is **.")
        if _curve_call(left[0][0], aliases):
            raise FormulaError("The response must be a scalar; f() belongs on the right of '~'.")

        calls = {
            factor: _curve_options(call, aliases, self.scope)
            for factor in dict.fromkeys(factor for term in right for factor in term)
            if (call := _curve_call(factor, aliases))
        }
        for name, times in Counter(options.name for options in calls.values()).items():
            if times > 1:
                raise _twice(name)
        self._check_repeats(calls)
        # Curves are numbered by name, so that the order of terms cannot change a fit.
        ordered = sorted(calls, key=lambda factor: calls[factor].name)
        stand_ins = {factor: placeholder(i) for i, factor in enumerate(ordered)}
        terms = []
        for term in right:
            if len(curves := [stand_ins[factor] for factor in term if factor in calls]) > 1:
                raise FormulaError("Two curves cannot interact; a curve interacts with scalars.")
            terms.append((*curves, *(factor for factor in term if factor not in calls)))
        if left[0] in terms:
            raise FormulaError(f"The response {aliases.show(left[0][0][0])} is also a term.")
        return ParsedFormula(left[0], terms, [calls[factor] for factor in ordered], aliases)

    def has_dot(self) -> bool:
        """Whether the formula, which must parse, uses ``.`` for the remaining columns."""
        return "." in engine.tokens(self.text)

    def _check_repeats(self, calls: Mapping[FactorSpec, CurveOptions]) -> None:
        """Refuse ``f(x) + f(x)``, which formulaic would merge, hiding a likely slip."""
        tokens = [*engine.tokens(self.text), "+"]
        alone = Counter(
            token.replace(" ", "")
            for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False)
            if before in ("~", "+") and after in ("+", "-")
        )
        for (text, _), options in calls.items():
            if alone[text.replace(" ", "")] > 1:
                raise _twice(options.name)
