"""Curves of what a dated series did before each of some other dates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import count, warn
from closefqr.core.arrays import Array
from closefqr.data.frames import foreign_column, foreign_columns, is_pandas, shape_of_values
from closefqr.data.labels.axes import read_column
from closefqr.data.labels.dates import AmbiguousDates
from closefqr.data.matching import NUMBERED
from closefqr.data.series.clock import SLACK
from closefqr.data.series.lags import MAX_LAGS, is_count_of_lags, lag_axis
from closefqr.data.series.timeline import Timeline
from closefqr.data.table import as_table, column_names
from closefqr.data.values.codes import warn_of_codes
from closefqr.data.values.keys import find_keys, joint_keys
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import DataError, DataWarning, OptionError

#: Cells that are looked up at one time: few enough to stay in the cache.
CELLS_AT_ONCE = 2**16
#: The largest result, 16 GB of floats.
MAX_CELLS = 2 * 10**9


def _read_at(at: Any, time: str, by: list[str]) -> tuple[pd.Series, list[pd.Series]]:
    """Return the times that are asked for, with the result's index, and their keys."""
    if isinstance(at, pd.DataFrame | dict) or foreign_columns(at) is not None:
        table = as_table(at)
        if absent := [name for name in (time, *by) if not table.has(name)]:
            raise DataError(f"at has no column {absent[0]!r}. It needs {[time, *by]}.")
        return table.per_row(time, "at"), [table.per_row(name, "at") for name in by]
    if by:
        raise OptionError(f"With by=, at must be a frame with the columns {[time, *by]}.")
    at = foreign_column(at)
    if isinstance(at, str) and not any(character.isdigit() for character in at):
        raise OptionError(f"at must hold the times themselves, as in at=outcomes[{at!r}].")
    if isinstance(at, pd.MultiIndex | set) or len(shape_of_values(at)) > 1:
        raise DataError("at must have one time for each row of the result, in order.")
    if isinstance(at, pd.Index) and at.name is None and at.dtype.kind in "iu":
        at = at.rename(time)  # or its times would pass for the numbers of rows
    return at.to_series() if isinstance(at, pd.Index) else pd.Series(at), []


def _series_at(timeline: Timeline, keys: list[pd.Series], n_rows: int) -> Array:
    """Return the series of each entry of ``at``, or -1 if its key is missing."""
    if timeline.keys is None:
        return np.zeros(n_rows, dtype=int)
    wanted = joint_keys(keys)
    complete = ~wanted.to_frame(index=False).isna().any(axis=1).to_numpy()
    series = np.full(n_rows, -1)
    series[complete] = find_keys(timeline.keys, wanted[complete])
    if len(unknown := wanted[complete & (series < 0)]):
        raise DataError(
            f"at has the key {unknown.tolist()[0]!r}, for which there is no series. There are "
            f"series for {repr(timeline.keys.tolist())[:100]}."
        )
    return series


def _ticks_at(timeline: Timeline, times: pd.Series, series: Array) -> Array:
    """Return the last tick at or before each time, or -1 if the time or its key is missing."""
    clock = timeline.clock
    try:
        codes, reading = read_column(times, "at", replace(clock.hints, day_first=None))
    except AmbiguousDates:
        codes, reading = read_column(times, "at", clock.hints)
    known = np.flatnonzero((codes >= 0) & (series >= 0))
    own = series[known]
    steps = (clock.positions(reading, "at")[codes[known]] - timeline.starts[own]) / clock.step
    steps = np.floor(steps + (SLACK if clock.unit == "number" and clock.step % 1 else 1e-6))
    if reading.dates is not None and clock.zone is not None and clock.unit in ("day", "month"):
        ahead = timeline.stamps(own, steps) - reading.points[codes[known]]
        if reading.dates.instants.tz is not None:
            steps -= ahead > 0
        elif clock.zone == "UTC" and clock.unit == "day" and (ahead > 0.5).any():
            warn(
                f"{timeline.what} is stamped late in the day in UTC, as local midnights east of "
                "Greenwich are, and at has no time zone, so lag 0 may be the day after. Convert "
                "the series to its own zone with tz_convert, or give at a zone.",
                DataWarning,
            )
    if len(outside := known[(steps < 0) | (steps >= timeline.lengths[own])]):
        raise _outside(timeline, times.iloc[outside], series[outside[0]])
    ticks = np.full(len(times), -1)
    ticks[known] = steps
    return ticks


def _outside(timeline: Timeline, times: pd.Series, series: int) -> DataError:
    places = np.flatnonzero(timeline.series[timeline.rows] == series)
    which = "" if timeline.keys is None else f" of {timeline.keys.tolist()[series]!r}"
    span = "has no times"
    if len(places):
        span = f"runs from {timeline.time_of(places[0])} to {timeline.time_of(places[-1])}"
    first = str(times.iloc[0]).removesuffix(" 00:00:00")
    return DataError(
        f"at has {count(len(times), 'time')} outside the series, such as {first}; the "
        f"series{which} {span}. Drop those rows, or extend the series."
    )


def _steps_in_a_lag(timeline: Timeline, step: Any) -> int:
    if step is None:
        return 1
    steps = timeline.clock.length_of(step) / timeline.clock.step
    if not np.isclose(steps, round(steps)) or not 1 <= round(steps) <= timeline.lengths.max():
        raise OptionError(
            f"step must be a whole number of the series' own steps of "
            f"{timeline.clock.describe()}, and no longer than the series; got {step!r}."
        )
    return round(steps)


def _trailing_means(timeline: Timeline, values: Array, length: int) -> Array:
    """Return, for each place, the mean of the steps up to it, or NaN if one is missing."""
    if length == 1:
        return values
    means = pd.Series(values).rolling(length).mean().to_numpy()
    return np.where(timeline.unbroken(length), means, np.nan)


def curves_from_series(
    frame: Any,
    time: str,
    value: str,
    at: Any,
    lags: int,
    *,
    by: str | Sequence[str] | None = None,
    step: Any = None,
) -> pd.DataFrame:
    """Cut from a dated series what happened before each outcome, for ``curves=``.

    Lags are found by time, so the rows may be in any order. A time that the series lacks is
    a gap, and never shifts the others.

    Parameters
    ----------
    frame
        A table with one row for each time.
    time, value
        The columns that hold the dates or numbers, and the values. One lag is one step of
        the times: an hour, a calendar day, a week or a month, say.
    at
        The time of each outcome. Lag 0 is the series' last step at or before it. With ``by``,
        a frame that has the column ``time`` and those of ``by``. Pass the outcomes' own column,
        whose index keeps each curve with its row; an array has none.
    lags
        The last lag, up to 10,000.
    by
        The column or columns that tell several series apart.
    step
        A longer lag, such as ``"7D"``. Lag 0 is then the mean of the 7 days up to ``at``, and
        is missing if one of them is.

    Returns
    -------
    pandas.DataFrame
        A row for each entry of ``at``, with its index, and the columns 0 to ``lags``. Their
        axis is named ``lag``, so ``f()`` fits one coefficient for each.

    Examples
    --------
    >>> import pandas as pd
    >>> from closefqr import curves_from_series
    >>> weather = pd.DataFrame({"date": pd.date_range("2024-02-26", periods=6), "temp": range(6)})
    >>> laid = pd.Series(["2024-03-02", "2024-02-27"], index=["wren", "robin"])
    >>> curves_from_series(weather, "date", "temp", at=laid, lags=2)
    lag      0    1    2
    wren   5.0  4.0  3.0
    robin  1.0  0.0  NaN
    """
    names = [] if by is None else column_names(by, "by")
    if not isinstance(time, str) or not isinstance(value, str):
        raise OptionError("time and value must each name one column.")
    if not is_count_of_lags(lags):
        raise OptionError(
            f"lags must be the last lag, a whole number from 1 to the limit of {MAX_LAGS:,}; "
            f"got {repr(lags)[:40]}."
        )
    times, keys = _read_at(at, time, names)
    if len(times) * (lags + 1) > MAX_CELLS:
        raise OptionError(
            f"{len(times):,} rows of {lags:,} lags are over the limit of {MAX_CELLS:,} values. "
            "Average the lags with step=."
        )
    table, what = as_table(frame), f"The column {value!r}"
    values = to_numbers(table.per_row(value, "value"), what)
    if np.isinf(values).any():
        raise DataError(f"{what} has infinite values. Correct them, or set them to NaN.")
    warn_of_codes(values, what)
    columns = [table.per_row(name, "by") for name in names]
    timeline = Timeline(table.per_row(time, "time"), columns, finest=step)
    for column in (timeline.time, *columns):
        if (column.isna().to_numpy() & ~np.isnan(values)).any():
            raise DataError(f"The column {column.name!r} is missing for some values of {value!r}.")
    if not len(timeline.rows):
        raise DataError(f"The column {time!r} has no times.")

    length = _steps_in_a_lag(timeline, step)
    by_place = np.append(_trailing_means(timeline, values[timeline.rows], length), np.nan)
    series = _series_at(timeline, keys, len(times))
    ticks, back = _ticks_at(timeline, times, series), length * np.arange(lags + 1)
    curves, run = np.empty((len(times), lags + 1)), max(CELLS_AT_ONCE // (lags + 1), 1)
    for first in range(0, len(times), run):
        rows = slice(first, first + run)
        curves[rows] = by_place[timeline.places(series[rows], ticks[rows], back)]
    if timeline.lacks_weekends() and np.isnan(curves).any(axis=1).all():
        warn(
            f"Every curve has gaps. {timeline.describe_absent()} To count lags in working days, "
            "number those days, and give the numbers as time and at. Or fill the weekends first.",
            DataWarning,
        )
    result = pd.DataFrame(curves, times.index, lag_axis(lags), copy=False)
    if not is_pandas(at) and not isinstance(at, pd.Index):
        result.attrs[NUMBERED] = True
    return result
