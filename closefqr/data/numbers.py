"""Numbers that arrive as text, or in any of pandas' dtypes."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..core.arrays import Array
from ..errors import DataError

_MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
_EXPONENT = r"(?:[eE][+-]?\d+)?"
#: A number with a decimal point, and one with a decimal comma. Either may group digits.
_POINT = re.compile(
    rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}|[+-]?(?i:inf)"
)
_COMMA = re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def _text(value: str) -> str:
    return value.translate(_TYPOGRAPHY).strip()


def mostly_numbers(values: pd.Series) -> bool:
    """Whether most of the values that are present read as numbers."""
    numeric = present = 0
    for value, times in values.value_counts().items():
        text = _text(str(value))
        if text.lower() not in _MISSING:
            present += times
            numeric += times * bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text))
    return numeric > present / 2 or not present


def _read_text(texts: list[str], what: str) -> dict[str, float]:
    """Read texts under the one convention that fits them all."""
    clean = {raw: text for raw in texts if (text := _text(raw)).lower() not in _MISSING}
    not_point = [raw for raw, text in clean.items() if not _POINT.fullmatch(text)]
    not_comma = [raw for raw, text in clean.items() if not _COMMA.fullmatch(text)]
    if neither := [raw for raw in set(not_point) if not _COMMA.fullmatch(clean[raw])]:
        raise DataError(
            f"{what} must be numeric, but holds {min(neither)!r}. If that marks a missing "
            f"value, read the file with na_values=[{min(neither)!r}]."
        )
    if not_point and not_comma:
        raise DataError(
            f"{what} mixes decimal commas and points: {not_point[0]!r} and {not_comma[0]!r}. "
            "Write its numbers in one way."
        )
    if not not_point and not not_comma and (unsure := [r for r in clean if "," in r]):
        raise DataError(
            f"{what} holds {unsure[0]!r}, whose comma may mark decimals or thousands. "
            "Read the file with decimal=',' or thousands=','."
        )
    grouping = r"[. ']" if not_point else r"[, ']"
    return {raw: float(re.sub(grouping, "", text).replace(",", ".")) for raw, text in clean.items()}


def to_numbers(values: Any, what: str) -> Array:
    """Return an array of floats of the same shape, with NaN for what is missing.

    Text is converted only where its meaning is certain. ``what`` names the values in
    errors.
    """
    if isinstance(values, pd.Series | pd.DataFrame):
        dtypes = {values.dtype} if values.ndim == 1 else set(values.dtypes)
        if all(types.is_numeric_dtype(d) and not types.is_complex_dtype(d) for d in dtypes):
            if all(isinstance(d, np.dtype) for d in dtypes):
                return values.to_numpy(dtype=float)
            return values.to_numpy(dtype=float, na_value=np.nan)
        values = values.astype(object).to_numpy()
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, to_numbers(values.data, what))
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array.astype(float, copy=False)
    if array.dtype.kind in "cmM":
        raise DataError(f"{what} must hold real numbers, but has the type {array.dtype}.")
    cells = array.astype(object).ravel()
    read = _read_text(list({cell: None for cell in cells if isinstance(cell, str)}), what)
    numbers = np.full(len(cells), np.nan)
    for i in np.flatnonzero(~pd.isna(cells)):
        try:
            cell = cells[i]
            numbers[i] = read.get(cell, np.nan) if isinstance(cell, str) else float(cell)
        except (TypeError, ValueError):
            shown = repr(cells[i])[:60]
            raise DataError(f"{what} must hold single numbers, but holds {shown}.") from None
    return numbers.reshape(array.shape)
