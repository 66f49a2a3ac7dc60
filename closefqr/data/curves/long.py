"""Long data, one measurement to a row, as curves on one grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from closefqr._checks import check_flag
from closefqr._messages import count, warn
from closefqr.core.arrays import Array
from closefqr.data.curves.lines import warn_of_lines
from closefqr.data.curves.outages import find_outages, read_max_gap
from closefqr.data.labels.axes import read_column
from closefqr.data.labels.grid import Axis
from closefqr.data.labels.seasons import after_off_season, as_season
from closefqr.data.series.timeline import series_of
from closefqr.data.table import as_table, column_names
from closefqr.data.values.codes import warn_of_codes
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import DataError, DataWarning, OptionError

#: The observed times serve as the grid unless they outnumber both this and three times
#: the longest series. An even grid of this size, or that series', then replaces them.
MANY_TIMES = 200


def _axis_of(points: Array, subjects: Array, axis: Axis) -> Axis:
    """Return the axis, made a season if every subject's rows run over a cycle's end alike."""
    if axis.dates:
        return axis
    order = np.argsort(subjects, kind="stable")
    fullest = points[subjects == np.bincount(subjects).argmax()]
    season = as_season(fullest, axis, [f"{point:g}" for point in fullest])
    steps = np.diff(season.wrap(points[order]))[np.diff(subjects[order]) == 0]
    if (steps > 0).all():
        return season
    return after_off_season(np.unique(points), axis)


def _default_grid(points: Array, longest: int) -> Array:
    observed = np.unique(points)
    if len(observed) > max(MANY_TIMES, 3 * longest):
        return np.linspace(observed[0], observed[-1], max(MANY_TIMES, longest))
    return observed


def _joined(wanted: Array, points: Array, values: Array, outages: Array) -> Array:
    """Join one subject's measurements by straight lines, but not across its outages."""
    curve = np.interp(wanted, points, values, left=np.nan, right=np.nan)
    for before in np.flatnonzero(outages):
        curve[(wanted > points[before]) & (wanted < points[before + 1])] = np.nan
    return curve


def _by_lines(
    rows: int, wanted: Array, subjects: Array, points: Array, values: Array, outages: Array
) -> Array:
    curves = np.full((rows, len(wanted)), np.nan)
    bounds = np.searchsorted(subjects, np.arange(rows + 1))
    for row in np.unique(subjects):
        own = slice(bounds[row], bounds[row + 1])
        curves[row] = _joined(wanted, points[own], values[own], outages[own])
    return curves


def _at_nearest(rows: int, wanted: Array, subjects: Array, points: Array, values: Array) -> Array:
    """Put each value at its nearest grid point, unless it is over half a step beyond the grid."""
    half_steps = np.diff(wanted) / 2 if len(wanted) > 1 else np.zeros(1)
    inside = (points >= wanted[0] - half_steps[0]) & (points <= wanted[-1] + half_steps[-1])
    if beyond := int((~inside).sum()):
        warn(f"Left out for lying beyond grid=: {count(beyond, 'measurement')}.", DataWarning)
    nearest = np.searchsorted((wanted[1:] + wanted[:-1]) / 2, points[inside])
    cells, size = subjects[inside] * len(wanted) + nearest, rows * len(wanted)
    with np.errstate(invalid="ignore"):
        means = np.bincount(cells, values[inside], size) / np.bincount(cells, minlength=size)
    return means.reshape(rows, len(wanted))


def _blank_outages(listed: Array, grid: Array, points: Array, outages: Array) -> Array:
    """Return the times that have rows but no values, in an outage that hides from the grid."""
    before = np.flatnonzero(outages)
    spans = np.unique(np.column_stack([points[before], points[before + 1]]), axis=0)
    hidden = np.searchsorted(grid, spans[:, 0], "right") == np.searchsorted(grid, spans[:, 1])
    inside = [listed[(listed > start) & (listed < end)] for start, end in spans[hidden]]
    return np.concatenate([np.empty(0), *inside])


def _as_spelled(labels: pd.Index, points: Array, times: pd.Series) -> pd.Index:
    """Return points by the names that the data gave them, such as months, if all have one."""
    spellings = times.set_axis(points)
    spellings = spellings[~spellings.index.duplicated()]
    return pd.Index(spellings.loc[labels].tolist()) if labels.isin(points).all() else labels


def curves_from_long(
    frame: Any,
    id: str | Sequence[str],
    time: str,
    value: str,
    grid: Any = None,
    *,
    max_gap: Any = None,
    interpolate: bool = True,
) -> pd.DataFrame:
    """Put long data on one grid, for ``curves=``.

    Each subject's measurements are joined by straight lines. Points before its first
    measurement, after its last, and in a long outage stay missing. For a few noisy
    measurements, use ``interpolate=False`` and ``f(name, noisy=True)``.

    Parameters
    ----------
    frame
        A table with one row for each measurement.
    id, time, value
        The columns that hold the subject, the number or date of the measurement, and
        its value. ``id`` may list several columns, such as county and year.
    grid
        The points wanted. By default they are the observed times, or an even grid over
        their range if the subjects' times differ widely.
    max_gap
        The longest distance between measurements that is bridged: a number, a length of time
        such as ``"7D"``, or ``np.inf``. By default, a gap is an outage if it is far longer
        than the usual ones and takes up over a twentieth of the times.
    interpolate
        ``False`` puts each value at its nearest grid point, and NaN elsewhere. A subject's values
        that share a grid point are averaged.

    Returns
    -------
    pandas.DataFrame
        A row for each subject, indexed by ``id``, and a column for each point. In
        ``curves=``, it is matched to the data's ``id`` columns, or else to their index.

    Examples
    --------
    >>> import pandas as pd
    >>> from closefqr import curves_from_long
    >>> long = pd.DataFrame({"plot": list("aaabb"), "day": [0, 2, 4, 2, 3], "ndvi": range(5)})
    >>> curves_from_long(long, "plot", "day", "ndvi")  # doctest: +NORMALIZE_WHITESPACE
    day   0.0  2.0  3.0  4.0
    plot
    a     0.0  1.0  1.5  2.0
    b     NaN  3.0  4.0  NaN
    """
    table, ids = as_table(frame), column_names(id, "id")
    if not isinstance(time, str) or not isinstance(value, str):
        raise OptionError("time and value must each name one column.")
    if not check_flag(interpolate, "interpolate") and max_gap is not None:
        raise OptionError("max_gap has no meaning with interpolate=False, which bridges no gap.")
    what, times = f"The column {value!r}", table.per_row(time, "time")
    values = to_numbers(table.per_row(value, "value"), what)
    warn_of_codes(values, what)
    subjects, keys = series_of([table.per_row(name, "id") for name in ids], len(values))
    codes, reading = read_column(times, f"The column {time!r}")
    present = ~np.isnan(values)
    for name, coded in ((id, subjects), (time, codes)):
        if (coded[present] < 0).any():
            raise DataError(f"The column {name!r} is missing for some values of {value!r}.")
    if keys is None or not present.any():
        raise DataError(f"The column {time!r} must hold numbers or dates, with a {value!r} each.")

    subjects, values, points = subjects[present], values[present], reading.points[codes[present]]
    axis = _axis_of(points, subjects, Axis.of(reading, f"The column {time!r}"))
    points, listed = axis.wrap(points), axis.wrap(reading.points)
    order = np.lexsort([points, subjects])
    subjects, points, values = subjects[order], points[order], values[order]
    if len(repeat := np.flatnonzero((np.diff(subjects) == 0) & (np.diff(points) == 0))):
        raise DataError(
            f"{id} {keys.tolist()[subjects[repeat[0]]]!r} has duplicate values at {time} "
            f"{axis.show(points[repeat])[0]}. Average the repeats or drop one."
        )

    if grid is None:
        wanted = _default_grid(points, int(np.bincount(subjects).max()))
    elif len(wanted := np.unique(axis.read(grid, "grid="))) < 2:
        raise OptionError(f"grid must list the points that are wanted; got {grid!r}.")
    if interpolate:
        outages = find_outages(points, subjects, read_max_gap(max_gap, axis))
        if grid is None:
            wanted = np.union1d(wanted, _blank_outages(listed, wanted, points, outages))
        curves = _by_lines(len(keys), wanted, subjects, points, values, outages)
        share = 1 - len(values) / max(np.isfinite(curves).sum(), 1)
        warn_of_lines(f"the curves of {value!r}", share, "Pass interpolate=False, and write")
    else:
        curves = _at_nearest(len(keys), wanted, subjects, points, values)
    labels = axis.show(wanted)
    if axis.cycle is not None:
        labels = _as_spelled(labels, np.append(listed, np.nan)[codes], times)
    return pd.DataFrame(curves, keys.set_names(ids), labels.rename(time))
