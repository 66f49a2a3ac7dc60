"""Generalised least squares under one random intercept, in closed form.

The tests and checks of clustered rows use it. Rows of a group of size m have the correlation
matrix I + ratio × 11′, whose inverse takes the share m × ratio / (1 + m × ratio) of the group's
mean out of each row.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array

#: The correlation within groups is taken to be at most this, so that terms which vary only
#: between groups keep some weight.
MAX_CORRELATION = 0.95


@dataclass(frozen=True)
class RandomIntercept:
    """Each group's effective number of rows, and the intercepts' variance over the noise's."""

    sizes: Array
    ratio: float

    @classmethod
    def from_residuals(cls, resid: Array, weights: Array, groups: Array) -> RandomIntercept:
        """Estimate the variance from the correlation of residuals within groups."""
        mass, squares = np.bincount(groups, weights), np.bincount(groups, weights**2)
        weighted = weights * resid
        totals = np.bincount(groups, weighted)
        if_equal = (mass**2 - squares).sum() * (weighted @ resid)
        correlation = (totals @ totals - weighted @ weighted) / if_equal if if_equal > 0 else 0.0
        correlation = float(np.clip(correlation, 0.0, MAX_CORRELATION))
        return cls(mass**2 / squares, correlation / (1 - correlation))

    @property
    def discounts(self) -> Array:
        """The share of each group's mean that is taken out of its rows."""
        return self.sizes * self.ratio / (1 + self.sizes * self.ratio)

    @property
    def log_det(self) -> float:
        """The logarithm of the determinant of the rows' correlation matrix."""
        return float(np.log1p(self.sizes * self.ratio).sum())

    def products(self, plain: Array, means: Array, mass: Array) -> Array:
        """Return the columns' products, given the plain ones and the groups' means and weights."""
        return plain - (means.T * self.discounts * mass) @ means
