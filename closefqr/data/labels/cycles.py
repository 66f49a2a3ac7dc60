"""Labels that go round a cycle: months, weekdays, times of day, and dates without a year."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.labels.dates import AmbiguousDates
from closefqr.data.labels.words import MONTHS, WEEKDAYS, fields_of, month_of, seconds_of, weekday_of

Unit = Literal["month", "weekday", "day of the year", "time of day"]

#: A year of each length, in which to count days.
_YEARS = {365: 2001, 366: 2000}
_DAY_AND_MONTH = re.compile(r"\d\d?[-/]\d\d?|\d\d_\d\d|\d\d?\.\d\d?\.")
#: Digits that run together must be this many, and this regular, to be taken apart.
ENOUGH_LABELS, REGULAR_SHARE = 5, 0.8


@dataclass(frozen=True)
class Phases:
    """Positions in a cycle of the given length."""

    points: Array
    unit: Unit
    cycle: float
    day_first: bool | None = None


def _irregular_steps(points: Array, cycle: float | None = None) -> int:
    """Count the steps that differ from the usual one. A cycle is cut at its longest."""
    ordered = np.unique(points)
    steps = np.diff(ordered)
    if cycle is not None:
        steps = np.sort(np.diff(ordered, append=ordered[0] + cycle))[:-1]
    return len(steps) - int(np.unique(steps.round(9), return_counts=True)[1].max(initial=0))


def _most_regular(options: Sequence[Phases | None]) -> Phases | None:
    valid = [option for option in options if option is not None]
    return min(valid, key=lambda own: _irregular_steps(own.points, own.cycle), default=None)


def _times_of_day(hours: Sequence[int], minutes: Sequence[int]) -> Phases | None:
    if max(hours) > 24 or max(minutes) >= 60:
        return None
    return Phases(np.add(hours, np.divide(minutes, 60)), "time of day", 24.0)


def _days_of_year(months: Sequence[int], days: Sequence[int], cycle: float | None) -> Phases | None:
    """Count days in a common year, unless they fit a leap year better."""
    options = []
    for length, year in _YEARS.items():
        if cycle not in (None, length):
            continue
        try:
            dates = [datetime.date(year, m, d) for m, d in zip(months, days, strict=True)]
        except ValueError:
            continue
        points = np.array([date.timetuple().tm_yday for date in dates], dtype=float)
        options.append(Phases(points, "day of the year", float(length)))
    return _most_regular(options)


def _dates_without_year(
    texts: Sequence[str], what: str, day_first: bool | None, cycle: float | None
) -> Phases | None:
    shapes, fields = zip(*map(fields_of, texts), strict=True)
    if len(set(shapes)) > 1 or shapes[0] not in ("nM", "Mn", "nn"):
        return None
    first, second = zip(*fields, strict=True)
    with_day_first = _days_of_year(second, first, cycle)
    with_month_first = _days_of_year(first, second, cycle)
    if shapes[0] != "nn":
        return with_day_first if shapes[0] == "nM" else with_month_first
    if not all(map(_DAY_AND_MONTH.fullmatch, texts)):
        return None
    if not with_day_first and not with_month_first and "_" in texts[0]:
        return _times_of_day(first, second)
    if day_first is None and with_day_first and with_month_first:
        raise AmbiguousDates(
            f"{what} holds dates such as {texts[-1]!r}, which may have the day or the month "
            "first. Write the month's name, as in 5-Mar, or whole dates, as in 2021-03-05."
        )
    if day_first is None:
        day_first = with_day_first is not None
    found = with_day_first if day_first else with_month_first
    return found and Phases(found.points, found.unit, found.cycle, day_first)


def read_phases(
    texts: Sequence[str], what: str, day_first: bool | None = None, cycle: float | None = None
) -> Phases | None:
    """Read texts as positions in a year, a week or a day; return ``None`` if they are not."""
    if all(map(month_of, texts)):
        return Phases(np.array([month_of(text) for text in texts], dtype=float), "month", 12.0)
    if all(map(weekday_of, texts)):
        return Phases(np.array([weekday_of(text) for text in texts], dtype=float), "weekday", 7.0)
    if all(seconds_of(text) is not None for text in texts):
        seconds = np.array([seconds_of(text) for text in texts], dtype=float)
        return Phases(seconds / 3600, "time of day", 24.0)
    if fields_of(texts[0])[0] not in ("nM", "Mn", "nn"):
        return None
    return _dates_without_year(texts, what, day_first, cycle if cycle in _YEARS else None)


def run_together(numbers: Array) -> Phases | None:
    """Read 0415 or 4.15 as month and day, or hour and minute, if that evens out their steps."""
    digits = numbers if (numbers % 1 == 0).all() else (100 * numbers).round(6)
    if len(digits) < ENOUGH_LABELS or (digits % 1).any():
        return None
    if digits.min() < 0 or digits.max() >= 10_000:
        return None
    high, low = (part.tolist() for part in np.divmod(digits.astype(int), 100))
    dates = [_days_of_year(high, low, None), _days_of_year(low, high, None)]
    best = _most_regular([*dates, _times_of_day(high, low)])
    if best is None:
        return None
    irregular = _irregular_steps(best.points, best.cycle)
    regular = irregular <= (1 - REGULAR_SHARE) * len(digits)
    return best if regular and irregular < _irregular_steps(digits) else None


def write_phase(point: float, unit: Unit, cycle: float, step: float) -> str:
    """Write a position in a cycle as its labels were, to about the given step."""
    if unit == "time of day":
        minutes, seconds = divmod(round(3600 * point), 60)
        if step * 60 < 1:
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        minutes = round(60 * point)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    place = (round(point) - 1) % int(cycle)
    if unit == "day of the year":
        date = datetime.date(_YEARS[int(cycle)], 1, 1) + datetime.timedelta(days=place)
        return f"{date.day} {MONTHS[date.month - 1]}"
    return MONTHS[place] if unit == "month" else WEEKDAYS[place]
