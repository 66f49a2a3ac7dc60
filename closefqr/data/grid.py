"""Sampling points: numbers or dates outside, floats inside."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_object_dtype

from ..core.arrays import Array
from ..errors import DataError

NUMBER = r"[+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?"
DATE = r"\d{4}(?:[-_./]\d\d?[-_./]\d\d?(?:[ T]\d\d:[\d:.+\-Z]+)?|-\d\d)"
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_EPOCH, _DAY = pd.Timestamp(0), pd.Timedelta(days=1)


@dataclass(frozen=True)
class Axis:
    """What a grid's floats stand for: themselves, or days since 1970.

    ``zone`` is the time zone of dates that have one.
    """

    dates: bool = False
    zone: str | None = None

    def show(self, points: Array) -> pd.Index:
        """Return floats as the user knows them."""
        if not self.dates:
            return pd.Index(points)
        dates = pd.to_datetime(np.round(points * 86_400_000).astype("int64"), unit="ms")
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)

    def write(self, points: Array, step: float) -> list[str]:
        """Return floats as text, rounded to about the given step."""
        if self.dates:
            unit, form = ("D", "%Y-%m-%d") if step > 0.9 else ("s", "%Y-%m-%d %H:%M:%S")
            unit, form = ("min", form[:-3]) if 1 / 1500 < step <= 0.9 else (unit, form)
            local = pd.DatetimeIndex(self.show(points)).tz_localize(None)
            return list(local.round(unit).strftime(form))
        decimals = max(-int(np.floor(np.log10(step * 1.001))), 0)
        return [f"{round(point, decimals) + 0.0:.15g}" for point in points.tolist()]

    def read(self, values: Any, what: str) -> Array:
        """Return the user's numbers or dates as floats, in an array of the same shape."""
        found = read_points(np.ravel(np.asarray(values)), self.zone)
        if found is None or (found[1].dates != self.dates and len(found[0])):
            kind = "dates, such as '2020-06-01'" if self.dates else "numbers"
            raise DataError(f"{what} must be {kind}, as the grid is; got {repr(values)[:60]}.")
        return found[0].reshape(np.shape(values))


def _from_text(texts: list[str]) -> pd.Index | None:
    if all(_COMPACT_DATE.fullmatch(text) for text in texts):
        return pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
    if all(_COMPACT_DATE.fullmatch(text + "01") for text in texts):
        return pd.to_datetime(texts, format="%Y%m")
    if all(re.fullmatch(NUMBER, text) for text in texts):
        return pd.Index([float(text.replace(",", ".")) for text in texts])
    if all(re.fullmatch(DATE, text) for text in texts):
        iso = [re.sub(r"[_./]", "-", text[:10]) + text[10:] for text in texts]
        zoned = any(re.search(r":.*[+\-Z]", text) for text in texts)
        return pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=zoned)
    return None


def read_points(
    labels: Sequence[Any] | Array | pd.Index, zone: str | None = None
) -> tuple[Array, Axis] | None:
    """Read labels as numbers or dates; return ``None`` if they are neither."""
    index: Any = pd.Index(
        list(labels) if is_object_dtype(getattr(labels, "dtype", object)) else labels
    )
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(list(index))
    if not len(index):
        return np.empty(0), Axis()
    if index.inferred_type == "string":
        index = _from_text([str(label).strip() for label in index])
    elif index.inferred_type in ("date", "datetime"):
        index = pd.to_datetime(index, utc=any(getattr(d, "tzinfo", None) for d in index))
    elif isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index is None:
        return None
    axis = Axis()
    if index.dtype.kind == "M":
        index = pd.DatetimeIndex(index)
        if index.tz is None and zone is not None:
            index = index.tz_localize(zone)
        axis = Axis(True, None if index.tz is None else str(index.tz))
        index = (index if index.tz is None else index.tz_convert(None)) - _EPOCH
    if index.dtype.kind == "m":
        index = index / _DAY
    if index.dtype.kind not in "iuf":
        return None
    points = index.to_numpy(dtype=float, na_value=np.nan)
    return (points, axis) if np.isfinite(points).all() else None
