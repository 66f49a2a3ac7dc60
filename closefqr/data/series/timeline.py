"""The rows of one or several series in the order of time, in which lags are looked up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.labels.axes import read_column
from closefqr.data.series.clock import LONG_SERIES, REGULAR_SHARE, SLACK, Clock, learn_clock
from closefqr.data.values.keys import joint_keys, warn_of_rounding, warn_of_spellings
from closefqr.errors import DataError

#: Up to this many ticks for each row, a table of all ticks is worth its memory, and finds a
#: lag in one step. Emptier series are searched.
TICKS_PER_ROW = 8
#: The weekday of day 0, counted from Monday.
_THURSDAY = 3


def series_of(by: Sequence[pd.Series], n_rows: int) -> tuple[Array, pd.Index | None]:
    """Return each row's series, or -1 if its key is missing, and the keys of the series."""
    if not by:
        return np.zeros(n_rows, dtype=int), None
    keys = joint_keys(by)
    complete = ~keys.to_frame(index=False).isna().any(axis=1).to_numpy()
    codes = np.full(n_rows, -1)
    codes[complete], distinct = keys[complete].factorize()
    for level, column in enumerate(by):
        warn_of_rounding(f"The column {column.name!r}", column)
        values = distinct.get_level_values(level)
        if values.dtype.kind in "OU":
            warn_of_spellings(f"The column {column.name!r}", values.unique())
    return codes, distinct


class Timeline:
    """Each row's time as a *tick*: the number of steps since the start of its series.

    Parameters
    ----------
    time, by
        The times, and the columns that tell one series from another.
    clock
        How to count time. By default the times show it.
    finest
        The user's ``step=``. It replaces the series' own step if it divides it.

    Attributes
    ----------
    series, ticks
        Each row's series and tick. Both are -1 if its time or its key is missing.
    rows
        The other rows, by series and time. A *place* is a position in this array.
    starts, lengths
        For each series, its first time in the clock's unit, and its last tick plus one.
    """

    def __init__(
        self,
        time: pd.Series,
        by: Sequence[pd.Series],
        clock: Clock | None = None,
        finest: object = None,
    ) -> None:
        self.time, self.what = time, f"The column {time.name!r}"
        series, self.keys = series_of(by, len(time))
        codes, reading = read_column(time, self.what, None if clock is None else clock.hints)
        known = np.flatnonzero((codes >= 0) & (series >= 0))
        ranks = np.argsort(np.argsort(reading.points))
        known = known[np.argsort(series[known] * len(ranks) + ranks[codes[known]])]
        self.clock = clock or learn_clock(reading, codes[known], series[known], self.what)
        if finest is not None:
            self._refine(self.clock.length_of(finest))
        positions = self.clock.positions(reading, self.what)[codes[known]]
        # The wall clock can put times in another order than that in which they passed.
        order = np.lexsort([positions, series[known]])
        self.rows, positions = known[order], positions[order]
        self._stamps = reading.points[codes[self.rows]]
        own = series[self.rows]
        n_series = 1 if self.keys is None else len(self.keys)
        self.starts, self.lengths = np.full(n_series, np.inf), np.zeros(n_series, dtype="int64")
        np.minimum.at(self.starts, own, positions)
        ticks = self._count((positions - self.starts[own]) / self.clock.step)
        np.maximum.at(self.lengths, own, ticks + 1)
        self._check_steps(np.diff(ticks), np.diff(own) == 0, learnt=clock is None)
        self.series, self.ticks = np.full(len(time), -1), np.full(len(time), -1)
        self.series[self.rows], self.ticks[self.rows] = own, ticks
        # Laid end to end, the series give one increasing number for each place.
        self._firsts = np.cumsum(self.lengths) - self.lengths
        self._numbers = self._firsts[own] + ticks
        self._table = None
        if self.lengths.sum() <= TICKS_PER_ROW * len(ticks):
            self._table = np.full(self.lengths.sum(), -1)
            self._table[self._numbers] = np.arange(len(ticks))

    def _refine(self, length: float) -> None:
        parts = self.clock.step / length
        whole_units = self.clock.unit not in ("day", "month") or length % 1 == 0
        if parts > 1 and np.isclose(parts, round(parts)) and whole_units:
            self.clock = replace(self.clock, step=length)

    def time_of(self, place: int) -> str:
        """Write the time at a place, as the data have it."""
        return str(self.time.iloc[self.rows[place]]).removesuffix(" 00:00:00")

    def _count(self, steps: Array) -> Array:
        ticks = np.round(steps)
        tolerance = SLACK if self.clock.unit == "number" and self.clock.step % 1 else 1e-3
        if len(off := np.flatnonzero(np.abs(steps - ticks) > tolerance)):
            raise DataError(
                f"{self.what} has {self.time_of(off[0])}, which is no whole number of steps of "
                f"{self.clock.describe()} after {self.time_of(off[0] - 1)}. Lags need evenly "
                "spaced times: round or resample them."
            )
        return ticks.astype("int64")

    def _check_steps(self, steps: Array, same_series: Array, learnt: bool) -> None:
        if len(repeats := np.flatnonzero(same_series & (steps == 0))):
            place = int(repeats[0])
            first, second = self.time_of(place), self.time_of(place + 1)
            twice = first if first == second else f"{first} and {second}, in one {self.clock.unit}"
            advice = (
                "If the data hold several series, name the column that tells them apart in by=."
            )
            if self.keys is not None:
                advice = "Average the repeats or drop one."
            elif self.clock.unit == "elapsed" and self.clock.zone is None:
                advice += " If the clocks went back then, give the times their zone."
            raise DataError(f"{self.what} has a duplicate time, {twice}. {advice}")
        within = steps[same_series]
        if learnt and len(within) >= LONG_SERIES and (within == 1).mean() < REGULAR_SHARE:
            usual = float(np.median(within))
            place = int(np.argmax(same_series & (steps % round(usual) != 0)))
            raise DataError(
                f"{self.what} is not evenly spaced: its usual step is "
                f"{self.clock.describe(usual)}, but it goes from {self.time_of(place)} to "
                f"{self.time_of(place + 1)}. Round or resample the times, or add the missing "
                "ones as rows without a value."
            )

    def lacks_weekends(self) -> bool:
        """Whether the series is daily, and has every weekday but Saturday and Sunday."""
        days = self.starts[self.series[self.rows]] + self.ticks[self.rows]
        daily = self.clock.unit == "day" and self.clock.step == 1
        return daily and set(np.unique((days + _THURSDAY) % 7)) == set(range(5))

    def describe_absent(self) -> str | None:
        """Say which times the series lacks, if it lacks any."""
        same_series = np.diff(self.series[self.rows]) == 0
        skips = np.flatnonzero(same_series & (np.diff(self.ticks[self.rows]) > 1))
        if not len(skips):
            return None
        return (
            f"{self.what} lacks {'the weekends' if self.lacks_weekends() else 'some times'}, as "
            f"between {self.time_of(skips[0])} and {self.time_of(skips[0] + 1)}. One lag is "
            f"{self.clock.describe()}, and an absent time is a gap."
        )

    def places(self, series: Array, ticks: Array, back: Array) -> Array:
        """Return the place of the time ``back`` steps before each tick, or -1 if there is none.

        The result has a row for each tick and a column for each entry of ``back``.
        """
        if not len(self.rows):
            return np.full((len(ticks), len(back)), -1)
        wanted = np.maximum((self._firsts[series] + ticks)[:, None] - back, 0)
        if self._table is not None:
            places = self._table[wanted]
        else:
            found = np.minimum(np.searchsorted(self._numbers, wanted), len(self.rows) - 1)
            places = np.where(self._numbers[found] == wanted, found, -1)
        places[back > ticks[:, None]] = -1
        return places

    def stamps(self, series: Array, ticks: Array) -> Array:
        """Return the instant of each tick, in days. An absent one is reckoned from the last."""
        within = np.clip(ticks, 0, self.lengths[series] - 1)
        last = np.searchsorted(self._numbers, self._firsts[series] + within, "right") - 1
        return self._stamps[last] + (ticks - self.ticks[self.rows[last]]) * self.clock.days

    def unbroken(self, length: int) -> Array:
        """Return, for each place, whether none of the ``length`` steps up to it is missing."""
        ticks = self.ticks[self.rows]
        places = self.places(self.series[self.rows], ticks, np.array([length - 1]))[:, 0]
        return (places >= 0) & (np.arange(len(ticks)) - places == length - 1)
