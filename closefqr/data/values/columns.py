"""Scalar columns of any dtype, reduced to numbers, booleans, dates and categories."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from closefqr._messages import warn
from closefqr._zones import zone_name
from closefqr.core.arrays import Array
from closefqr.data.curves.samples import holds_cells
from closefqr.data.frames import EXACT_IN_FLOATS
from closefqr.data.labels.axes import read_column
from closefqr.data.labels.dates import read_dates
from closefqr.data.labels.grid import in_zone
from closefqr.data.labels.reader import Hints
from closefqr.data.values.codes import Extremes, warn_of_codes, warn_of_total
from closefqr.data.values.keys import tidy
from closefqr.data.values.numbers import (
    Mark,
    decimal_mark,
    holds_numbers,
    is_missing_text,
    to_numbers,
)
from closefqr.errors import DataError, DataWarning

#: Text with more distinct values than this must be declared categorical with C() if it
#: is full of digits or nearly unique: it is more likely a measurement, a date or an id.
MANY_LEVELS = 20
_MEASUREMENT = r"\W{0,2}\d[\d\W]*\D{0,5}"


@dataclass(frozen=True)
class Spelling:
    """How a column was written in the training data, so that new data are read alike.

    Attributes
    ----------
    decimal, day_first
        The decimal mark of numbers, and the order of day and month, that came as text.
    zoned, zone
        Whether dates had a time zone, and its name.
    usual
        The range of numbers, against which a code such as -9999 stands out.
    exact
        Whether integers too long for floats were kept whole, also beside a gap.
    """

    decimal: Mark | None = None
    day_first: bool | None = None
    zoned: bool = False
    zone: str | None = None
    usual: tuple[float, float] | None = None
    exact: bool = False


def _kind_of_text(column: pd.Series, name: str) -> str:
    if holds_numbers(column):
        return "number"
    levels = column.dropna().astype(str).drop_duplicates()
    if len(levels) <= MANY_LEVELS:
        return "category"
    measured = levels.str.fullmatch(_MEASUREMENT).mean() > 0.5
    if not measured and len(levels) <= len(column) / 2:
        return "category"
    texts = [level.strip() for level in levels if not is_missing_text(level)]
    if read_dates(texts, f"The column {name!r}"):
        return "date"
    raise DataError(
        f"The column {name!r} is text with {len(levels):,} different values, such as "
        f"{levels.iloc[0]!r}, and each would become a dummy. Convert it to numbers, "
        f"or write C({name}) if they are categories."
    )


def _is_long(numbers: Array) -> bool:
    return bool((np.abs(numbers) >= EXACT_IN_FLOATS).any())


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
    whole = column.dtype.kind in "iu" or inferred in ("integer", "decimal")
    if declared and whole and _is_long(to_numbers(column, f"The column {name!r}")):
        return "category"
    if types.is_numeric_dtype(column) or inferred in ("integer", "floating", "decimal"):
        return "integer" if column.dtype.kind in "iu" or inferred == "integer" else "number"
    return "category" if declared else _kind_of_text(column, name)


def _dates(column: pd.Series, name: str, day_first: bool | None) -> tuple[pd.Series, bool | None]:
    """Return a column of dates or durations, and the order of day and month in its text."""
    if column.dtype.kind == "m":
        return pd.Series(pd.to_timedelta(column.tolist()), column.index), None
    if column.dtype.kind == "M" and not isinstance(column.dtype, pd.ArrowDtype):
        return column, None
    if column.isna().all():
        return pd.Series(pd.NaT, column.index, "datetime64[ns]"), None
    codes, reading = read_column(column, f"The column {name!r}", Hints(True, day_first))
    if reading.dates is None:
        raise DataError(f"The column {name!r} held dates in the fit, but is now {column.dtype}.")
    dates = reading.dates.instants.take(codes, fill_value=pd.NaT)
    return pd.Series(dates, column.index), reading.day_first


def spelling_of(column: pd.Series, name: str, kind: str) -> Spelling:
    """Note how a column of the training data is written."""
    if kind == "date":
        dates, day_first = _dates(column, name, None)
        zone = getattr(dates.dtype, "tz", None)
        return Spelling(day_first=day_first, zoned=zone is not None, zone=zone_name(zone))
    if kind not in ("number", "integer"):
        return Spelling()
    extremes = Extremes()
    extremes.see(to_numbers(column, f"The column {name!r}"))
    usual = (extremes.low, extremes.high)
    known = usual if np.isfinite(usual).all() else None
    return Spelling(decimal_mark(column), usual=known, exact=kind == "integer")


def _in_fitted_zone(dates: pd.Series, name: str, spelling: Spelling) -> pd.Series:
    if dates.dtype.kind != "M":
        return dates
    if spelling.zone is not None:
        return pd.Series(in_zone(pd.DatetimeIndex(dates), spelling.zone, f"The column {name!r}"))
    if spelling.zoned or dates.dt.tz is None:
        return dates
    warn(
        f"The column {name!r} had no time zone in the fit, and is now in {dates.dt.tz}. Its local "
        "times are used; call .dt.tz_localize(None) on it to confirm that.",
        DataWarning,
    )
    return dates.dt.tz_localize(None)


def _refuse_dates(column: pd.Series, name: str, kind: str) -> None:
    """Refuse new data that hold dates where the fit had numbers."""
    plain = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    if not column.isna().all() and kind_of(plain, name) == "date":
        raise DataError(f"The column {name!r} held {kind}s in the fit, but is now {column.dtype}.")


def clean(
    column: pd.Series, name: str, kind: str, new: bool = False, spelling: Spelling | None = None
) -> pd.Series:
    """Return a column of the given kind with a fresh index, and NaN where missing.

    ``new`` data are read with the ``spelling`` of the fit. A category of the wrong kind is
    refused later, as one never seen.
    """
    column, known = column.reset_index(drop=True), spelling or Spelling()
    if kind == "category":
        if isinstance(column.dtype, pd.CategoricalDtype):
            return column
        return tidy(column.astype(object).where(column.notna(), None))
    if kind == "date":
        dates, _ = _dates(column, name, known.day_first)
        return dates if spelling is None else _in_fitted_zone(dates, name, spelling)
    if new:
        _refuse_dates(column, name, kind)
    numbers = to_numbers(column, f"The column {name!r}", known.decimal)
    warn_of_codes(numbers, f"The column {name!r}", known.usual)
    warn_of_total(numbers, f"The column {name!r}")
    fits_int64 = column.dtype.kind in "iu" and np.abs(numbers).max(initial=0) < 2**63
    if kind == "integer" and fits_int64:
        return column.astype("int64")
    if kind == "integer" and (known.exact or not new) and _is_long(numbers):
        with suppress(TypeError, ValueError, OverflowError):  # a fraction, or beyond int64
            cells = zip(column.tolist(), np.isnan(numbers), strict=True)
            return pd.Series(
                [None if gap else int(str(cell)) for cell, gap in cells], dtype="Int64"
            )
    return pd.Series(numbers)


def _holds_whole_numbers(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.Int64Dtype):
        return not column.hasnans
    return column.dtype.kind == "f" and ((column % 1 == 0) & (column.abs() < 2**63)).all()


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
        elif kinds[name] == "integer" and _holds_whole_numbers(column):
            column = column.astype("int64")
        plain[name] = column
    return pd.DataFrame(plain, index=pd.RangeIndex(int(keep.sum())), copy=False)
