"""Numbers that arrive as text, or in any of pandas' dtypes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.errors import DataError, DataWarning

Mark = Literal[".", ","]

#: Text with this many different numbers is a measurement, if it has fewer other values.
SEVERAL_NUMBERS = 3

_MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"})
#: What laboratories and weather stations write for a value that they could not measure.
_BEYOND_LIMIT = re.compile(r"[<>≤≥].*|n\.?d\.?|b\.?[dq]\.?l\.?|l?lo[dq]|t|tr|trace", re.IGNORECASE)
_EXPONENT = r"(?:[eE][+-]?\d+)?"
#: A number with a decimal point, and one with a decimal comma. Either may group digits.
_POINT = re.compile(
    rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}|[+-]?(?i:inf)"
)
_COMMA = re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def _text(value: str) -> str:
    return value.translate(_TYPOGRAPHY).strip()


def is_missing_text(value: str) -> bool:
    """Whether text is one of the usual marks of a missing value."""
    return _text(value).lower() in _MISSING


def _is_number(text: str) -> bool:
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text))


def holds_numbers(values: pd.Series) -> bool:
    """Whether text is a column of numbers, perhaps with marks such as ``<LOD`` among them."""
    numbers: dict[str, int] = {}
    others: dict[str, int] = {}
    for value, times in values.value_counts().items():
        text = _text(str(value))
        if not is_missing_text(text):
            found = numbers if _is_number(text) else others
            found[text] = found.get(text, 0) + times
    if not others or sum(numbers.values()) > sum(others.values()):
        return True
    several = len(numbers) >= SEVERAL_NUMBERS
    measured = several or any(re.search(r"[.,]\d", text) for text in numbers)
    if measured and all(map(_BEYOND_LIMIT.fullmatch, others)):
        return True
    return several and len(numbers) > 2 * len(others)


def _not_a_number(value: str, what: str) -> DataError:
    way_out = f"If that marks a missing value, read the file with na_values=[{value!r}]."
    if _BEYOND_LIMIT.fullmatch(_text(value)):
        way_out = (
            "If that marks a value beyond a limit of detection, replace it with a number, such "
            "as half a lower limit."
        )
    if what.startswith("The column"):
        way_out += " If a term's values are categories, wrap it in C()."
    return DataError(f"{what} must be numeric, but holds {value!r}. {way_out}")


def _only_with(mark: Mark, texts: Iterable[str]) -> list[str]:
    """Return the texts that are numbers with this decimal mark, and not with the other."""
    own, other = (_POINT, _COMMA) if mark == "." else (_COMMA, _POINT)
    return [raw for raw in texts if own.fullmatch(_text(raw)) and not other.fullmatch(_text(raw))]


def _distinct_texts(cells: Array) -> list[str]:
    distinct = {cell: None for cell in cells if isinstance(cell, str)}
    return [text for text in distinct if not is_missing_text(text)]


def decimal_mark(values: pd.Series | Array) -> Mark | None:
    """Return the decimal mark that numbers written as text show, if they show just one."""
    if values.dtype.kind not in "OU":
        return None
    texts = _distinct_texts(np.asarray(values, dtype=object).ravel())
    marks: list[Mark] = [".", ","]
    shown = [mark for mark in marks if _only_with(mark, texts)]
    return shown[0] if len(shown) == 1 else None


def _settle_mark(texts: list[str], what: str, fitted: Mark | None) -> Mark:
    """Return the one decimal mark that fits all the texts."""
    points, commas = _only_with(".", texts), _only_with(",", texts)
    if points and commas:
        raise DataError(
            f"{what} mixes decimal commas and points: {commas[0]!r} and {points[0]!r}. "
            "Write its numbers in one way."
        )
    certain = {*points, *commas}
    unsure = [text for text in texts if text not in certain and re.search("[.,]", text)]
    if certain:
        mark: Mark = "." if points else ","
        if unsure and fitted not in (None, mark):
            raise DataError(
                f"{what} had the decimal mark {fitted!r} in the fit, but now holds "
                f"{(points or commas)[0]!r}, so {unsure[0]!r} is unclear. Convert it to numbers."
            )
        return mark
    if fitted is None and (with_comma := [text for text in unsure if "," in text]):
        raise DataError(
            f"{what} holds {with_comma[0]!r}, whose comma may mark decimals or thousands. "
            "Read the file with decimal=',' or thousands=','."
        )
    return fitted or "."


def _read_text(texts: list[str], what: str, fitted: Mark | None) -> dict[str, float]:
    if others := [text for text in texts if not _is_number(_text(text))]:
        raise _not_a_number(min(others), what)
    grouping = r"[, ']" if _settle_mark(texts, what, fitted) == "." else r"[. ']"
    return {text: float(re.sub(grouping, "", _text(text)).replace(",", ".")) for text in texts}


def to_numbers(values: Any, what: str, mark: Mark | None = None) -> Array:
    """Return an array of floats of the same shape, with NaN for what is missing.

    Text is converted only where its meaning is certain. ``what`` names the values in
    errors, and ``mark`` is the decimal mark that they had in the fit.
    """
    if isinstance(values, pd.Series | pd.DataFrame):
        dtypes = {values.dtype} if values.ndim == 1 else set(values.dtypes)
        if all(types.is_numeric_dtype(d) and not types.is_complex_dtype(d) for d in dtypes):
            if all(isinstance(d, np.dtype) for d in dtypes):
                return values.to_numpy(dtype=float)
            return values.to_numpy(dtype=float, na_value=np.nan)
        values = values.astype(object).to_numpy()
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, to_numbers(values.data, what, mark))
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array.astype(float, copy=False)
    if array.dtype.kind in "cmM":
        raise DataError(f"{what} must hold real numbers, but has the type {array.dtype}.")
    cells = array.astype(object).ravel()
    read = _read_text(_distinct_texts(cells), what, mark)
    numbers = np.full(len(cells), np.nan)
    for i in np.flatnonzero(~pd.isna(cells)):
        try:
            cell = cells[i]
            numbers[i] = read.get(cell, np.nan) if isinstance(cell, str) else float(cell)
        except (TypeError, ValueError):
            shown = repr(cells[i])[:60]
            raise DataError(f"{what} must hold single numbers, but holds {shown}.") from None
    return numbers.reshape(array.shape)


def warn_of_thousands(columns: Mapping[str, pd.Series], commas_elsewhere: bool) -> None:
    """Warn of floats such as 32.8 beside text with decimal commas: the file said 32.800."""
    floats = {name: column for name, column in columns.items() if column.dtype.kind == "f"}
    for name, column in floats.items():
        values = column.dropna().to_numpy(dtype=float)
        fractions = values[np.isfinite(values) & (values != values.round())]
        sizes = np.abs(fractions)
        grouped = (sizes > 1) & (sizes < 1000) & (fractions.round(3) == fractions)
        if not len(fractions) or not grouped.all():
            continue
        if commas_elsewhere or any(decimal_mark(other) == "," for other in columns.values()):
            warn(
                f"The column {name!r} holds {fractions[0]:g}, while others are text with decimal "
                f"commas. If the file said {fractions[0]:.3f} with a point for thousands, read it "
                "with decimal=',' and thousands='.'.",
                DataWarning,
            )
