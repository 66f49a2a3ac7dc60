"""How a series counts time: its unit and its step, which make one lag."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from closefqr._checks import is_number
from closefqr.core.arrays import Array
from closefqr.data.labels.dates import Dates
from closefqr.data.labels.grid import in_zone, name_of_zone
from closefqr.data.labels.reader import Hints, Reading
from closefqr.errors import DataError, OptionError

#: Plain numbers; calendar months or days; or microseconds, as they elapse or on the wall clock.
TimeUnit = Literal["number", "month", "day", "elapsed", "wall"]

_SECOND = 10**6
_HOUR, _DAY = 3600 * _SECOND, 86_400 * _SECOND
_SHORTEST_MONTH, _WEEK = 28, 7
#: A step of several days or units must be seen this often, or a few missing days would
#: pass for it. Whole weeks and months are less likely to be chance.
ENOUGH_STEPS, ENOUGH_WEEKS = 8, 3
#: In a series of at least this many steps, this share of them must be a single step.
LONG_SERIES, REGULAR_SHARE = 20, 0.1
#: A time may miss its step by this share of it, as a decimal year with two digits does.
SLACK = 0.1
_MONTHS_IN = {"M": 1, "MS": 1, "ME": 1, "Q": 3, "QS": 3, "QE": 3, "Y": 12, "YS": 12, "YE": 12}


def _microseconds(dates: pd.DatetimeIndex) -> Array:
    plain = dates if dates.tz is None else dates.tz_convert(None)
    return plain.as_unit("us").to_numpy().astype("int64").astype(float)


def _gaps(positions: Array, series: Array) -> Array:
    """Return the distances between neighbouring different times of the same series."""
    gaps = np.diff(positions)[np.diff(series) == 0]
    return gaps[gaps > 0]


def _common_step(gaps: Array) -> float:
    """Return the step of which all gaps are multiples."""
    if not len(gaps):
        return 1.0
    if (gaps % 1 == 0).all():
        return float(np.gcd.reduce(gaps.astype("int64")))
    single = gaps[gaps < 1.5 * gaps.min()].mean()
    return float(gaps.sum() / np.round(gaps / single).sum())


@dataclass(frozen=True)
class Clock:
    """Turns times into counts of a series' steps.

    Attributes
    ----------
    step
        One lag, in the unit.
    zone, day_first
        The times' zone, and the order of day and month if they were text.
    early
        Microseconds by which a day's stamp may come before its midnight. Local midnights that
        were converted to UTC do so for half the year.
    """

    unit: TimeUnit
    step: float = 1.0
    zone: str | None = None
    day_first: bool | None = None
    early: int = 0

    @property
    def hints(self) -> Hints:
        """What helps to read further times of the series."""
        return Hints(self.unit != "number", self.day_first)

    def positions(self, reading: Reading, what: str) -> Array:
        """Return times in the clock's unit."""
        dates = reading.dates
        if not len(reading.points):
            return reading.points
        if (dates is None) != (self.unit == "number"):
            kind = "numbers" if self.unit == "number" else "dates"
            raise DataError(f"{what} must hold {kind}, as the times of the series do.")
        if dates is None:
            return reading.points
        if self.unit == "elapsed":
            return self._elapsed(dates, what)
        wall = dates.wall
        if self.zone is not None and dates.instants.tz is not None and not _has_offsets(dates):
            wall = dates.instants.tz_convert(self.zone).tz_localize(None)
        if self.unit == "wall":
            return _microseconds(wall)
        days = (_microseconds(wall) + self.early) // _DAY
        if self.unit == "day":
            return days
        return days.astype("int64").astype("M8[D]").astype("M8[M]").astype(float)

    def _elapsed(self, dates: Dates, what: str) -> Array:
        zoned = dates.instants.tz is not None
        if zoned == (self.zone is not None):
            return _microseconds(dates.instants)
        if self.zone is None or self.zone == _OFFSETS:
            having = "have none" if zoned else "have offsets from UTC"
            raise DataError(
                f"{what} has {'a' if zoned else 'no'} time zone, but the times of the series "
                f"{having}. Give both a zone, with tz_localize."
            )
        return _microseconds(in_zone(dates.instants, self.zone, what))

    @property
    def days(self) -> float:
        """The usual length of a step of the calendar."""
        return self.step * (365.25 / 12 if self.unit == "month" else 1)

    def describe(self, steps: float = 1) -> str:
        """Write a number of steps as a length of time."""
        length = steps * self.step
        if self.unit in ("elapsed", "wall"):
            return str(pd.Timedelta(microseconds=length)).removeprefix("0 days ")
        plural = "" if length == 1 else "s"
        return f"{length:g}" if self.unit == "number" else f"{length:g} {self.unit}{plural}"

    def length_of(self, step: Any) -> float:
        """Return the user's ``step=`` in the clock's unit."""
        length = np.nan
        if self.unit == "number":
            length = float(step) if is_number(step) else np.nan
        elif self.unit == "month":
            if (found := re.fullmatch(r"(\d*)([A-Z]+)", str(step))) and found[2] in _MONTHS_IN:
                length = int(found[1] or 1) * _MONTHS_IN[found[2]]
        else:
            length = round(seconds_in(step) * _SECOND, 0) / (_DAY if self.unit == "day" else 1)
        if not length > 0:
            example = {"number": "a number, such as 7", "month": "months, such as '3MS'"}.get(
                self.unit, "a fixed length of time, such as '7D' or '6h'"
            )
            raise OptionError(f"For these times, step must be {example}; got {step!r}.")
        return length


#: Stands for the zone of times that came as text with their offsets from UTC.
_OFFSETS = "+00:00"


def _has_offsets(dates: Dates) -> bool:
    return not dates.instants.tz_localize(None).equals(dates.wall)


def seconds_in(duration: Any) -> float:
    """Return the seconds in a fixed length of time, or NaN if it is none."""
    if is_number(duration) or (isinstance(duration, str) and not re.search(r"\D$|:", duration)):
        return np.nan  # pandas would take a bare number for nanoseconds
    if isinstance(duration, str):
        if re.fullmatch(r"\d*\s*[MQY][SE]?", duration):
            return np.nan
        duration = duration if duration[:1].isdigit() else f"1{duration}"
        duration = re.sub(r"[dw]$|H$", lambda unit: unit[0].swapcase(), duration)
    try:
        return pd.Timedelta(duration).total_seconds()
    except (TypeError, ValueError):
        return np.nan


def _calendar_clock(clock: Clock, reading: Reading, codes: Array, series: Array) -> Clock:
    """Return the clock of a series that has about one time a day, or fewer."""
    assert reading.dates is not None
    times_of_day = np.unique(_microseconds(reading.dates.wall) % _DAY).tolist()
    clock = replace(clock, early=_HOUR if times_of_day == [0, _DAY - _HOUR] else 0)
    days = _gaps(clock.positions(reading, "")[codes], series)
    step = _common_step(days)
    by_month = replace(clock, unit="month")
    months = _gaps(by_month.positions(reading, "")[codes], series)
    if len(months) == len(days) > 0 and days.min() >= _SHORTEST_MONTH:
        wall = reading.dates.wall
        same_day = wall.day.nunique() == 1 or wall.is_month_end.all()
        if same_day or (len(days) >= ENOUGH_STEPS and step < _WEEK):
            return replace(by_month, step=_common_step(months))
    enough = ENOUGH_WEEKS if step % _WEEK == 0 else ENOUGH_STEPS
    return replace(clock, step=step if len(days) >= enough else 1.0)


def learn_clock(reading: Reading, codes: Array, series: Array, what: str) -> Clock:
    """Find the step of times, from each row's time and series. The rows are sorted by both."""
    dates = reading.dates
    if dates is None:
        gaps = _gaps(reading.points[codes], series)
        few_whole = len(gaps) < ENOUGH_STEPS and (reading.points % 1 == 0).all()
        return Clock("number", 1.0 if few_whole else _common_step(gaps))
    zone = _OFFSETS if _has_offsets(dates) else name_of_zone(dates.instants.tz, what)
    clock = Clock("day", zone=zone, day_first=dates.day_first)
    gaps = _gaps(_microseconds(dates.instants)[codes], series)
    if not len(gaps) or (gaps > _DAY / 2).mean() > 0.5:
        return _calendar_clock(clock, reading, codes, series)
    # Readings at 0, 6, 12 and 18 o'clock keep to the local clock when it changes.
    step, wall_step = (
        _common_step(gaps),
        _common_step(_gaps(_microseconds(dates.wall)[codes], series)),
    )
    if wall_step > max(step, _HOUR):
        return replace(clock, unit="wall", step=wall_step)
    return replace(clock, unit="elapsed", step=step)
