"""Long data, one measurement to a row, as curves on one grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, OptionError
from .grid import read_points
from .numbers import to_numbers
from .table import as_table

#: The observed times serve as the grid unless they outnumber both this and three times
#: the longest series. An even grid of this size, or that series', then replaces them.
MANY_TIMES = 200


def curves_from_long(
    frame: Any, id: str | Sequence[str], time: str, value: str, grid: Any = None
) -> pd.DataFrame:
    """Put long data on one grid, for ``curves=``.

    Each subject's measurements are joined by straight lines. Points before its first
    measurement and after its last stay missing.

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

    Returns
    -------
    pandas.DataFrame
        A row for each subject, indexed by ``id``, and a column for each point. In
        ``curves=``, it is matched to the data's ``id`` columns, or else to their index.
    """
    table = as_table(frame)
    ids: list[Any] = list(id) if isinstance(id, list | tuple) else [id]
    if not ids or not all(isinstance(name, str) for name in (*ids, time, value)):
        raise OptionError("id, time and value must each name one column; id may list several.")
    keys, times = [table.column(name) for name in ids], table.column(time)
    values = to_numbers(table.column(value), f"The column {value!r}")
    present = ~np.isnan(values)
    for column in (*keys, times):
        if column[present].isna().any():
            raise DataError(f"The column {column.name!r} is missing for some values of {value!r}.")
    found = read_points(times[present])
    if found is None or not present.any():
        raise DataError(f"The column {time!r} must hold numbers or dates, with a {value!r} each.")
    (points, axis), values = found, values[present]
    codes, labels = (
        pd.MultiIndex.from_arrays(keys) if len(keys) > 1 else pd.Index(keys[0])
    ).factorize()
    order = np.lexsort([points, codes[present]])
    codes, points, values = codes[present][order], points[order], values[order]
    if len(repeat := np.flatnonzero((np.diff(codes) == 0) & (np.diff(points) == 0))):
        raise DataError(
            f"{id} {labels.tolist()[codes[repeat[0]]]!r} has duplicate values at {time} "
            f"{axis.show(points[repeat])[0]}. Average the repeats or drop one."
        )

    bounds = np.searchsorted(codes, np.arange(len(labels) + 1))
    wanted = np.unique(points if grid is None else axis.read(grid, "grid="))
    if grid is not None and len(wanted) < 2:
        raise OptionError(f"grid must list the points that are wanted; got {grid!r}.")
    longest = int(np.diff(bounds).max())
    if grid is None and len(wanted) > max(MANY_TIMES, 3 * longest):
        wanted = np.linspace(wanted[0], wanted[-1], max(MANY_TIMES, longest))
    curves = np.full((len(labels), len(wanted)), np.nan)
    for row in np.unique(codes):
        own = slice(bounds[row], bounds[row + 1])
        curves[row] = np.interp(wanted, points[own], values[own], left=np.nan, right=np.nan)
    return pd.DataFrame(curves, index=labels.set_names(ids), columns=axis.show(wanted).rename(time))
