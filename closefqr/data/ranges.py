"""The ranges of the values in the fitted rows, beyond which a model extrapolates."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array


@dataclass(frozen=True)
class Range:
    """The least and the greatest value in each column of some rows; NaN if there is none."""

    lowest: Array
    highest: Array

    @classmethod
    def of(cls, values: Array) -> Range:
        """Return the range of a matrix's columns, without its gaps."""
        return cls(np.fmin.reduce(values, initial=np.nan), np.fmax.reduce(values, initial=np.nan))

    @classmethod
    def across(cls, ranges: Iterable[Range], width: int) -> Range:
        """Return the range of several sets of rows together, which have so many columns."""
        ends = [end for own in ranges for end in (own.lowest, own.highest)]
        return cls.of(np.reshape(ends, (len(ends), width)))


@dataclass(frozen=True)
class FittedRanges:
    """The range of each ordered variable by its name, and of each curve term on its grid."""

    scalars: dict[str, Range]
    curves: tuple[Range, ...]


def on_a_line(column: pd.Series) -> Array | None:
    """Return a cleaned column as a matrix of one column of numbers, unless it holds categories."""
    if column.dtype.kind == "M":
        column = column - pd.Timestamp("1970-01-01", tz=None if column.dt.tz is None else "UTC")
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype.kind not in "iuf":
        return None
    return column.to_numpy(dtype=float, na_value=np.nan)[:, None]
