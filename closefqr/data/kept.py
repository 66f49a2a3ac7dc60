"""Groups, coordinates and times of the rows that a fit uses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from closefqr._messages import count, warn
from closefqr.core.arrays import Array
from closefqr.data.groupings import crossed_columns, split_groupings
from closefqr.data.labels.axes import read_column
from closefqr.data.labels.reader import days_of
from closefqr.data.source import Source
from closefqr.data.values.codes import warn_of_codes
from closefqr.data.values.keys import tidy, warn_of_rounding, warn_of_spellings
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import DataError, DataWarning

#: Lost levels that a warning lists.
SHOWN = 5


def warn_of_lost(what: str, column: pd.Series, keep: Array, wanted: Array | None = None) -> None:
    """Warn of the levels that have rows among those wanted, but none among those kept."""
    dropped = ~keep if wanted is None else wanted & ~keep
    if not dropped.any():
        return
    candidates = column[dropped].dropna().drop_duplicates()
    lost = candidates[~candidates.isin(column[keep].unique())].tolist()
    if lost:
        plain = [int(v) if isinstance(v, float) and v.is_integer() else v for v in lost[:SHOWN]]
        shown = ", ".join(repr(v) if isinstance(v, str) else str(v) for v in plain)
        more = f" and {len(lost) - SHOWN:,} more" if len(lost) > SHOWN else ""
        warn(
            f"Missing values removed every row of {count(len(lost), 'level')} of {what}: "
            f"{shown}{more}. The fit says nothing about {'it' if len(lost) == 1 else 'them'}.",
            DataWarning,
        )


def _refuse_missing(missing: Array, what: str, value: Any) -> None:
    if missing.any():
        where = f" of the column {value!r}" if isinstance(value, str) else ""
        raise DataError(
            f"{what} is missing in {count(int(missing.sum()), 'row')}{where}. Fill the gaps, or "
            "drop those rows from the data before the model is made."
        )


@dataclass(frozen=True)
class KeptRows:
    """Reads a column's name, or values for each row of the data, for the rows in ``keep``.

    ``wanted`` marks the rows that would have been kept if they had no missing values.
    """

    source: Source
    keep: Array
    wanted: Array | None = None

    @property
    def n_rows(self) -> int:
        """The number of rows that are used."""
        return int(self.keep.sum())

    def _column(self, value: Any, what: str) -> pd.Series:
        return self.source.per_row(value, what, self.keep)

    def groupings(self, value: Any, what: str) -> list[Any]:
        """Split a value that may hold several groupings, each of which `groups` can read."""
        return split_groupings(value, what, self.source.header, self.keep)

    def groups(self, value: Any, what: str) -> Array:
        """Return a code for each row's group, counting from 0. ``"a:b"`` is the cells of both."""
        columns = crossed_columns(value, what, self.source.header)
        codes = [self._codes(column, what) for column in columns]
        return codes[0] if len(codes) == 1 else pd.MultiIndex.from_arrays(codes).factorize()[0]

    def _codes(self, value: Any, what: str) -> Array:
        column = tidy(self._column(value, what))
        warn_of_rounding(what, column)
        codes, levels = pd.factorize(column[self.keep])
        _refuse_missing(codes < 0, what, value)
        if levels.dtype.kind in "OU":
            warn_of_spellings(what, levels)
        warn_of_lost(what, column, self.keep, self.wanted)
        return codes

    def numbers(self, value: Any, what: str) -> Array:
        """Return finite numbers."""
        numbers = to_numbers(self._column(value, what), what)[self.keep]
        _refuse_missing(np.isnan(numbers), what, value)
        if np.isinf(numbers).any():
            raise DataError(f"{what} must be finite, but holds {numbers[np.isinf(numbers)][0]}.")
        warn_of_codes(numbers, what)
        return numbers

    def times(self, value: Any, what: str) -> Array:
        """Return finite numbers, with dates as days."""
        codes, reading = read_column(self._column(value, what), what)
        _refuse_missing(codes[self.keep] < 0, what, value)
        points, dates = reading.points, reading.dates
        if dates is not None and (dates.wall == dates.wall.normalize()).all():
            points = days_of(dates.wall)  # whole days, even when the clocks change
        return points[codes[self.keep]]
