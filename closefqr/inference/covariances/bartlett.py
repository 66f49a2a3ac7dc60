"""Rows in time: their steps, and Newey and West's weights between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from closefqr.core.arrays import Array
from closefqr.inference.covariances.pooling import Pooling

#: The step is found among the shortest gaps, at this quantile of them all. The very
#: shortest could be a slip of the clock.
SHORT_GAPS = 0.1
#: Gaps up to this multiple of a short one are one step too, as months of any length are.
SAME_STEP = 1.5
#: The weights reach over this many times the square root of the number of periods. The
#: usual rules are shorter: they estimate a variance well, but leave tests too bold.
REACH = 1.3
#: The weights' shortfall is that for slow columns. Others need less, so it is capped.
MAX_SHORTFALL = 1.2
#: The correction for what a trend took is of first order, and is trusted up to this share.
MOST_TAKEN = 0.6
#: A cubic smoother's residuals lose this multiple of its effective degrees of freedom.
RESIDUAL_DEGREES = 1.25


def whole_steps(times: Array) -> Array:
    """Return each time in whole steps from the first. Distinct times get distinct steps."""
    distinct, codes = np.unique(times, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps):
        return codes
    short = np.quantile(gaps, SHORT_GAPS, method="lower")
    step = gaps[(short / SAME_STEP < gaps) & (gaps < short * SAME_STEP)].mean()
    lengths = np.maximum(np.rint(gaps / step), 1).astype(np.int64)
    return np.append(0, np.cumsum(lengths))[codes]


def automatic_lags(steps: Array) -> int:
    """Return the default ``maxlags``, in steps, with room for the usual gap between rows."""
    distinct = np.unique(steps)
    periods = min(REACH * np.sqrt(len(distinct)), len(distinct) / 2)
    return max(int(periods * np.median(np.diff(distinct))) - 1, 0)


@dataclass(frozen=True, eq=False)
class Bartlett:
    """Weights that fall in a line, from 1 at no distance to 0 beyond ``maxlags`` steps."""

    steps: Array
    maxlags: int

    @cached_property
    def periods(self) -> Array:
        """The steps that occur, in order."""
        return np.unique(self.steps)

    @cached_property
    def _units(self) -> Array:
        return np.searchsorted(self.periods, self.steps)

    def neighbours(self, parts: Array) -> Array:
        """Return each period's weighted sum of the parts, at a cost that no lag changes."""
        width, periods = self.maxlags + 1, self.periods
        # Gaps that the weights cannot span are closed up, which keeps the sums precise.
        at = np.append(0, np.cumsum(np.minimum(np.diff(periods), width)))
        zero = np.zeros((1, parts.shape[1]))
        totals = np.vstack([zero, np.cumsum(parts, axis=0)])
        moments = np.vstack([zero, np.cumsum(at[:, None] * parts, axis=0)])

        def ramp(end: Array) -> Array:
            """Sum the parts before ``end``, each times its distance from there."""
            before = np.searchsorted(at, end)
            return end[:, None] * totals[before] - moments[before]

        return (ramp(at + width) - 2 * ramp(at) + ramp(at - width)) / width

    @cached_property
    def _stretches(self) -> float:
        """The number of independent stretches that the periods are worth."""
        ones = np.ones((len(self.periods), 1))
        return len(ones) / float(self.neighbours(ones).mean())

    @property
    def df(self) -> float:
        """Satterthwaite's degrees of freedom, less one for the fit."""
        width = self.maxlags + 1
        sum_over_squares = 3 * width**2 / (2 * width**2 + 1)
        return max(float(np.floor(self._stretches * sum_over_squares + 1e-9)) - 1.0, 1.0)

    @property
    def pooling(self) -> Pooling:
        """Periods as units, in blocks about as long as the weights reach."""
        n_blocks = max(round(self._stretches), 2)
        return Pooling(self._units, self._units * n_blocks // len(self.periods), self.neighbours)

    def _correlations(self, values: Array) -> Array:
        """Return the periods' correlations from lag 1 on, for as long as they stay positive."""
        found = (self.correlation(values, lag)[0] for lag in range(1, self.maxlags + 1))
        return np.array(list(takewhile(lambda correlation: correlation > 0, found)))

    def shortfall(self, values: Array) -> float:
        """Return the variance of a long sum of the values, over what the falling weights see."""
        correlations = self._correlations(values)
        weights = 1 - np.arange(1, len(correlations) + 1) / (self.maxlags + 1)
        ratio = (1 + 2 * correlations.sum()) / (1 + 2 * weights @ correlations)
        return min(float(ratio), MAX_SHORTFALL)

    def inflation(self, values: Array, degrees: float) -> float:
        """Return the variance of a long sum of the values, over that for independent rows.

        The values are residuals from a trend with so many degrees of freedom. It has taken
        their slowest changes, and so a little from each correlation, which is put back.
        """
        sums, correlations = np.bincount(self._units, values), self._correlations(values)
        share = RESIDUAL_DEGREES * degrees / len(sums)
        taken = min(share * (1 + 2 * len(correlations)), MOST_TAKEN)
        over_periods = (1 + 2 * correlations.sum()) / (1 - taken)
        # The residuals have lost that slow noise, so their density at zero is too high.
        narrowed = 1 - min(share * over_periods, MOST_TAKEN)
        within_periods = (sums @ sums) / (values @ values or 1.0)
        return max(float(within_periods * over_periods / narrowed), 1.0)

    def correlation(self, values: Array, lag: int) -> tuple[float, int]:
        """Return the correlation of the periods' sums at a lag, and the number of pairs."""
        sums = np.bincount(self._units, values)
        wanted = self.periods + lag
        later = np.minimum(np.searchsorted(self.periods, wanted), len(sums) - 1)
        earlier = np.flatnonzero(self.periods[later] == wanted)
        later = later[earlier]
        if not len(later) or not sums.any():
            return 0.0, 0
        return float(np.mean(sums[later] * sums[earlier]) / np.mean(sums**2)), len(later)
