"""Scalar columns of any dtype, reduced to numbers, booleans, dates and categories."""

from __future__ import annotations

from collections.abc import Mapping
from unicodedata import normalize

import numpy as np
import pandas as pd
from pandas.api import types

from ..core.arrays import Array
from ..errors import DataError
from .numbers import mostly_numbers, to_numbers
from .samples import holds_cells

#: Text with more distinct values than this must be declared categorical with C() if it
#: is full of digits or nearly unique: it is more likely a measurement, a date or an id.
MANY_LEVELS = 20


def kind_of(column: pd.Series, name: str, declared: bool = False) -> str:
    """Classify a column. ``declared`` says that the formula uses it only inside C()."""
    if holds_cells(column):
        raise DataError(f"The column {name!r} holds arrays. Write f({name}) to use it as a curve.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "category"
    inferred = types.infer_dtype(column, skipna=True)
    if column.dtype.kind == "b" or inferred == "boolean":
        return "boolean"
    if column.dtype.kind in "mM" or inferred in ("date", "datetime"):
        return "date"
    if types.is_numeric_dtype(column) or inferred in ("integer", "floating", "decimal"):
        return "integer" if column.dtype.kind in "iu" or inferred == "integer" else "number"
    if declared:
        return "category"
    if mostly_numbers(column):
        return "number"
    levels = column.dropna().astype(str).drop_duplicates()
    if len(levels) > MANY_LEVELS:
        measured = levels.str.fullmatch(r"\W{0,2}\d[\d\W]*\D{0,5}").mean() > 0.5
        if measured or len(levels) > len(column) / 2:
            raise DataError(
                f"The column {name!r} is text with {len(levels):,} different values, such as "
                f"{levels.iloc[0]!r}, and each would become a dummy. Convert it to numbers, "
                f"or write C({name}) if they are categories."
            )
    return "category"


def _category(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    codes, levels = pd.factorize(column)
    tidy = [
        normalize("NFC", level).strip() or None if isinstance(level, str) else level
        for level in levels
    ]
    return pd.Series(pd.Series([*tidy, None], dtype=object).to_numpy()[codes], dtype=object)


def _expect(column: pd.Series, name: str, kind: str) -> None:
    """Refuse a column of new data that is not of the kind that was fitted."""
    if column.isna().all() or kind == "category":
        return  # a level of the wrong kind is refused later, as one never seen
    plain = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    if (kind_of(plain, name) == "date") != (kind == "date"):
        raise DataError(f"The column {name!r} held {kind}s in the fit, but is now {column.dtype}.")


def clean(column: pd.Series, name: str, kind: str, new: bool = False) -> pd.Series:
    """Return a column of the given kind with a fresh index, and NaN where missing."""
    column = column.reset_index(drop=True)
    if new:
        _expect(column, name, kind)
    if kind == "category":
        return _category(column)
    if kind == "date":
        return (
            column
            if isinstance(column.dtype, np.dtype) and column.dtype.kind == "m"
            else pd.to_datetime(column)
        )
    if kind == "integer" and column.dtype.kind in "iu" and not column.hasnans:
        return column.astype("int64")
    return pd.Series(to_numbers(column, f"The column {name!r}"))


def complete_frame(
    columns: Mapping[str, pd.Series], kinds: Mapping[str, str], keep: Array
) -> pd.DataFrame:
    """Return the kept rows, in the plain dtypes that their values allow once gaps are gone."""
    plain = {}
    for name, whole in columns.items():
        column = whole if keep.all() else whole[keep].reset_index(drop=True)
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.cat.remove_unused_categories()
        elif kinds[name] == "boolean" and column.isin([0, 1]).all():
            column = column.astype(bool)
        elif kinds[name] == "integer" and column.dtype.kind == "f" and (column % 1 == 0).all():
            column = column.astype("int64")
        plain[name] = column
    return pd.DataFrame(plain, index=pd.RangeIndex(int(keep.sum())), copy=False)
