"""The forms in which Python's and pandas' values stand in a file.

A form's parts come from a file that may come from anyone. So each has a fixed type, and a
builder checks whatever could make pandas open a path or work for long.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from closefqr._zones import read_zone, zone_name
from closefqr.errors import ModelFileError
from closefqr.formula.sandbox.costs import MAX_DIGITS
from closefqr.formula.sandbox.sizes import LARGEST_INTEGER, cells

#: The dtypes of an index that are spelled in a file. Others are inferred from the values.
_SPELLED = re.compile(
    r"(object|boolean|string|double|(U?Int|u?int|[Ff]loat)\d{0,2})(\[pyarrow\])?|period\[[\w-]{1,20}\]"
)
#: The frequencies that are restored. pandas checks one by stepping through the dates, which is
#: slow for long steps, above all of business days (B), and for custom calendars (C).
_FREQUENCY = re.compile(r"-?(\d?|\d{2,3}(?!B))(?![Cc])[A-Za-z]{1,5}(-\w{1,5}){0,3}")
#: The cells of stepping from one date to the next.
STEPPING_CELLS = 150
#: The longest text of a date or a period, and of a decimal, in characters.
MAX_DATE, MAX_DECIMAL = 64, 1000
#: Panels repeat their dates, so this many are remembered and not read again.
_REMEMBERED = 4096


class Form(NamedTuple):
    """How the values of one type are taken apart and built again.

    Attributes
    ----------
    parts
        The type of each part. The list repeats if there are more parts.
    extent
        For a sequence, returns from its parts its length and the cells of each element.
    """

    kind: Any
    take_apart: Callable[[Any], Iterable[Any]]
    build: Callable[..., Any]
    parts: tuple[Any, ...] = (object,)
    extent: Callable[..., tuple[int, int]] | None = None


def _short(text: str, limit: int = MAX_DATE) -> str:
    if len(text) > limit:
        raise ValueError(f"a date or a number is written with more than {limit:,} characters")
    return text


def _decimal(text: str) -> Decimal:
    number = Decimal(_short(text, MAX_DECIMAL))
    if abs(number.adjusted()) > MAX_DIGITS:
        raise ValueError(f"a decimal has an exponent beyond {MAX_DIGITS}")
    return number


def _range_extent(start: int, stop: int, step: int, name: Any = None) -> tuple[int, int]:
    if max(abs(start), abs(stop)) > LARGEST_INTEGER + 1:
        raise ValueError("a range goes beyond 64-bit integers")
    return len(range(start, stop, step)), 1


def _objects(items: list[Any], shape: tuple[int, ...] = (-1,)) -> Any:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _objects_extent(items: list[Any], shape: tuple[Any, ...]) -> tuple[int, int]:
    if len(shape) > 32 or not all(isinstance(side, int) and side >= 0 for side in shape):
        raise ValueError("an array has an impossible shape")
    return prod(side or 1 for side in shape), 1


def _zone(value: Any) -> str | None:
    """A zone without a name is stored as UTC, which keeps the instants."""
    return None if value.tz is None else zone_name(value.tz) or "UTC"


def _in_zone(value: Any, zone: str | None) -> Any:
    return value if zone is None else value.tz_localize("UTC").tz_convert(read_zone(zone))


def _without_zone(value: Any) -> Any:
    return value if value.tz is None else value.tz_convert(None)


@lru_cache(_REMEMBERED)
def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return _in_zone(pd.Timestamp(_short(text)), zone)


@lru_cache(_REMEMBERED)
def _period(text: str, frequency: str) -> pd.Period:
    return pd.Period(_short(text), _short(frequency))


def _frequency(index: pd.DatetimeIndex) -> str | None:
    """Return the frequency, if its name tells all of it. The dates themselves are kept anyway."""
    try:
        return index.freqstr if to_offset(index.freqstr) == index.freq else None
    except ValueError:
        return None


def _date_index(dates: Any, zone: str | None, frequency: str | None, name: Any) -> pd.Index:
    if dates.dtype.kind != "M":
        raise ValueError("an index of dates holds other values")
    index = _in_zone(pd.DatetimeIndex(dates, name=name), zone)
    try:
        if frequency is not None and _FREQUENCY.fullmatch(frequency):
            return pd.DatetimeIndex(index, freq=frequency)
    except ValueError:  # another version of pandas may spell or apply it differently
        pass
    return index


def _index_parts(index: pd.Index) -> tuple[Any, ...]:
    plain = isinstance(index.dtype, np.dtype)
    return index.to_numpy() if plain else index.tolist(), str(index.dtype), index.name


def _index(values: Any, dtype: str, name: Any) -> pd.Index:
    if isinstance(values, np.ndarray):
        return pd.Index(values, values.dtype, name=name, tupleize_cols=False)
    if not _SPELLED.fullmatch(dtype):  # such as "str", which differs between pandas 2 and 3
        return pd.Index(values, name=name, tupleize_cols=False)
    if dtype.startswith("period") and not set(map(type, values)) <= {pd.Period, type(pd.NA)}:
        raise ValueError("an index of periods holds other values")
    # From a list, NumPy would first pad every text to the length of the longest.
    return pd.Index(_objects(values), dtype, name=name, tupleize_cols=False)


def _multi_index(*levels: pd.Index) -> pd.Index:
    if any(isinstance(level, pd.MultiIndex) for level in levels):
        raise ValueError("a level of an index has levels of its own")
    return pd.MultiIndex.from_arrays(levels)


def _category_index(codes: Any, levels: Any, ordered: bool, name: Any) -> pd.Index:
    values = pd.Categorical.from_codes(codes, levels, ordered)
    return pd.CategoricalIndex(values, name=name)


def _ufunc(name: str) -> np.ufunc:
    function = vars(np).get(name)
    if not isinstance(function, np.ufunc):
        raise ModelFileError(f"A saved model cannot use the function {name}, which is not NumPy's.")
    return function


#: The form behind each tag. A subclass stands before its base.
FORMS: dict[str, Form] = {
    "tuple": Form(tuple, list, lambda *items: items),
    "dict": Form(dict, dict.items, lambda *items: dict(items)),
    "range": Form(range, lambda r: (r.start, r.stop, r.step), range, (int,), _range_extent),
    "decimal": Form(Decimal, lambda d: [str(d)], _decimal, (str,)),
    "missing": Form(type(pd.NA) | type(pd.NaT), lambda _: (), lambda: pd.NA),
    "timestamp": Form(
        datetime.datetime,
        lambda t: (_without_zone(pd.Timestamp(t)).isoformat(), _zone(pd.Timestamp(t))),
        _timestamp,
        (str, str | None),
    ),
    "date": Form(datetime.date, lambda d: (d.year, d.month, d.day), datetime.date, (int,)),
    "time": Form(datetime.time, lambda t: [t.isoformat()], datetime.time.fromisoformat, (str,)),
    "timedelta": Form(datetime.timedelta, lambda d: [pd.Timedelta(d).value], pd.Timedelta, (int,)),
    "period": Form(pd.Period, lambda p: (str(p), p.freqstr), _period, (str,)),
    "interval": Form(pd.Interval, lambda i: (i.left, i.right, i.closed), pd.Interval),
    "ufunc": Form(np.ufunc, lambda f: [_ufunc(f.__name__).__name__], _ufunc, (str,)),
    "objects": Form(
        np.ndarray,
        lambda a: (a.ravel().tolist(), a.shape),
        _objects,
        (list, tuple),
        _objects_extent,
    ),
    "range index": Form(
        pd.RangeIndex,
        lambda i: (i.start, i.stop, i.step, i.name),
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
        (int, int, int, object),
        _range_extent,
    ),
    "multi-index": Form(
        pd.MultiIndex,
        lambda i: [i.get_level_values(level) for level in range(i.nlevels)],
        _multi_index,
        (pd.Index,),
        lambda *levels: (sum(map(len, levels)), 1),
    ),
    "date index": Form(
        pd.DatetimeIndex,
        lambda i: (_without_zone(i).to_numpy(), _zone(i), _frequency(i), i.name),
        _date_index,
        (np.ndarray, str | None, str | None, object),
        lambda dates, zone, frequency, name: (dates.size, STEPPING_CELLS if frequency else 1),
    ),
    "category index": Form(
        pd.CategoricalIndex,
        lambda i: (i.codes, i.categories, i.ordered, i.name),
        _category_index,
        (np.ndarray, pd.Index, bool, object),
        lambda codes, levels, *_: (codes.size, cells(levels) // max(len(levels), 1)),
    ),
    "index": Form(
        pd.Index,
        _index_parts,
        _index,
        (np.ndarray | list, str, object),
        lambda values, *_: (len(values), 1),
    ),
    "series": Form(
        pd.Series,
        lambda s: (pd.Index(s), s.index),
        pd.Series,
        (pd.Index,),
        lambda values, index: (len(index), 1),
    ),
}
