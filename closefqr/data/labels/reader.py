"""The one reader of labels, whether they are suffixes, headers, coordinates or times."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.labels.cycles import Phases, Unit, read_phases, run_together
from closefqr.data.labels.dates import Dates, compact_dates, read_dates
from closefqr.data.labels.numbered import DIGITS, midpoints, numbers_in, plain_numbers

_EPOCH, _DAY = pd.Timestamp(0).as_unit("s"), pd.Timedelta(days=1).as_unit("s")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " "})
_DURATION = re.compile(r"-?\d+ days? \+?\d\d:\d\d:\d\d(?:\.\d+)?")
_PADDED = re.compile(r"0\d\.?\d\d")
_YEAR_LAST = re.compile(r"([0-3]\d)([0-3]\d)((?:19|20)\d\d)")
_CALENDAR_LEVELS = ("year", "month", "day", "hour", "minute")
#: Prefixes that number columns, and do not say what the numbers measure.
_NO_NAMES = frozenset({"x", "v", "t", "col", "column"})


@dataclass(frozen=True)
class Hints:
    """What is known of labels from others that were read before."""

    dates: bool = False
    day_first: bool | None = None
    cycle: float | None = None


@dataclass(frozen=True)
class Reading:
    """What labels mean.

    Attributes
    ----------
    points
        Numbers, positions in a cycle, or days since 1970.
    dates
        The dates themselves, if they are dates.
    unit, cycle
        What goes round, and its length, if they name positions in a cycle.
    name
        What the labels call their numbers, such as ``lag`` or ``nm``.
    """

    points: Array
    dates: Dates | None = None
    unit: Unit | None = None
    cycle: float | None = None
    name: str | None = None
    day_first: bool | None = None


def days_of(instants: pd.DatetimeIndex) -> Array:
    """Return dates as days since 1970, in UTC if they have a zone."""
    plain = instants if instants.tz is None else instants.tz_convert(None)
    return ((plain - _EPOCH) / _DAY).to_numpy(dtype=float)


def _of_dates(dates: Dates) -> Reading:
    return Reading(days_of(dates.instants), dates, day_first=dates.day_first)


def _of_phases(phases: Phases) -> Reading:
    return Reading(phases.points, None, phases.unit, phases.cycle, day_first=phases.day_first)


def _of_numbers(numbers: Array, dates_expected: bool, name: str | None = None) -> Reading:
    dates = compact_dates(numbers, dates_expected) if np.isfinite(numbers).all() else None
    return Reading(numbers, name=name) if dates is None else _of_dates(dates)


def _shared_start(texts: list[str]) -> str:
    first, last = min(texts), max(texts)
    differing = (i for i, (a, b) in enumerate(zip(first, last, strict=False)) if a != b)
    return first[: next(differing, len(first))]


def _without_affixes(texts: list[str]) -> Iterator[list[str]]:
    """Yield the texts, and then the same with more and more of what they share cut off."""
    yield texts
    prefix = _shared_start(texts)
    suffix = _shared_start([text[::-1] for text in texts])[::-1]
    starts = [found.end() for found in re.finditer(r"[_. ]|^[^\W\d_]+(?=\d)", texts[0])]
    ends = [len(suffix) - found.start() for found in re.finditer(r"[_ ](?=[^\W\d])", suffix)]
    for end in (0, *ends[::-1]):
        for start in (0, *starts):
            if start <= len(prefix) and (start or end):
                yield [text[start : len(text) - end] for text in texts]


def _of_digits(texts: list[str], numbers: Array, what: str, hints: Hints) -> Reading:
    """Read plain numbers, unless they are a date or a time without its separators."""
    padded = any(map(_PADDED.fullmatch, texts))
    if padded and (phases := run_together(numbers)):
        return _of_phases(phases)
    reading = _of_numbers(numbers, hints.dates or len(texts[0]) in (6, 8))
    if reading.dates is None and all(map(_YEAR_LAST.fullmatch, texts)):
        spaced = [_YEAR_LAST.sub(r"\1/\2/\3", text) for text in texts]
        dates = read_dates(spaced, what, hints.day_first)
        return reading if dates is None else _of_dates(dates)
    return reading


def _of_text(texts: list[str], what: str, hints: Hints) -> Reading | None:
    if all(map(_DURATION.fullmatch, texts)):
        return _of_index(pd.to_timedelta(texts), what, hints)
    if (numbers := plain_numbers(texts)) is not None:
        return _of_digits(texts, numbers, what, hints)
    for cut in _without_affixes(texts):
        if (numbers := midpoints(cut)) is not None:
            return Reading(numbers)
        if dates := read_dates(cut, what, hints.day_first):
            return _of_dates(dates)
        if phases := read_phases(cut, what, hints.day_first, hints.cycle):
            return _of_phases(phases)
    if (found := numbers_in(texts)) is None:
        return None
    numbers, name = found
    digits = [re.findall(DIGITS, text)[-1] for text in texts]
    reading = _of_digits(digits, numbers, what, hints)
    return replace(reading, name=None if name in _NO_NAMES else name)


def _of_levels(index: pd.MultiIndex, what: str, hints: Hints) -> Reading | None:
    """Read the level that varies, or levels that together spell a date."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    varying = [level for level in levels if level.nunique(dropna=False) > 1] or levels[-1:]
    if len(varying) == 1:
        return read_labels(varying[0], what, hints)
    named = {str(level.name).lower(): level for level in levels}
    parts = {name: read_labels(named[name], what) for name in _CALENDAR_LEVELS if name in named}
    numbers = {name: part.points for name, part in parts.items() if part is not None}
    if not all(str(level.name).lower() in numbers for level in varying):
        return None
    if {"year", "month"} <= set(numbers):
        dates = pd.to_datetime(pd.DataFrame({"day": 1, **numbers}), errors="coerce")
        return _of_index(pd.Index(dates), what, hints)
    if set(numbers) == {"month", "day"}:
        texts = [f"{m:.0f}-{d:.0f}" for m, d in zip(numbers["month"], numbers["day"], strict=True)]
        phases = read_phases(texts, what, False, hints.cycle)
        return None if phases is None else _of_phases(phases)
    if set(numbers) == {"hour", "minute"}:
        return _of_phases(Phases(numbers["hour"] + numbers["minute"] / 60, "time of day", 24.0))
    return None


def _plain(text: str) -> str:
    return (text if text.isascii() else text.translate(_TYPOGRAPHY)).strip()


def _of_objects(index: pd.Index, what: str, hints: Hints) -> Reading | None:
    if index.hasnans or index.inferred_type == "boolean":
        return None
    if index.inferred_type in ("date", "datetime"):
        stamps = [pd.Timestamp(label) for label in index]
        if len({stamp.tzinfo is None for stamp in stamps}) > 1:
            return _of_text([str(stamp) for stamp in stamps], what, hints)
        if len({str(stamp.tzinfo) for stamp in stamps}) == 1:
            return _of_dates(Dates.of(pd.DatetimeIndex(stamps)))
        wall = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
        return _of_dates(Dates(pd.to_datetime(stamps, utc=True), wall))
    texts = [_plain(str(label)) for label in index.tolist()]
    return _of_text(texts, what, hints)


def _of_index(index: pd.Index, what: str, hints: Hints) -> Reading | None:
    if isinstance(index, pd.MultiIndex):
        return _of_levels(index, what, hints)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pd.IntervalIndex):
        index = index.mid
    if index.dtype.kind == "M":
        return _of_dates(Dates.of(pd.DatetimeIndex(index.tolist() if _is_arrow(index) else index)))
    if index.dtype.kind == "m":
        return Reading((pd.TimedeltaIndex(index) / _DAY).to_numpy(dtype=float), name="days")
    if index.dtype.kind in "iuf":
        return _of_numbers(index.to_numpy(dtype=float, na_value=np.nan), hints.dates)
    return _of_objects(index, what, hints)


def _is_arrow(index: pd.Index) -> bool:
    return isinstance(index.dtype, pd.ArrowDtype)


def as_index(labels: Sequence[Any] | Array | pd.Index | pd.Series) -> pd.Index:
    """Return labels as an index of the type that their values have."""
    if isinstance(labels, pd.MultiIndex):
        return labels
    dtype = getattr(labels, "dtype", np.dtype(object))
    if dtype == np.dtype(object) or isinstance(dtype, pd.CategoricalDtype):
        index = pd.Index(list(labels))
    else:
        index = pd.Index(labels, dtype=float if dtype == np.float16 else None)
    name = getattr(labels, "name", None)
    return index if isinstance(index, pd.MultiIndex) else index.rename(name)


def read_labels(labels: Any, what: str, hints: Hints | None = None) -> Reading | None:
    """Read labels as positions on an axis; return ``None`` if they give none.

    ``what`` names the labels in the error that ambiguous or impossible dates raise.
    """
    index = as_index(labels)
    if not len(index):
        return Reading(np.empty(0))
    reading = _of_index(index, what, hints or Hints())
    if reading is None or not np.isfinite(reading.points).all():
        return None
    if isinstance(index.name, str) and reading.name != "lag":
        name = index.name.strip()
        return replace(reading, name="lag" if name.lower() in ("lag", "lags") else name)
    return reading
