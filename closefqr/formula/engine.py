"""Factors' values coded as columns. Formulaic is handed values, and never text to evaluate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor, Term
from pandas.api import types

from .._messages import count
from ..core.arrays import Array
from ..errors import DataError, FormulaError
from .aliases import Aliases
from .expression import TermSpec, is_placeholder
from .hypotheses import linear_constraints
from .state import State
from .transforms import MAX_COLUMNS, Coding, categorical, unwrap

__all__ = ["Matrix", "encode", "linear_constraints", "show_term"]

#: Formulaic's work doubles with each categorical factor in an interaction.
MAX_CATEGORIES_IN_A_TERM = 8
#: Before overlaps are removed, the terms may have this many columns together.
MAX_COLUMNS_WITH_OVERLAPS = 4 * MAX_COLUMNS


@dataclass(frozen=True)
class Matrix:
    """Coded terms: the values, each column's label and term, and each factor's levels."""

    values: Array
    labels: list[str]
    terms: list[TermSpec]
    levels: dict[str, list[Any]]


def show_term(term: TermSpec, aliases: Aliases) -> str:
    """Return a term as the user wrote it, but for its curve."""
    return aliases.show(":".join(text for text, _ in term if not is_placeholder(text)))


def _is_categorical(value: Any) -> bool:
    if isinstance(value, FactorValues):
        return value.__formulaic_metadata__.kind is Factor.Kind.CATEGORICAL
    if isinstance(value, pd.Series | pd.Categorical):
        dtype = value.dtype
        return isinstance(dtype, pd.CategoricalDtype) or types.is_string_dtype(dtype)
    return np.ndim(value) == 1 and types.infer_dtype(value) == "string"


def _floats(value: Any, name: str, n_rows: int) -> Any:
    """Return numbers as floats, in the container that tells formulaic their columns."""
    if isinstance(value, FactorValues):
        numbers = _floats(unwrap(value), name, n_rows)
        return FactorValues(numbers, metadata=value.__formulaic_metadata__)
    if isinstance(value, dict | pd.DataFrame):
        return {key: _floats(column, name, n_rows) for key, column in value.items()}
    dtype = value.dtype if isinstance(value, pd.Series) else np.asarray(value).dtype
    if dtype.kind in "mMc":
        raise DataError(
            f"{name} holds {dtype} values. Turn them into numbers, into categories with C(), "
            "or dates into a smooth trend with s()."
        )
    if isinstance(value, pd.Series):
        value = value.to_numpy(dtype=float, na_value=np.nan)
    numbers = np.asarray(value, dtype=float)
    if numbers.ndim == 0:
        return np.full(n_rows, numbers)
    _check_length(name, len(numbers), n_rows)
    return numbers


def _check_length(name: str, length: int, n_rows: int) -> None:
    if length != n_rows:
        raise DataError(f"{name} has {count(length, 'value')} for {count(n_rows, 'row')}.")


def _check_levels(name: str, column: pd.Series, known: Sequence[Any] | None) -> int:
    """Refuse gaps and levels that are not known. Return the number of levels."""
    if gaps := int(column.isna().sum()):
        raise DataError(
            f"{name} has no level in {count(gaps, 'row')} whose inputs are present, as happens "
            "to values outside the bins. Cover those values, or drop the rows."
        )
    levels = column.drop_duplicates().tolist()
    if known is None:
        if len(set(map(str, levels))) < len(levels):
            raise DataError(f"{name} has a level both as text and as a number. Convert it.")
        return len(levels)
    listed = set(known)
    unseen = [level for level in levels if level not in listed]
    if unseen:
        raise DataError(
            f"{name} has the level {unseen[0]!r}, which is not among those of the "
            f"fit: {repr(known)[:200]}. Drop or recode those rows."
        )
    return len(known)


def _categories(value: Any, name: str, n_rows: int, state: State, text: str) -> tuple[Any, int]:
    """Return a categorical factor with its coding, and its number of levels."""
    if not isinstance(value, FactorValues) or value.__formulaic_metadata__.encoder is None:
        value = categorical(unwrap(value))
    notes, column = value.__formulaic_metadata__, pd.Series(unwrap(value))
    _check_length(name, len(column), n_rows)
    known, coding = state.levels.get(text), notes.encoder
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
    if isinstance(coding, Coding):
        known = known if coding.levels is None else coding.levels
        coding = replace(coding, keeps_every_level=state.version > 1)
    n_levels = _check_levels(name, column, known)
    return FactorValues(column, metadata=notes, encoder=coding), n_levels


def _width(value: Any) -> int:
    value = unwrap(value)
    if isinstance(value, dict):
        return sum(map(_width, value.values()))
    return prod(np.shape(value)[1:])


def _check_widths(
    terms: Sequence[TermSpec],
    widths: Mapping[str, int],
    levels: Mapping[str, int],
    aliases: Aliases,
) -> None:
    total = 0
    for term in terms:
        width = prod(widths[text] for text, _ in term)
        if width > MAX_COLUMNS:
            raise DataError(
                f"{show_term(term, aliases)} has {width:,} levels, and the limit is "
                f"{MAX_COLUMNS:,} columns. Pool its levels, or absorb them after '|'."
            )
        n_categories = sum(text in levels for text, _ in term)
        if n_categories > MAX_CATEGORIES_IN_A_TERM:
            raise FormulaError(
                f"{show_term(term, aliases)} joins {n_categories} factors, and the limit is "
                f"{MAX_CATEGORIES_IN_A_TERM}."
            )
        total += max(width, 2**n_categories)
    if total > MAX_COLUMNS_WITH_OVERLAPS:
        raise DataError(
            f"The terms have {total:,} columns or levels, and the limit is {MAX_COLUMNS:,} "
            "coefficients. Use fewer terms, or absorb factors after '|'."
        )


def _factor_values(
    terms: Sequence[TermSpec],
    values: Mapping[str, Any],
    n_rows: int,
    state: State,
    aliases: Aliases,
) -> dict[str, Any]:
    ready, widths, levels = {}, {}, {}
    for text, how in {factor: None for term in terms for factor in term}:
        value, name = values[text], aliases.show(text)
        if how == "literal":
            ready[text], widths[text] = FactorValues(float(value), kind="constant"), 1
        elif _is_categorical(value):
            ready[text], levels[text] = _categories(value, name, n_rows, state, text)
            widths[text] = max(levels[text], _contrasts_width(ready[text]))
        elif text in state.levels:
            raise DataError(f"{name} held categories in the fit, but now holds numbers.")
        else:
            ready[text] = _floats(value, name, n_rows)
            widths[text] = _width(ready[text])
    _check_widths(terms, widths, levels, aliases)
    return ready


def _contrasts_width(value: Any) -> int:
    """Return the number of contrasts that the user listed, which may exceed the levels."""
    contrasts = getattr(value.__formulaic_metadata__.encoder, "contrasts", None)
    listed = getattr(contrasts, "contrasts", contrasts)
    return len(listed) if isinstance(listed, dict) else prod(np.shape(listed)[1:])


def _check_finite(matrix: Matrix, aliases: Aliases) -> None:
    flawed = np.flatnonzero(~np.isfinite(matrix.values).all(axis=0))
    if len(flawed):
        check_finite(show_term(matrix.terms[flawed[0]], aliases), matrix.values[:, flawed[0]])


def check_finite(name: str, values: Array) -> None:
    """Refuse values that an expression made infinite or undefined."""
    if n_flawed := int((~np.isfinite(values)).sum()):
        rows = count(n_flawed, "row")
        flaw = f"undefined in {rows} whose inputs are present"
        if np.isinf(values).any():
            flaw = f"infinite in {rows}"
        raise DataError(
            f"{name} is {flaw}. Correct or drop them; log(0), the log of a negative number "
            "and a division by 0 are common causes."
        )


def encode(
    terms: Sequence[TermSpec],
    values: Mapping[str, Any],
    n_rows: int,
    state: State,
    aliases: Aliases,
) -> Matrix:
    """Code terms from their factors' values, with the levels of ``state`` if it has them."""
    looked_up = [Term(Factor(text, eval_method="lookup") for text, _ in term) for term in terms]
    spec = ModelSpec(
        formula=SimpleFormula(looked_up, _ordering="none"),
        na_action="ignore",  # type: ignore[arg-type]
        output="numpy",
        encoder_state={
            text: (Factor.Kind.CATEGORICAL, {"categories": levels})
            for text, levels in state.levels.items()
        },
    )
    try:
        with np.errstate(all="ignore"):
            ready = _factor_values(terms, values, n_rows, state, aliases)
            blank = pd.DataFrame(index=pd.RangeIndex(n_rows))
            coded: Any = PandasMaterializer(blank, context=ready).get_model_matrix(spec)
            numbers = np.asarray(unwrap(coded), dtype=float)
    except (DataError, FormulaError):
        raise
    except Exception as error:  # the values and contrasts are the user's, and may be anything
        raise _blamed(error, terms, values, n_rows, state, aliases) from error
    spec = coded.model_spec
    levels = {
        text: list(memory["categories"])
        for text, (_, memory) in spec.encoder_state.items()
        if "categories" in memory
    }
    owners = [term for term, row in zip(terms, spec.structure, strict=True) for _ in row.columns]
    matrix = Matrix(numbers, list(spec.column_names), owners, levels)
    _check_finite(matrix, aliases)
    return matrix


def _blamed(
    error: Exception,
    terms: Sequence[TermSpec],
    values: Mapping[str, Any],
    n_rows: int,
    state: State,
    aliases: Aliases,
) -> FormulaError:
    """Return an error that names the term that cannot be coded."""
    if len(terms) > 1:
        for term in terms:
            encode([term], values, n_rows, state, aliases)
    name = show_term(terms[0], aliases) if len(terms) == 1 else "The formula"
    reason = aliases.show(str(error).strip().partition("\n")[0][:400])
    return FormulaError(f"{name} cannot be evaluated: {reason}")
