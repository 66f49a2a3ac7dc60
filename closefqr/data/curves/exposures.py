"""The values that a curve with a nonlinear effect took in the rows that inform it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from closefqr._checks import is_number
from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.core.bases.surface import INTERVALS, ExposureBasis
from closefqr.data.ranges import Range
from closefqr.errors import DataError, DataWarning, FormulaError

#: A shape needs so many distinct values.
FEWEST_VALUES = 5
#: The basis spans all but this share of the values at each end, so that no outlier stretches it.
TAIL = 0.001
#: No interval of the basis holds more than this share of the values, so that it can bend where
#: a skewed exposure crowds. Equal intervals hold up to 12% of a Normal one.
FULLEST = 0.15
BINS = 40
#: The share of a surface's new values that may lie beyond the fitted ones without a warning.
MANY_BEYOND = 0.02


def _knots_within(ordered: Array, low: float, step: float) -> Array:
    """Return knots from ``low`` on, each at most a step and a share of the values past the last."""
    most = int(FULLEST * len(ordered))
    knots = [low]
    for _ in range(INTERVALS):
        last = np.searchsorted(ordered, knots[-1], side="right") + most
        knots.append(min(knots[-1] + step, ordered[last] if last < len(ordered) else np.inf))
    return np.array(knots)


def _overshoot(share: float, ordered: Array, low: float, high: float) -> float:
    return float(_knots_within(ordered, low, share * (high - low))[-1] - high)


def _knots(values: Array, low: float, high: float) -> Array:
    """Return knots at equal steps from ``low`` to ``high``, but closer where the values crowd.

    Values at ``low`` itself, such as the zeros of dry days, do not count.
    """
    ordered = np.sort(values[values > low])
    share = brentq(_overshoot, 0.5 / INTERVALS, 2.0, args=(ordered, low, high))
    knots = _knots_within(ordered, low, share * (high - low))
    knots[-1] = max(knots[-1], high)  # tied values can make it stop short
    return knots


@dataclass(frozen=True)
class Exposures:
    """A curve's basis in the exposure, and where its values lay.

    Attributes
    ----------
    lowest, highest
        The range at each point of the curve's grid.
    counts
        A histogram of all values, in equal bins over their whole `range`.
    """

    basis: ExposureBasis
    lowest: Array
    highest: Array
    counts: Array

    @classmethod
    def learn(cls, name: str, values: Array, ref: object) -> Exposures:
        """Describe curves, a row each. ``ref`` is the user's reference exposure, or ``None``."""
        values = np.where(np.isfinite(values), values, np.nan)
        known = values[~np.isnan(values)]
        low, middle, high = np.quantile(known if len(known) else [0.0], [TAIL, 0.5, 1 - TAIL])
        distinct = len(np.unique(known[(low <= known) & (known <= high)]))
        if distinct < FEWEST_VALUES:
            raise DataError(
                f"f({name}, nonlinear=True) needs at least {FEWEST_VALUES} distinct values for a "
                f"shape, apart from rare extremes, and has {distinct}. Leave out nonlinear=, or "
                "give each value a term such as f(x == 1)."
            )
        if ref is not None and not (is_number(ref) and known.min() <= ref <= known.max()):
            raise FormulaError(
                f"ref= in f({name}) must be a number among its fitted values, which run from "
                f"{known.min():g} to {known.max():g}; got {repr(ref)[:40]}."
            )
        basis = ExposureBasis(_knots(known, low, high), float(middle if ref is None else ref))  # type: ignore[arg-type]
        return cls._described(basis, values)

    @classmethod
    def _described(cls, basis: ExposureBasis, values: Array) -> Exposures:
        known = values[~np.isnan(values)]
        seen, middle = Range.of(values), float(np.median(known))
        lowest = np.nan_to_num(seen.lowest, nan=middle)
        highest = np.nan_to_num(seen.highest, nan=middle)
        return cls(basis, lowest, highest, np.histogram(known, BINS)[0])

    def of_part(self, label: str, values: Array) -> Exposures:
        """Describe some of the curves, on the same knots.

        If they never reach the reference exposure, their median takes its place.
        """
        low, high = np.nanmin(values), np.nanmax(values)
        if low == high:
            raise DataError(f"The surface {label!r} has only the exposure {low:g} in its rows.")
        ref = self.basis.ref if low <= self.basis.ref <= high else float(np.nanmedian(values))
        return self._described(replace(self.basis, ref=ref), values)

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return float(self.lowest.min()), float(self.highest.max())

    def warn_beyond(self, label: str, runs: Iterable[Array]) -> None:
        """Warn if many new exposures, given a run of rows at a time, lie beyond these."""
        low, high = self.range
        beyond = known = 0
        for values in runs:
            beyond += int(((values < low) | (values > high)).sum())
            known += int(np.isfinite(values).sum())
        if beyond > MANY_BEYOND * known:
            warn(
                f"{beyond / known:.0%} of the values of {label!r} lie beyond those that were "
                "fitted. Its effect is carried on there as a straight line.",
                DataWarning,
            )
