"""The text of a factor, as a syntax tree."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeGuard

#: A factor is its text, and how to evaluate it: "lookup", "python" or "literal".
FactorSpec = tuple[str, str]
TermSpec = tuple[FactorSpec, ...]

_PLACEHOLDER = re.compile(r"_cqf\d+_")


def placeholder(index: int) -> FactorSpec:
    """Return the column of ones that stands for a curve while the scalars are evaluated.

    Formulaic then codes a curve's interactions as it would a numeric variable's.
    """
    return f"_cqf{index}_", "lookup"


def is_placeholder(text: str) -> bool:
    """Whether a factor stands for a curve."""
    return bool(_PLACEHOLDER.fullmatch(text))


def factor_of(node: ast.expr) -> FactorSpec:
    """Return the factor that computes a node."""
    return ast.unparse(node), "lookup" if isinstance(node, ast.Name) else "python"


def factors_of(terms: Iterable[TermSpec]) -> list[FactorSpec]:
    """Return each factor of some terms once."""
    return list(dict.fromkeys(factor for term in terms for factor in term))


@dataclass(frozen=True)
class Expression:
    """One line of Python, in UTF-8, and its tree. The tree is shared: never change it."""

    source: bytes
    tree: ast.expr

    def text_of(self, node: ast.expr) -> str:
        """Return the text of one of the tree's nodes."""
        if isinstance(node, ast.Name):
            return node.id
        return self.source[node.col_offset : node.end_col_offset].decode()

    def walk(self, skipped: Collection[str] = ()) -> Iterator[ast.AST]:
        """Yield the nodes from left to right, but none of the parts whose text is skipped."""
        waiting: list[ast.AST] = [self.tree]
        while waiting:
            node = waiting.pop()
            if not (skipped and isinstance(node, ast.expr) and self.text_of(node) in skipped):
                yield node
                waiting.extend(reversed(list(ast.iter_child_nodes(node))))


@lru_cache(maxsize=1024)
def parse(factor: FactorSpec) -> Expression:
    """Return a factor's tree. Nothing is run."""
    text, how = factor
    tree = ast.Name(text, ast.Load()) if how == "lookup" else ast.parse(text, mode="eval").body
    return Expression(text.encode(), tree)


def is_call(node: ast.AST, *names: str) -> TypeGuard[ast.Call]:
    """Whether a node calls a function by one of these bare names."""
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in names


def called_name(node: ast.AST) -> str:
    """Return the last name of the function or method that a node calls, or ``""``."""
    if not isinstance(node, ast.Call):
        return ""
    if isinstance(node.func, ast.Attribute):
        return node.func.attr
    return node.func.id if isinstance(node.func, ast.Name) else ""


@dataclass
class Names:
    """The identifiers that some factors use.

    Attributes
    ----------
    values
        Those used as values, and for each whether only ``C()`` wraps it.
    functions
        Those that are called.
    """

    values: dict[str, bool] = field(default_factory=dict)
    functions: list[str] = field(default_factory=list)

    def __contains__(self, identifier: object) -> bool:
        return identifier in self.values or identifier in self.functions


def names_in(
    factors: Iterable[FactorSpec],
    skipped: Collection[str] = (),
    groupings: Sequence[FactorSpec] = (),
) -> Names:
    """Return the identifiers of some factors, outside the parts whose text is skipped.

    ``groupings`` are further factors, which are read as if they stood in ``C()``.
    """
    found, plain = Names(), dict.fromkeys(factors)
    for factor in (*plain, *groupings):
        nodes = list(parse(factor).walk(skipped))
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        wrapped = {node.args[0] for node in nodes if is_call(node, "C") and node.args}
        if factor not in plain:
            wrapped.add(parse(factor).tree)
        names = [node for node in nodes if isinstance(node, ast.Name)]
        local = {node.id for node in names if isinstance(node.ctx, ast.Store)}
        local |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        for node in names:
            if node.id in local or is_placeholder(node.id):
                continue
            if node in called:
                found.functions.append(node.id)
            else:
                found.values[node.id] = found.values.get(node.id, True) and node in wrapped
    return found
