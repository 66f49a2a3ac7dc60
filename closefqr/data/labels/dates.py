"""Dates that arrive as text, in any one consistent spelling."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from closefqr.data.labels.words import TIME, fields_of, seconds_of
from closefqr.errors import DataError

#: Years that pandas can hold at every resolution.
FIRST_YEAR, LAST_YEAR = 1678, 2261
#: Two-digit years from this one on belong to the 1900s.
CENTURY_PIVOT = 50
#: With two-digit years, the reading that spans this many times longer is the wrong one.
LONGER_SPAN = 10
#: "Jan-20, Feb-20" are months and years if they are evenly this many months apart or less.
QUARTER = 3

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
COMPACT_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ ](\d\d)(\d\d)(\d\d)?(Z?)")
_TIME_AND_OFFSET = re.compile(
    rf"[ T_,]+(?P<time>{TIME}) ?(?P<offset>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$", re.IGNORECASE
)
#: For each shape that `fields_of` finds, what its fields may be: year, month, day,
#: quarter, week, or nothing (_).
ORDERS = {
    "Ynn": ("ymd",),
    "nnY": ("dmy", "mdy"),
    "nnn": ("dmy", "mdy", "ymd"),
    "nMY": ("dmy",),
    "nMn": ("dmy",),
    "MnY": ("mdy",),
    "Mnn": ("mdy",),
    "YMn": ("ymd",),
    "Yn": ("ym",),
    "nY": ("my",),
    "YM": ("ym",),
    "MY": ("my",),
    "Mn": ("my",),
    "Ymn": ("y_m",),
    "Yqn": ("y_q",),
    "qnY": ("_qy",),
    "Ywn": ("y_w",),
}


class AmbiguousDates(DataError):
    """The dates can be read with the day first or with the month first."""


@dataclass(frozen=True)
class Dates:
    """Moments in time.

    Attributes
    ----------
    instants
        The moments, in their zone if they have one. Text with offsets is put in UTC.
    wall
        What the local clock showed.
    day_first
        The order of day and month, if they were text that could have either.
    """

    instants: pd.DatetimeIndex
    wall: pd.DatetimeIndex
    day_first: bool | None = None

    @classmethod
    def of(cls, instants: pd.DatetimeIndex, day_first: bool | None = None) -> Dates:
        """Wrap dates that know their own zone, or have none."""
        return cls(instants, instants.tz_localize(None), day_first)

    def take(self, positions: np.ndarray) -> Dates:
        """Return the dates at these positions."""
        return Dates(self.instants[positions], self.wall[positions], self.day_first)


def _date(fields: Sequence[int], order: str) -> datetime.date | None:
    parts = dict(zip(order, fields, strict=True))
    year = parts["y"]
    if year < 100:
        year += 1900 if year >= CENTURY_PIVOT else 2000
    if not FIRST_YEAR <= year <= LAST_YEAR:
        return None
    month = 3 * parts["q"] - 2 if "q" in parts else parts.get("m", 1)
    try:
        if "w" in parts:
            return datetime.date.fromisocalendar(year, parts["w"], 1)
        return datetime.date(year, month, parts.get("d", 1))
    except ValueError:
        return None


def _are_months_and_years(texts: Sequence[str], fields: Sequence[Sequence[int]]) -> bool:
    """Tell ``Jun-20``, a spreadsheet's June 2020, from the 20th of June."""
    if not all(re.search(r"[-'_/]\d\d$|[^\W\d]\d\d$", text) for text in texts):
        return False
    if any(not 1 <= number <= 31 for _, number in fields):
        return True
    steps = np.diff(np.unique([12 * year + month for month, year in fields]))
    return len(steps) > 1 and np.ptp(steps) == 0 and steps[0] <= QUARTER


def _plausible(readings: dict[str, pd.DatetimeIndex]) -> dict[str, pd.DatetimeIndex]:
    """Decide whether two-digit years stand first or last, if the dates' span shows it."""
    if "ymd" not in readings or len(readings) == 1:
        return readings
    spans = {order: dates.max() - dates.min() for order, dates in readings.items()}
    year_last = min(span for order, span in spans.items() if order != "ymd")
    if LONGER_SPAN * spans["ymd"] < year_last:
        return {"ymd": readings["ymd"]}
    return {order: dates for order, dates in readings.items() if order != "ymd"}


def _read_days(texts: list[str], what: str, day_first: bool | None) -> Dates | None:
    """Read dates without a time of day."""
    shape, _ = fields_of(texts[0])
    if shape not in ORDERS:
        return None
    shapes, fields = zip(*map(fields_of, texts), strict=True)
    if set(shapes) != {shape}:
        return None
    if shape == "Mn" and not _are_months_and_years(texts, fields):
        return None
    if shape == "nnn" and not all(text[-2:].isdigit() for text in texts):
        return None
    orders = ORDERS[shape]
    if len(orders) > 1 and day_first is not None:
        orders = ("dmy" if day_first else "mdy",)
    tried = {order: [_date(own, order) for own in fields] for order in orders}
    valid = {order: pd.DatetimeIndex(days) for order, days in tried.items() if None not in days}
    if not valid:
        best = min(tried.values(), key=lambda days: days.count(None))
        if len(shape) < 3 or not any(best):
            return None
        raise DataError(
            f"{what} holds {texts[best.index(None)]!r}, which is no date in the spelling of the "
            "others. Write them all in one way, such as 2021-03-25."
        )
    (order, days), *others = _plausible(valid).items()
    if others and not others[0][1].equals(days):
        raise AmbiguousDates(
            f"{what} holds dates such as {texts[np.argmax(others[0][1] != days)]!r}, which may "
            "have the day or the month first. Convert them with pd.to_datetime(..., "
            "dayfirst=True) or dayfirst=False."
        )
    if "Y" not in shape and {1900 + CENTURY_PIVOT, 1999 + CENTURY_PIVOT} <= set(days.year):
        raise DataError(f"{what} holds years of two digits from two centuries. Write all four.")
    settled = len(ORDERS[shape]) > 1 and order != "ymd" and not others
    return Dates.of(days, order == "dmy" if settled else None)


def _offset_seconds(offset: str) -> int:
    if offset[0] not in "+-":
        return 0
    hours, minutes = int(offset[1:3]), int(offset[3:].lstrip(":") or 0)
    return int(f"{offset[0]}1") * (3600 * hours + 60 * minutes)


def _split(text: str) -> tuple[str, str, str]:
    """Return a date's day, its time and its offset from UTC."""
    if compact := COMPACT_TIME.fullmatch(text):
        year, month, day, hour, minute, second, offset = compact.groups("00")
        return f"{year}-{month}-{day}", f"{hour}:{minute}:{second}", offset
    found = _TIME_AND_OFFSET.search(text)
    if found is None:
        return text, "0:00", ""
    return text[: found.start()], found["time"], found["offset"] or ""


def read_dates(texts: Sequence[str], what: str, day_first: bool | None = None) -> Dates | None:
    """Read texts as dates with a year; return ``None`` if they are something else.

    Unless ``day_first`` is given, the whole set must settle the order of day and month.
    """
    if all(map(_ISO.fullmatch, texts)):
        quick = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if not quick.hasnans:
            return Dates.of(quick)
    if fields_of(_split(texts[0])[0])[0] not in ORDERS:
        return None
    days, times, offsets = (pd.Index(part) for part in zip(*map(_split, texts), strict=True))
    day_codes, distinct_days = days.factorize()
    found = _read_days(list(distinct_days), what, day_first)
    time_codes, distinct_times = times.factorize()
    seconds = np.array([seconds_of(time) for time in distinct_times], dtype=float)
    if found is None or np.isnan(seconds).any():
        return None
    wall = found.wall[day_codes] + pd.to_timedelta(seconds[time_codes], unit="s")
    zoned = offsets != ""
    if not zoned.any():
        return Dates(wall, wall, found.day_first)
    if not zoned.all():
        raise DataError(
            f"{what} mixes times with an offset from UTC and without: "
            f"{texts[zoned.argmax()]!r} and {texts[zoned.argmin()]!r}. Write them in one way."
        )
    ahead = pd.to_timedelta(offsets.map(_offset_seconds), unit="s")
    return Dates((wall - ahead).tz_localize("UTC"), wall, found.day_first)


#: For each count of digits, the format of a date written without separators, and how
#: many digits stay the same for as long as it can pass for a plain number.
_COMPACT = {
    6: ("%Y%m", 4),
    7: ("%Y%j", 4),
    8: ("%Y%m%d", 6),
    10: ("%Y%m%d%H", 8),
    12: ("%Y%m%d%H%M", 10),
}
_COMPACT_YEARS = (1900, 2099)


def compact_dates(numbers: np.ndarray, expected: bool) -> Dates | None:
    """Read whole numbers such as 20200601 as dates.

    Unless dates are ``expected``, they must run over the end of a month or the like, so
    that as numbers they would leap.
    """
    digits = len(f"{numbers[0]:.0f}")
    if digits not in _COMPACT or (numbers % 1).any():
        return None
    form, steady = _COMPACT[digits]
    years = numbers // 10 ** (digits - 4)
    if years.min() < _COMPACT_YEARS[0] or years.max() > _COMPACT_YEARS[1]:
        return None
    if not expected and np.ptp(numbers // 10 ** (digits - steady)) == 0:
        return None
    texts = numbers.astype("int64").astype(str)
    dates = pd.to_datetime(texts, format=form, errors="coerce")
    return None if dates.hasnans or (dates.year != years).any() else Dates.of(dates)
