"""Every call into formulaic, whose less public parts are used here alone."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.constraints import LinearConstraints

from ..core.arrays import Array
from ..errors import ClosefqrError, DataError, FormulaError
from .aliases import Aliases

#: The most columns a design may have. Tuning factors square matrices of this size.
MAX_COLUMNS = 3000
#: The names that every formula may use.
BUILT_IN: Mapping[str, Any] = TRANSFORMS

#: A factor is its expression, and how to evaluate it: "lookup", "python" or "literal".
FactorSpec = tuple[str, str]
TermSpec = tuple[FactorSpec, ...]


def _first_line(error: BaseException, aliases: Aliases) -> str:
    return aliases.show(str(error).strip().split("\n")[0])


def parse(text: str, dot: Sequence[str], aliases: Aliases) -> tuple[list[TermSpec], list[TermSpec]]:
    """Return the terms on each side of a formula, with ``.`` standing for ``dot``."""
    shown = aliases.show(text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            formula: Any = Formula(text, _context={"__formulaic_variables_available__": dot})
    except Exception as error:  # formulaic lets Python's own parser errors through
        reason = _first_line(error, aliases)
        raise FormulaError(f"The formula {shown!r} cannot be parsed: {reason}") from None
    sides = [getattr(formula, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, SimpleFormula) for side in sides):
        raise FormulaError(f"The formula {shown!r} must have the form 'response ~ terms'.")
    left, right = (
        [tuple((f.expr, f.eval_method.value) for f in term.factors) for term in side or ()]
        for side in sides
    )
    return left, right


def tokens(text: str) -> list[str]:
    """Return the tokens of a formula that parses."""
    return [token.token for token in tokenize(text)]


def is_stateful(name: str) -> bool:
    """Whether a built-in name is a transform that remembers the training data."""
    return getattr(BUILT_IN.get(name), "__is_stateful_transform__", False)


def linear_constraints(spec: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """Return the matrix and the values of constraints on named coefficients."""
    constraints = LinearConstraints.from_spec(spec, variable_names=list(names))
    return constraints.constraint_matrix.astype(float), constraints.constraint_values.astype(float)


@dataclass(frozen=True)
class State:
    """What the training data fixed: each transform's constants and each factor's levels."""

    transforms: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, list[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Matrix:
    """Evaluated terms: the values, each column's label and term, and the state."""

    values: Array
    labels: list[str]
    terms: list[TermSpec]
    state: State


def _check_factors(
    terms: Sequence[Term], cache: Mapping[str, Any], state: State, aliases: Aliases
) -> None:
    """Refuse unseen levels, dates, and more columns than can be fitted."""
    widths = {}
    for expression, factor in cache.items():
        values, name = factor.values.__wrapped__, aliases.show(expression)
        if factor.metadata.kind is Factor.Kind.CATEGORICAL:
            levels = pd.Series(values).drop_duplicates().tolist()
            widths[expression] = len(levels)
            known = state.levels.get(expression)
            if known is not None and (unseen := [v for v in levels if v not in set(known)]):
                raise DataError(
                    f"{name} has the level {unseen[0]!r}, which is not among those of the "
                    f"fit: {repr(known)[:200]}. Drop or recode those rows."
                )
        elif getattr(getattr(values, "dtype", None), "kind", "f") in "mMc":
            raise DataError(
                f"{name} holds {values.dtype} values. Turn them into numbers, or into "
                "categories with C()."
            )
    for term in terms:
        if (width := prod(widths.get(factor.expr, 1) for factor in term.factors)) > MAX_COLUMNS:
            raise DataError(
                f"{aliases.show(str(term))} has {width:,} levels, and the limit is "
                f"{MAX_COLUMNS:,} columns. Pool its levels, or cluster by it instead."
            )


def materialise(
    terms: Sequence[TermSpec],
    frame: pd.DataFrame,
    context: Mapping[str, Any],
    aliases: Aliases,
    state: State | None = None,
) -> Matrix:
    """Evaluate terms on a complete frame with a fresh index, learning any missing state."""
    state = state or State()
    built = [Term(Factor(text, eval_method=how) for text, how in term) for term in terms]
    spec = ModelSpec(
        formula=SimpleFormula(built, _ordering="none"),
        na_action="ignore",  # type: ignore[arg-type]
        output="numpy",
        transform_state=deepcopy(state.transforms),
        encoder_state={
            text: (Factor.Kind.CATEGORICAL, {"categories": levels})
            for text, levels in state.levels.items()
        },
    )
    materializer, current = PandasMaterializer(frame, context=context), "The formula"
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            for factor in (factor for term in built for factor in term.factors):
                current = aliases.show(factor.expr)
                materializer._evaluate_factor(factor, spec, set())
            current = "The formula"
            _check_factors(built, materializer.factor_cache, state, aliases)
            matrix: Any = materializer.get_model_matrix(spec)
            values = np.asarray(matrix.__wrapped__, dtype=float).reshape(len(frame), -1)
    except ClosefqrError:
        raise
    except Exception as error:  # a formula runs the user's code, which may raise anything
        reason = _first_line(error.__cause__ or error, aliases)
        raise FormulaError(f"{current} cannot be evaluated: {reason}") from error
    spec = matrix.model_spec
    levels = {
        text: list(encoder["categories"])
        for text, (kind, encoder) in spec.encoder_state.items()
        if kind is Factor.Kind.CATEGORICAL and "categories" in encoder
    }
    learnt = State(spec.transform_state, levels)
    _check_factors(built, materializer.factor_cache, learnt, aliases)
    owners = [term for term, row in zip(terms, spec.structure, strict=True) for _ in row.columns]
    return Matrix(values, list(spec.column_names), owners, learnt)
