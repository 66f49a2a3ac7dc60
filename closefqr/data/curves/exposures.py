"""The values that a curve with a nonlinear effect took in the training data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from closefqr._checks import is_number
from closefqr.core.arrays import Array
from closefqr.core.bases.surface import INTERVALS, ExposureBasis
from closefqr.errors import DataError, FormulaError

#: A shape needs so many distinct values.
FEWEST_VALUES = 5
#: The basis spans all but this share of the values at each end, so that no outlier stretches it.
TAIL = 0.001
#: No interval of the basis holds more than this share of the values, so that it can bend where
#: a skewed exposure crowds. Equal intervals hold up to 12% of a Normal one.
FULLEST = 0.15
BINS = 40


def _knots(values: Array, low: float, high: float) -> Array:
    """Return knots at equal steps from ``low`` to ``high``, but closer where the values crowd.

    Values at ``low`` itself, such as the zeros of dry days, do not count.
    """
    ordered = np.sort(values[values > low])
    most = int(FULLEST * len(ordered))

    def at_most(step: float) -> Array:
        knots = [low]
        for _ in range(INTERVALS):
            last = np.searchsorted(ordered, knots[-1], side="right") + most
            knots.append(min(knots[-1] + step, ordered[last] if last < len(ordered) else np.inf))
        return np.array(knots)

    span = high - low
    share = brentq(lambda share: at_most(share * span)[-1] - high, 0.5 / INTERVALS, 2.0)
    knots = at_most(share * span)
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
                f"ref= in f({name}) must be a number among its values, which run from "
                f"{known.min():g} to {known.max():g}; got {repr(ref)[:40]}."
            )
        basis = ExposureBasis(_knots(known, low, high), float(middle if ref is None else ref))  # type: ignore[arg-type]
        lowest, highest = (
            np.nan_to_num(end.reduce(values), nan=middle) for end in (np.fmin, np.fmax)
        )
        return cls(basis, lowest, highest, np.histogram(known, BINS)[0])

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return float(self.lowest.min()), float(self.highest.max())
