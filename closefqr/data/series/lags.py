"""The past values of a column, as a curve over lags."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.curves.samples import Samples
from closefqr.data.series.clock import Clock
from closefqr.data.series.timeline import Timeline, series_of
from closefqr.data.values.codes import Extremes
from closefqr.data.values.numbers import Mark, decimal_mark, to_numbers
from closefqr.errors import FormulaError

#: The longest history: more than a year of hours, or 27 years of days.
MAX_LAGS = 10_000


def is_count_of_lags(value: Any) -> bool:
    """Whether a value can be the last lag."""
    whole = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    return whole and 1 <= value <= MAX_LAGS


def lag_axis(last: int) -> pd.Index:
    """Return the labels of lags 0 to ``last``."""
    return pd.RangeIndex(last + 1, name="lag")


@dataclass(frozen=True, kw_only=True)
class _Lagged(Samples):
    """``values`` is one column, and each row's curve is looked up in it."""

    timeline: Timeline

    @cached_property
    def _in_order(self) -> Array:
        """The values by place, followed by the NaN that place -1 finds."""
        numbers = to_numbers(self.values, self.what, self.decimal)
        return np.append(numbers[self.timeline.rows], np.nan)

    def read(self, rows: slice | Array, which: Array, extremes: Extremes | None = None) -> Array:
        line = self.timeline
        values = self._in_order[line.places(line.series[rows], line.ticks[rows], which)]
        if extremes is not None:
            extremes.see(values)
        return values

    def decimal_mark(self) -> Mark | None:
        return decimal_mark(self.values)


def lagged(
    name: str,
    values: pd.Series | Array,
    n: Any,
    time: pd.Series | None = None,
    by: Sequence[pd.Series] = (),
    clock: Clock | None = None,
) -> Samples:
    """Return each row's values at lags 0 to ``n``, found by ``time`` within ``by``.

    Without ``time``, rows follow each other in their order. New data are given the ``clock``
    of the fit, so that a lag is as long as it was there.
    """
    if not is_count_of_lags(n):
        raise FormulaError(
            f"The number of lags in {name} must be a whole number from 1 to the limit of "
            f"{MAX_LAGS:,}; got {repr(n)[:40]}."
        )
    if time is None:
        series = pd.Series(series_of(by, len(values))[0])
        time = series.groupby(series).cumcount()
    timeline = Timeline(time, by, clock)
    marks, absent = lag_axis(int(n)), timeline.describe_absent()
    way_out = "To count lags in rows, sort the data by time and leave time= out."
    return _Lagged(
        name,
        values,
        np.arange(len(marks)),
        marks,
        tuple(map(str, marks)),
        clock=timeline.clock,
        no_history=(timeline.ticks >= 0) & (timeline.ticks < n),
        absent_times=f" {absent} {way_out}" if absent else "",
        timeline=timeline,
    )
