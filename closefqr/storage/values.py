"""The forms in which Python's and pandas' values stand in a file.

Each builder takes its parts from a file that may come from anyone. So it checks whatever could
make pandas open a path or work for long.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from .._zones import read_zone, zone_name
from ..errors import ModelFileError

#: The dtypes of an index that are spelled in a file. Others are inferred from the values.
_SPELLED = ("object", "boolean", "string", "Int", "UInt", "Float", "int", "uint", "float", "period")


class Form(NamedTuple):
    """A type, a function that takes its values apart, and one that builds them again."""

    kind: Any
    take_apart: Callable[[Any], Iterable[Any]]
    build: Callable[..., Any]


def _zone(value: Any) -> str | None:
    """A zone without a name is stored as UTC, which keeps the instants."""
    return None if value.tz is None else zone_name(value.tz) or "UTC"


def _in_zone(value: Any, zone: str | None) -> Any:
    return value if zone is None else value.tz_localize("UTC").tz_convert(read_zone(zone))


def _without_zone(value: Any) -> Any:
    return value if value.tz is None else value.tz_convert(None)


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return _in_zone(pd.Timestamp(text), zone)


def _frequency(index: pd.DatetimeIndex) -> str | None:
    """Return the frequency, if its name tells all of it. The dates themselves are kept anyway."""
    try:
        return index.freqstr if to_offset(index.freqstr) == index.freq else None
    except ValueError:
        return None


def _date_index(dates: Any, zone: str | None, frequency: str | None, name: Any) -> pd.Index:
    index = _in_zone(pd.DatetimeIndex(dates, name=name), zone)
    try:
        # pandas checks a frequency by stepping through it, however long its steps are.
        if frequency is not None and abs(to_offset(frequency).n) < 1000:
            return pd.DatetimeIndex(index, freq=frequency)
    except ValueError:  # another version of pandas may spell or apply it differently
        pass
    return index


def _index_parts(index: pd.Index) -> tuple[Any, ...]:
    plain = isinstance(index.dtype, np.dtype)
    return index.to_numpy() if plain else index.tolist(), str(index.dtype), index.name


def _index(values: Any, dtype: str, name: Any) -> pd.Index:
    # pandas 2 and 3 mean different things by the dtype "str", so each infers its own.
    spelled = dtype.startswith(_SPELLED) and not dtype.startswith("interval")
    return pd.Index(values, dtype if spelled else None, name=name, tupleize_cols=False)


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
    "range": Form(range, lambda r: (r.start, r.stop, r.step), range),
    "decimal": Form(Decimal, lambda d: [str(d)], Decimal),
    "missing": Form(type(pd.NA) | type(pd.NaT), lambda _: (), lambda: pd.NA),
    "timestamp": Form(
        datetime.datetime,
        lambda t: (_without_zone(pd.Timestamp(t)).isoformat(), _zone(pd.Timestamp(t))),
        _timestamp,
    ),
    "date": Form(datetime.date, lambda d: (d.year, d.month, d.day), datetime.date),
    "time": Form(datetime.time, lambda t: [t.isoformat()], datetime.time.fromisoformat),
    "timedelta": Form(datetime.timedelta, lambda d: [pd.Timedelta(d).value], pd.Timedelta),
    "period": Form(pd.Period, lambda p: (str(p), p.freqstr), pd.Period),
    "interval": Form(pd.Interval, lambda i: (i.left, i.right, i.closed), pd.Interval),
    "ufunc": Form(np.ufunc, lambda f: [_ufunc(f.__name__).__name__], _ufunc),
    "objects": Form(
        np.ndarray,
        lambda a: (a.ravel().tolist(), a.shape),
        lambda items, shape: np.fromiter(items, object, len(items)).reshape(shape),
    ),
    "range index": Form(
        pd.RangeIndex,
        lambda i: (i.start, i.stop, i.step, i.name),
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "multi-index": Form(
        pd.MultiIndex,
        lambda i: [i.get_level_values(level) for level in range(i.nlevels)],
        lambda *levels: pd.MultiIndex.from_arrays(levels),
    ),
    "date index": Form(
        pd.DatetimeIndex,
        lambda i: (_without_zone(i).to_numpy(), _zone(i), _frequency(i), i.name),
        _date_index,
    ),
    "category index": Form(
        pd.CategoricalIndex,
        lambda i: (i.codes, i.categories, i.ordered, i.name),
        _category_index,
    ),
    "index": Form(pd.Index, _index_parts, _index),
    "series": Form(pd.Series, lambda s: (pd.Index(s), s.index), pd.Series),
}
