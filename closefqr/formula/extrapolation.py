"""Whether a contrast rests on values beyond those of the fitted rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.layout import chunks
from closefqr.data.ranges import FittedRanges, Range, on_a_line
from closefqr.errors import DataWarning
from closefqr.formula.spec import NewRows

#: A change extrapolates if more than this share of the values that it moves lie, before or after
#: it, beyond those that were fitted.
MANY_BEYOND = 0.1
#: A value that moves by less than this share of its variable's range has moved by rounding.
UNMOVED = 1e-9


@dataclass(frozen=True)
class _Values:
    """A variable or a curve in a run of rows, with the range that each column had in the fit."""

    name: str
    values: Array
    fitted: Range

    @property
    def slack(self) -> float:
        """The difference that rounding may cause."""
        span = np.fmax.reduce(self.fitted.highest) - np.fmin.reduce(self.fitted.lowest)
        return UNMOVED * float(span)

    @property
    def beyond(self) -> Array:
        """Whether each value lies beyond its range."""
        low, high = self.fitted.lowest - self.slack, self.fitted.highest + self.slack
        return (self.values < low) | (self.values > high)


def _values(
    rows: NewRows, used: Array, ranges: FittedRanges, runs: list[slice]
) -> Iterator[_Values]:
    for key, column in rows.columns.items():
        name = rows.spec.variables.aliases.original(key)
        if name in ranges.scalars and (values := on_a_line(column)) is not None:
            yield _Values(name, values[used], ranges.scalars[name])
    for (projector, samples), on_grid in zip(rows.curves or (), ranges.curves, strict=True):
        curve = projector.spec
        lowest, highest = (
            np.interp(projector.points, curve.grid, end, period=curve.period)
            for end in (on_grid.lowest, on_grid.highest)
        )
        for run in runs:
            values = projector.values(samples, run)[used[run]]
            yield _Values(curve.name, values, Range(lowest, highest))


def _runs(used: Array, *sides: NewRows) -> list[slice]:
    return chunks(len(used), [samples for rows in sides for _, samples in rows.curves or ()])


def _warn(beyond: Counter[str], moved: Counter[str]) -> None:
    for name, count in beyond.items():
        if count > MANY_BEYOND * moved[name]:
            warn(
                f"{count / moved[name]:.0%} of the values of {name!r} that the contrast compares "
                "lie beyond those that were fitted, so it is an extrapolation.",
                DataWarning,
            )


def check_rows(rows: NewRows, used: Array, ranges: FittedRanges) -> None:
    """Warn of each variable or curve that lies far beyond the fitted rows, in the used ones."""
    beyond, known = Counter[str](), Counter[str]()
    for own in _values(rows, used, ranges, _runs(used, rows)):
        beyond[own.name] += int(own.beyond.sum())
        known[own.name] += int(np.isfinite(own.values).sum())
    _warn(beyond, known)


def check_change(before: NewRows, after: NewRows, used: Array, ranges: FittedRanges) -> None:
    """Do the same for the values that differ between two versions of the same rows."""
    runs = _runs(used, before, after)
    pairs = zip(
        _values(before, used, ranges, runs), _values(after, used, ranges, runs), strict=True
    )
    beyond, moved = Counter[str](), Counter[str]()
    for old, new in pairs:
        if old.values.shape == new.values.shape:
            differs = np.abs(new.values - old.values) > new.slack
            outside = old.beyond | new.beyond
        else:  # a curve on another grid
            differs, outside = np.isfinite(new.values), new.beyond
        beyond[new.name] += int((outside & differs).sum())
        moved[new.name] += int(differs.sum())
    _warn(beyond, moved)
