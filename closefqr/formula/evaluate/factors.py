"""Factors' values made ready for formulaic: floats, or categories with their coding."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor
from pandas.api import types

from closefqr._messages import count
from closefqr.errors import DataError, FormulaError
from closefqr.formula.evaluate.state import FormulaState
from closefqr.formula.evaluate.transforms import MAX_COLUMNS, Coding, categorical, unwrap
from closefqr.formula.parse.aliases import Aliases
from closefqr.formula.parse.expression import TermSpec, factors_of, is_placeholder

#: Formulaic's work on an interaction grows about fivefold with each categorical factor. The
#: limit is the work of every interaction among this many factors.
WORK_PER_CATEGORY, MAX_CATEGORIES = 5, 8
MAX_WORK = (1 + WORK_PER_CATEGORY) ** MAX_CATEGORIES
#: Before overlaps are removed, the terms may have this many columns together.
MAX_COLUMNS_WITH_OVERLAPS = 4 * MAX_COLUMNS
#: The most characters in all the columns' labels together.
MAX_LABELS_LENGTH = 20_000_000


@dataclass(frozen=True)
class _Ready:
    """A factor's value, with its most columns and its longest label."""

    value: Any
    width: int
    label_length: int
    is_categorical: bool = False


def show_term(term: TermSpec, aliases: Aliases) -> str:
    """Return a term as the user wrote it, but for its curve."""
    return aliases.show(":".join(text for text, _ in term if not is_placeholder(text)))


def _longest(names: Any) -> int:
    return max((len(str(name)) for name in names), default=0)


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


def _check_levels(name: str, column: pd.Series, known: Sequence[Any] | None) -> Sequence[Any]:
    """Refuse gaps and levels that are not known. Return the factor's levels."""
    if gaps := int(column.isna().sum()):
        raise DataError(
            f"{name} has no level in {count(gaps, 'row')} whose inputs are present, as happens "
            "to values outside the bins. Cover those values, or drop the rows."
        )
    levels = column.drop_duplicates().tolist()
    if known is None:
        if len(set(map(str, levels))) < len(levels):
            raise DataError(f"{name} has a level both as text and as a number. Convert it.")
        return levels
    listed = set(known)
    unseen = [level for level in levels if level not in listed]
    if unseen:
        raise DataError(
            f"{name} has the level {unseen[0]!r}, which is not among those of the "
            f"fit: {repr(known)[:200]}. Drop or recode those rows."
        )
    return known


def _categories(value: Any, name: str, n_rows: int, state: FormulaState, text: str) -> _Ready:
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
    levels = _check_levels(name, column, known)
    contrasts = coding.contrast_names() if isinstance(coding, Coding) else []
    width, longest = max(len(levels), len(contrasts)), _longest([*levels, *contrasts])
    return _Ready(
        FactorValues(column, metadata=notes, encoder=coding), width, len(text) + longest, True
    )


def _numbers(value: Any, label_length: int) -> _Ready:
    plain = unwrap(value)
    if not isinstance(plain, dict):
        return _Ready(value, prod(np.shape(plain)[1:]), label_length)
    parts = [_numbers(part, label_length + len(str(key))) for key, part in plain.items()]
    longest = max((part.label_length for part in parts), default=0)
    return _Ready(value, sum(part.width for part in parts), longest)


def _check_widths(terms: Sequence[TermSpec], ready: Mapping[str, _Ready], aliases: Aliases) -> None:
    columns = characters = work = 0
    for term in terms:
        factors = [ready[text] for text, _ in term]
        width = prod(factor.width for factor in factors)
        if width > MAX_COLUMNS:
            raise DataError(
                f"{show_term(term, aliases)} has {width:,} levels, and the limit is "
                f"{MAX_COLUMNS:,} columns. Pool its levels, or absorb them after '|'."
            )
        n_categories = sum(factor.is_categorical for factor in factors)
        work += WORK_PER_CATEGORY**n_categories
        if work > MAX_WORK:
            raise FormulaError(
                f"With {show_term(term, aliases)} the interactions of factors are too many or "
                f"too deep. The limit is all those among {MAX_CATEGORIES} factors."
            )
        columns += max(width, 2**n_categories)
        characters += width * sum(factor.label_length for factor in factors)
    if columns > MAX_COLUMNS_WITH_OVERLAPS:
        raise DataError(
            f"The terms have {columns:,} columns or levels, and the limit is {MAX_COLUMNS:,} "
            "coefficients. Use fewer terms, or absorb factors after '|'."
        )
    if characters > MAX_LABELS_LENGTH:
        raise DataError("The labels of the coefficients are too long. Shorten the levels' names.")


def factor_values(
    terms: Sequence[TermSpec],
    values: Mapping[str, Any],
    n_rows: int,
    state: FormulaState,
    aliases: Aliases,
) -> dict[str, Any]:
    """Return each factor's value for formulaic. Refuse unseen levels, and too many columns."""
    ready = {}
    for text, how in factors_of(terms):
        value, name = values[text], aliases.show(text)
        if how == "literal":
            ready[text] = _Ready(FactorValues(float(value), kind="constant"), 1, len(text))
        elif _is_categorical(value):
            ready[text] = _categories(value, name, n_rows, state, text)
        elif text in state.levels:
            raise DataError(f"{name} held categories in the fit, but now holds numbers.")
        else:
            ready[text] = _numbers(_floats(value, name, n_rows), len(text))
    _check_widths(terms, ready, aliases)
    return {text: factor.value for text, factor in ready.items()}
