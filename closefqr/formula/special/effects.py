"""Intercepts by level: absorbed ones after ``|``, and random ones in ``re()``."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from closefqr._messages import count, warn
from closefqr.core.arrays import Array
from closefqr.data.values.keys import find_keys
from closefqr.errors import DataError, DataWarning, FormulaError
from closefqr.formula.evaluate.scope import Scope
from closefqr.formula.parse.expression import FactorSpec, TermSpec, parse
from closefqr.formula.special.groupings import grouping

#: Each effect adds a pass over the rows to every step of the solver.
MAX_EFFECTS = 16

EffectKind = Literal["absorbed", "random"]


@dataclass(frozen=True)
class EffectTerm:
    """An effect as it is written. Its levels are the combinations of its factors' values."""

    label: str
    kind: EffectKind
    factors: TermSpec

    @property
    def shown(self) -> str:
        """The effect, for messages."""
        return f"re({self.label})" if self.kind == "random" else f"The absorbed effect {self.label}"


@dataclass(frozen=True)
class EffectSpec(EffectTerm):
    """An effect with the levels of the fit, in the order of their codes."""

    levels: pd.Index

    def find(self, columns: Sequence[pd.Series]) -> Array:
        """Return the level of each new row. An unseen one is -1."""
        _check_present(self, columns)
        keys = _keys(columns)
        codes = find_keys(self.levels, keys)
        if (unmatched := codes < 0).any():
            # Alone, a key such as "A" finds its level "a" even if other rows have that level.
            codes[unmatched] = find_keys(self.levels, keys[unmatched])
        return codes

    def codes(self, columns: Sequence[pd.Series]) -> Array:
        """Do the same for a prediction, and warn of the rows that can have none."""
        codes, keys = self.find(columns), _keys(columns)
        if self.kind == "absorbed" and (unseen := keys[codes < 0].tolist()):
            warn(
                f"{self.shown} has no estimate for {unseen[0]!r}: the fit never saw that level, "
                f"or dropped it as a singleton. The prediction is NaN in "
                f"{count(len(unseen), 'row')}. re({self.label}) would add 0 for a new level.",
                DataWarning,
            )
        return codes


def _term(nodes: Sequence[ast.expr], kind: EffectKind, scope: Scope) -> EffectTerm:
    factors = tuple(grouping(node, kind == "random", scope) for node in nodes)
    return EffectTerm(":".join(scope.aliases.show(text) for text, _ in factors), kind, factors)


def _tree(factor: FactorSpec) -> ast.expr:
    """Formulaic takes ``date.dt.year`` for one name."""
    text, how = factor
    dotted = how == "lookup" and all(part.isidentifier() for part in text.split("."))
    return parse((text, "python") if dotted else factor).tree


def absorbed_term(term: TermSpec, scope: Scope) -> EffectTerm:
    """Read a term that stands after ``|``."""
    if any(how == "literal" for _, how in term):
        raise FormulaError("A number cannot be absorbed. After '|' stand columns, as in '| a + b'.")
    return _term([_tree(factor) for factor in term], "absorbed", scope)


def random_term(call: ast.Call, scope: Scope) -> EffectTerm:
    """Read ``re(g)``, or ``re(a, b)``, which is how ``re(a:b)`` reaches Python's parser."""
    if call.keywords or not call.args or any(isinstance(a, ast.Constant) for a in call.args):
        raise FormulaError(
            f"{scope.show(call)} must hold only the column of groups, as in re(county) or "
            "re(county:year)."
        )
    return _term(call.args, "random", scope)


def check_effects(terms: Sequence[EffectTerm]) -> None:
    """Refuse too many effects, and the same groups twice."""
    if len(terms) > MAX_EFFECTS:
        raise FormulaError(f"The formula has {len(terms)} effects; the limit is {MAX_EFFECTS}.")
    seen = set()
    for term in terms:
        if frozenset(term.factors) in seen:
            raise FormulaError(
                f"The effect of {term.label} stands twice. Absorb it after '|', or shrink it "
                "with re(), but not both."
            )
        seen.add(frozenset(term.factors))


def _check_present(term: EffectTerm, columns: Sequence[pd.Series]) -> None:
    if gaps := int(np.any([column.isna() for column in columns], axis=0).sum()):
        raise DataError(
            f"{term.shown} has no level in {count(gaps, 'row')} whose inputs are present."
        )


def _keys(columns: Sequence[pd.Series]) -> pd.Index:
    plain = [pd.Index(column).infer_objects() for column in columns]
    return plain[0] if len(plain) == 1 else pd.MultiIndex.from_arrays(plain)


def _plain(index: pd.Index) -> pd.Index:
    return pd.Index(index.tolist()) if isinstance(index, pd.CategoricalIndex) else index


def group_codes(term: EffectTerm, columns: Sequence[pd.Series]) -> Array:
    """Return a code for each row that counts from 0, in the order of the levels."""
    _check_present(term, columns)
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        own, levels = pd.factorize(column, sort=True)
        codes = pd.factorize(codes * len(levels) + own, sort=True)[0]
    return codes


def learn_effect(
    term: EffectTerm, columns: Sequence[pd.Series], names: Sequence[str]
) -> tuple[EffectSpec, Array]:
    """Return an effect with the levels of these rows, and each row's code."""
    codes = group_codes(term, columns)
    first = np.unique(codes, return_index=True)[1]
    if term.kind == "random" and not 1 < len(first) < len(codes):
        raise DataError(
            f"{term.shown} has {count(len(first), 'level')} in {count(len(codes), 'row')}. It "
            "needs at least 2 levels, and some level with more than one row."
        )
    keys = _keys([column.iloc[first] for column in columns])
    parts = [_plain(keys.get_level_values(i)).rename(name) for i, name in enumerate(names)]
    levels = parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)
    return EffectSpec(term.label, term.kind, term.factors, levels), codes


def without_singletons(codes: Sequence[Array], n_rows: int) -> Array:
    """Return the rows that are left when no level of any effect has just one.

    Such a row is fitted exactly, and tells nothing about the other terms. Dropping it can
    leave another alone in its level.
    """
    left = np.arange(n_rows)
    while True:
        alone = np.zeros(len(left), dtype=bool)
        for own in codes:
            alone |= np.bincount(own[left])[own[left]] == 1
        if not alone.any():
            return np.isin(np.arange(n_rows), left)
        left = left[~alone]
