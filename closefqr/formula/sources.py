"""A formula read against the training data, with the way to each of its curves."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from functools import partial

from closefqr.data.curves.samples import Finder, Samples, find_samples
from closefqr.data.source import MemorySource, Source
from closefqr.data.table import Table
from closefqr.errors import DataError, OptionError
from closefqr.formula.evaluate.scope import Scope
from closefqr.formula.parse.expression import names_in, parse
from closefqr.formula.parse.terms import FormulaReader, ParsedFormula
from closefqr.formula.special.curve_terms import CurveTerm, check_pointwise


def _columns_of_curves(curves: Sequence[CurveTerm], header: Table) -> list[str]:
    names = dict.fromkeys(name for curve in curves for name in curve.recipe.curves.values())
    return [column for name in names for column in find_samples(name, header).columns]


def _columns_of_response(parsed: ParsedFormula, scope: Scope) -> list[str]:
    return [scope.aliases.original(key) for key in names_in([parsed.response]).values]


def _columns_of_other_terms(parsed: ParsedFormula, scope: Scope) -> list[str]:
    """Return the columns that stand bare in ``s()``, ``re()``, ``lags()`` or after ``|``."""
    factors = [*parsed.groupings, *(smooth.factor for smooth in parsed.smooths)]
    keys: list[object] = []
    for curve in parsed.curves:
        for lags in curve.recipe.lags.values():
            factors.append(lags.values.factor)
            keys += [lags.time, *lags.by]
    bare = [scope.aliases.original(text) for text, how in factors if how == "lookup"]
    return bare + [key for key in keys if isinstance(key, str)]


def read_formula(formula: str, scope: Scope, weights_column: str | None) -> ParsedFormula:
    """Parse a formula. Its ``.`` stands for the columns that have no other part to play."""
    reader = FormulaReader(formula, scope)
    parsed = reader.read()
    if not reader.has_dot():
        return parsed
    spoken_for = {
        *_columns_of_response(parsed, scope),
        *_columns_of_curves(parsed.curves, scope.header),
        *_columns_of_other_terms(parsed, scope),
        weights_column,
    }
    return reader.read([column for column in scope.columns if column not in spoken_for])


def _check_partitioned(curve: CurveTerm, header: Table) -> None:
    """Refuse what a partition cannot compute without the others."""
    if curve.recipe.lags:
        raise OptionError(
            "lags() cannot be used on a Dask data frame, whose partitions are read apart. "
            "Call .compute() first, or put the lags in wide columns."
        )
    for scalar in curve.recipe.scalars.values():
        nodes = parse(scalar.factor).walk()
        names = map(scalar.variables.aliases.original, scalar.variables.kinds)
        numeric = all(header.per_row(name, name).dtype.kind in "biuf" for name in names)
        if not numeric or any(
            isinstance(n, ast.Call | ast.Subscript | ast.Attribute) for n in nodes
        ):
            raise OptionError(
                f"{scalar.shown} cannot be used inside f() on a Dask data frame. Only arithmetic "
                "on numeric columns can; compute it as a column."
            )


def _found(samples: Samples, table: Table) -> Samples:
    return samples


def finders(parsed: ParsedFormula, scope: Scope, source: Source) -> list[Finder]:
    """Return the functions that find each curve term in the source's table or partitions."""
    in_memory, found = isinstance(source, MemorySource), list[Finder]()
    for curve in parsed.curves:
        label, recipe = curve.options.name, curve.recipe
        if not in_memory:
            _check_partitioned(curve, source.header)
        check_pointwise(recipe)
        samples = recipe.samples(label, source.header, learning=in_memory)
        if shared := set(_columns_of_response(parsed, scope)) & set(samples.columns):
            raise DataError(
                f"The response {min(shared)!r} is also a column of the curve {label!r}."
            )
        found.append(partial(_found, samples) if in_memory else partial(recipe.samples, label))
    return found
