"""Whether the order of the rows can stand in for time, as lags, shifts and ``hac`` may need."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.labels.axes import read_column
from closefqr.data.source import Source
from closefqr.errors import DataError, DataWarning

#: A long column is tried on so many rows first, since reading ids as labels is slow.
TRIAL_ROWS = 500
#: Whole numbers under these names are times.
_TIME = re.compile(r"t|time|date|year", re.IGNORECASE)
#: Groups under these names are parts of the calendar, and no units of a panel.
_CALENDAR = re.compile(
    rf"{_TIME.pattern}|period|season|quarter|month|week|weekday|weekend|do[wy]|day|hour|minute",
    re.IGNORECASE,
)


def _positions(column: pd.Series, is_time: bool = False) -> Array | None:
    """Return a column's times, if it holds any. A row without one stays beside its neighbour."""
    is_time = is_time or (column.dtype.kind in "iu" and bool(_TIME.fullmatch(str(column.name))))
    if not is_time and column.dtype.kind in "biuf":
        return None
    if not is_time and len(column) > 2 * TRIAL_ROWS:
        spaced = np.linspace(0, len(column) - 1, TRIAL_ROWS).astype(int)
        if _positions(column.iloc[spaced]) is None:
            return None
    try:
        codes, reading = read_column(column, "")
    except DataError:
        return None
    if not is_time and reading.dates is None and column.dtype.kind != "m":
        return None
    return pd.Series(np.append(reading.points, np.nan)[codes]).ffill().bfill().to_numpy()


@dataclass(frozen=True)
class RowOrder:
    """What the data and the formula say about time. Nothing is read until it is asked for.

    Attributes
    ----------
    stated
        The times that calls of ``lags()`` give.
    smoothed, groups
        The columns in ``s()``; and those of absorbed effects, ``re()`` and ``by=``.
    """

    source: Source
    stated: Callable[[], list[pd.Series]]
    smoothed: Sequence[str]
    groups: Sequence[str]

    def _columns(self, names: Sequence[str]) -> list[pd.Series]:
        return [self.source.per_row(name, name) for name in names if self.source.header.has(name)]

    @cached_property
    def _levels(self) -> list[pd.Series]:
        index = self.source.index
        return [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]

    @cached_property
    def _times(self) -> dict[str, list[Array]]:
        """The keys that sort the rows by each time, under its name for messages."""
        columns = [(column, True) for column in self.stated()]
        columns += [(column, False) for column in self._columns([*self.smoothed, *self.groups])]
        found = {repr(own.name): [_positions(own, stated)] for own, stated in columns[::-1]}
        several = len(self._levels) > 1
        found["their index"] = [
            _positions(level, several and level.dtype.kind in "iuf") for level in self._levels
        ]
        known = {name: [key for key in keys if key is not None] for name, keys in found.items()}
        return {name: keys for name, keys in known.items() if keys}

    def _is_one_series(self) -> bool:
        """Whether some time, in the formula or not, rises or falls in every row."""
        dtypes = self.source.header.frame.dtypes
        dtypes = dtypes[~dtypes.index.duplicated(keep=False)]
        names = [
            str(name)
            for name, dtype in dtypes.items()
            if dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype) or _TIME.fullmatch(str(name))
        ]
        times = [_positions(column) for column in (*self._levels, *self._columns(names))]
        times += [_positions(column, True) for column in self.stated()]
        steps = [np.diff(own) for own in times if own is not None]
        return any((own > 0).all() or (own < 0).all() for own in steps)

    def _sign_of_panel(self) -> str | None:
        levels = self._levels if len(self._levels) > 1 else []
        for column in (*self._columns(self.groups), *levels):
            is_calendar = _CALENDAR.fullmatch(str(column.name)) or _positions(column) is not None
            if not is_calendar and 1 < column.nunique() < len(column):
                name = "their index" if column.name is None else repr(column.name)
                return f"{name} seems to hold the units of a panel"
        for column in (*self.stated(), *self._columns(self.smoothed), *self._levels[:1]):
            times = None if levels or column.dtype.kind in "iu" else _positions(column)
            if times is not None and len(np.unique(times)) < len(times):
                return "their dates repeat, as a panel's do"
        return None

    def _objection(self, unchanged: Callable[[Array], bool], grouped: bool) -> str | None:
        if not grouped and (panel := self._sign_of_panel()) and not self._is_one_series():
            return panel
        for name, keys in self._times.items():
            if not unchanged(np.lexsort(keys[::-1])):
                return f"they are not sorted by {name}"
        if not self.source.keeps_order and not self._is_one_series():
            return "Dask keeps no order after a shuffle or a merge"
        return None

    def check(
        self, what: str, unchanged: Callable[[Array], bool], grouped: bool, advice: str
    ) -> None:
        """Warn if something speaks against taking the order of the rows for time.

        ``unchanged`` says whether the result would be the same with the rows in another order,
        and ``grouped`` whether it already keeps to groups of the user's.
        """
        if warning := self._objection(unchanged, grouped):
            warn(
                f"{what} takes the order of the rows for time, but {warning}. {advice}", DataWarning
            )

    def time_for_hac(self, one_series: bool) -> pd.Series | None:
        """Return the time of ``lags()``, if there is just one. Otherwise check the rows' order."""
        times = self.stated()
        named = [time for time in times if self.source.header.has(str(time.name))]
        if len(named or times) == 1 and (named or not one_series or times[0].dropna().is_unique):
            return (named or times)[0]
        if one_series:
            self.check(
                "cov_type='hac'",
                lambda order: bool((np.abs(np.diff(order)) == 1).all()),
                False,
                "Give cov_kwds={'time': a column's name or array}, and for a panel use "
                "cov_type='hac-groupsum' with it.",
            )
        return None
