"""Plain values as JSON and numeric arrays. Only the types listed here can be rebuilt."""

from __future__ import annotations

import dataclasses
import datetime
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..errors import ModelFileError


def _zone(value: Any) -> str | None:
    return None if value.tz is None else str(value.tz)


def _in_zone(value: Any, zone: str | None) -> Any:
    return value if zone is None else value.tz_localize("UTC").tz_convert(zone)


def _without_zone(value: Any) -> Any:
    return value if value.tz is None else value.tz_convert(None)


def _index_parts(index: pd.Index) -> tuple[Any, ...]:
    plain = isinstance(index.dtype, np.dtype)
    return index.to_numpy() if plain else index.tolist(), str(index.dtype), index.name


def _ufunc(name: str) -> np.ufunc:
    function = vars(np).get(name)
    if not isinstance(function, np.ufunc):
        raise ModelFileError(f"A saved model cannot use the function {name}, which is not NumPy's.")
    return function


#: For each tag: the type, a function that takes a value apart, and one that rebuilds it.
#: A subclass stands before its base.
_FORMS: dict[str, tuple[Any, Callable[[Any], Any], Callable[..., Any]]] = {
    "tuple": (tuple, list, lambda *items: items),
    "dict": (dict, dict.items, lambda *items: dict(items)),
    "range": (range, lambda r: (r.start, r.stop, r.step), range),
    "decimal": (Decimal, lambda d: [str(d)], Decimal),
    "missing": (type(pd.NA) | type(pd.NaT), lambda _: (), lambda: pd.NA),
    "timestamp": (
        datetime.datetime,
        lambda t: (_without_zone(pd.Timestamp(t)).isoformat(), _zone(pd.Timestamp(t))),
        lambda text, zone: _in_zone(pd.Timestamp(text), zone),
    ),
    "date": (datetime.date, lambda d: (d.year, d.month, d.day), datetime.date),
    "timedelta": (datetime.timedelta, lambda d: [pd.Timedelta(d).value], pd.Timedelta),
    "period": (pd.Period, lambda p: (str(p), p.freqstr), pd.Period),
    "interval": (pd.Interval, lambda i: (i.left, i.right, i.closed), pd.Interval),
    "ufunc": (np.ufunc, lambda f: [_ufunc(f.__name__).__name__], _ufunc),
    "objects": (
        np.ndarray,
        lambda a: (a.ravel().tolist(), a.shape),
        lambda items, shape: np.fromiter(items, object, len(items)).reshape(shape),
    ),
    "range index": (
        pd.RangeIndex,
        lambda i: (i.start, i.stop, i.step, i.name),
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "multi-index": (
        pd.MultiIndex,
        lambda i: [i.get_level_values(level) for level in range(i.nlevels)],
        lambda *levels: pd.MultiIndex.from_arrays(levels),
    ),
    "date index": (
        pd.DatetimeIndex,
        lambda i: (_without_zone(i).to_numpy(), _zone(i), i.freqstr, i.name),
        lambda dates, zone, freq, name: pd.DatetimeIndex(
            _in_zone(pd.DatetimeIndex(dates), zone), freq=freq, name=name
        ),
    ),
    "category index": (
        pd.CategoricalIndex,
        lambda i: (i.codes, i.categories, i.ordered, i.name),
        lambda codes, levels, ordered, name: pd.CategoricalIndex(
            pd.Categorical.from_codes(codes, levels, ordered), name=name
        ),
    ),
    "index": (
        pd.Index,
        _index_parts,
        # pandas 2 and 3 mean different things by the dtype "str", so each infers its own.
        lambda values, dtype, name: pd.Index(
            values, None if dtype == "str" else dtype, name=name, tupleize_cols=False
        ),
    ),
    "series": (pd.Series, lambda s: (pd.Index(s), s.index), pd.Series),
}


class Codec:
    """Turns values into JSON and back, setting numeric arrays aside in ``arrays``.

    ``records`` are the dataclasses that may appear, by their tags in the file.
    """

    def __init__(self, records: Mapping[str, type], arrays: Any) -> None:
        self.records, self.arrays = records, arrays
        self._tags = {kind: tag for tag, kind in records.items()}
        self._stored: dict[int, str] = {}

    def _store(self, array: Array) -> str:
        name = self._stored.setdefault(id(array), f"array{len(self.arrays)}")
        self.arrays[name] = array
        return name

    def encode(self, value: Any) -> Any:
        """Return a value in JSON's types."""
        if isinstance(value, np.generic):
            value = pd.Index([value]).tolist()[0] if value.dtype.kind in "mM" else value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufmM":
            return {"array": self._store(value)}
        if type(value) in self._tags:
            names = [field.name for field in dataclasses.fields(value)]
            return {self._tags[type(value)]: {n: self.encode(getattr(value, n)) for n in names}}
        for tag, (kind, parts, _) in _FORMS.items():
            if isinstance(value, kind):
                return {tag: self.encode(list(parts(value)))}
        raise ModelFileError(
            f"A saved model cannot hold {repr(value)[:60]}, a {type(value).__name__} from the "
            "formula, a category or the index. Use plain numbers, text or dates instead."
        )

    def decode(self, value: Any) -> Any:
        """Rebuild what `encode` returned."""
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        if tag == "array":
            return self.arrays[content]
        if tag in self.records:
            return self.records[tag](**{name: self.decode(v) for name, v in content.items()})
        return _FORMS[tag][2](*self.decode(content))
