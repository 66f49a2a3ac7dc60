"""Sampling points: numbers, dates or names outside, floats inside."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from closefqr._zones import zone_name
from closefqr.core.arrays import Array
from closefqr.data.labels.cycles import Unit, write_phase
from closefqr.data.labels.reader import Hints, Reading, days_of, read_labels
from closefqr.errors import DataError

_MILLISECONDS_A_DAY = 86_400_000
#: Dates are written to the day, or to the minute, if their step in days is above these.
#: Both lie a little under the unit, since a day can have 23 hours and steps are rounded.
_DAILY, _BY_THE_MINUTE = 0.9, 1 / 1500


def name_of_zone(zone: datetime.tzinfo | None, what: str) -> str | None:
    """Return the name under which a time zone is remembered."""
    name = zone_name(zone)
    if zone is not None and name is None:
        raise DataError(
            f"{what} is in the time zone {zone}, which has no name to remember it by. Convert "
            "it to a named zone, as with tz_convert('Europe/Paris')."
        )
    return name


def in_zone(dates: pd.DatetimeIndex, zone: str, what: str) -> pd.DatetimeIndex:
    """Return dates in a zone. Those without one are taken as its local time."""
    if dates.tz is not None:
        return dates.tz_convert(zone)
    local = dates.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if len(unclear := dates[local.isna() & dates.notna()]):
        raise DataError(
            f"{what} has {unclear[0]}, which the clocks of {zone} skip or show twice. Add its "
            "offset from UTC, as in '2021-10-31 02:30+01:00'."
        )
    return local


@dataclass(frozen=True)
class Axis:
    """What a grid's floats stand for: themselves, days since 1970, or places in a cycle.

    Attributes
    ----------
    zone
        The time zone of dates that have one.
    unit, cycle
        What the labels named, if it goes round, and the length of one turn.
    start
        For a season that runs over the cycle's end, where it begins. Positions below this
        belong to the next turn: in a season from October, January is 13.
    day_first
        The order of day and month, if the labels were text that could have either.
    name
        What the labels call their axis, such as ``lag``.
    """

    dates: bool = False
    zone: str | None = None
    unit: Unit | None = None
    cycle: float | None = None
    start: float | None = None
    day_first: bool | None = field(default=None, compare=False)
    name: str | None = field(default=None, compare=False)

    @classmethod
    def of(cls, reading: Reading, what: str) -> Axis:
        """Return the axis on which labels lie."""
        dates = reading.dates
        zone = None if dates is None else name_of_zone(dates.instants.tz, what)
        return cls(
            dates is not None,
            zone,
            reading.unit,
            reading.cycle,
            day_first=reading.day_first,
            name=reading.name,
        )

    @property
    def hints(self) -> Hints:
        """What helps to read further labels of this axis."""
        return Hints(self.dates, self.day_first, self.cycle)

    def show(self, points: Array) -> pd.Index:
        """Return floats as the user knows them."""
        if not self.dates:
            return pd.Index(points)
        dates = pd.to_datetime(np.round(points * _MILLISECONDS_A_DAY).astype("int64"), unit="ms")
        return dates if self.zone is None else dates.tz_localize("UTC").tz_convert(self.zone)

    def write(self, points: Array, step: float) -> list[str]:
        """Return floats as text, rounded to about the given step."""
        if self.dates:
            if step > _DAILY:
                unit, form = "D", "%Y-%m-%d"
            elif step > _BY_THE_MINUTE:
                unit, form = "min", "%Y-%m-%d %H:%M"
            else:
                unit, form = "s", "%Y-%m-%d %H:%M:%S"
            local = pd.DatetimeIndex(self.show(points)).tz_localize(None)
            return list(local.round(unit).strftime(form))
        if self.unit is not None and self.cycle is not None:
            if self.start is not None:
                points = np.where(points >= self.cycle, points - self.cycle, points)
            return [write_phase(point, self.unit, self.cycle, step) for point in points.tolist()]
        decimals = max(-int(np.floor(np.log10(step * 1.001))), 0)
        return [f"{round(point, decimals) + 0.0:.15g}" for point in points.tolist()]

    def wrap(self, points: Array) -> Array:
        """Move the positions that come before a season's start into its second turn."""
        if self.start is None or self.cycle is None:
            return points
        return np.where(points < self.start, points + self.cycle, points)

    def place(self, reading: Reading, what: str) -> Array | None:
        """Return where further labels lie on this axis, or ``None`` if they are of another."""
        if (reading.dates is not None) != self.dates or reading.unit not in (None, self.unit):
            return None
        if reading.dates is not None and self.zone is not None:
            return days_of(in_zone(reading.dates.instants, self.zone, what))
        if reading.dates is not None:
            return days_of(reading.dates.wall)
        return self.wrap(reading.points)

    def read(self, values: Any, what: str) -> Array:
        """Return the user's numbers or dates as floats, in an array of the same shape."""
        labels = np.ravel(np.asarray(values))
        if not len(labels):
            return np.empty(np.shape(values))
        if not self.dates and labels.dtype.kind in "iuf" and np.isfinite(labels).all():
            return self.wrap(labels.astype(float)).reshape(np.shape(values))
        reading = read_labels(labels, what, self.hints)
        points = None if reading is None else self.place(reading, what)
        if points is None:
            kind = "dates, such as '2020-06-01'" if self.dates else "numbers"
            if self.unit is not None:
                kind += f" or name a {self.unit}"
            raise DataError(f"{what} must be {kind}, as the grid is; got {repr(values)[:60]}.")
        return points.reshape(np.shape(values))
