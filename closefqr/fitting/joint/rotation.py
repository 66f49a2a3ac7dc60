"""Quantiles as sums of a few components: location, spread and skew."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from closefqr.core.arrays import Array

#: The spread's position among the components, which are the location, the spread and the skew.
SPREAD = 1
#: Each quantile's variance is raised by this share before quantiles are weighted. The scores of
#: close quantiles nearly repeat each other, and exact weights would amplify the errors in their
#: densities.
RIDGE = 0.05
#: A contrast of quantiles that are tied may show no noise. It has at least this share of theirs.
LEAST_SHARE = 0.01
#: This share of the Normal quantiles' spacing keeps apart quantiles whose fits coincide.
LEAST_SPACING = 0.05


@dataclass(frozen=True)
class Rotation:
    """How the slopes of all quantiles follow from those of the components, and back.

    The location is the quantile nearest the median, and the spread is the highest quantile less the
    lowest, of those that are reported. The skew changes neither of these.

    Attributes
    ----------
    loadings
        A row for each reported quantile: its slopes are this mix of the components'.
    weights
        A row for each component: the mix of the quantiles that measures it best, if the later
        components are known. The noise of these mixes is nearly uncorrelated.
    coupling
        How much of each later component, by column, is in each component's mix.
    """

    loadings: Array
    weights: Array
    coupling: Array

    @property
    def middle(self) -> int:
        """The position of the reported quantile that is nearest the location."""
        return int(np.argmin(np.abs(self.loadings[:, SPREAD])))

    def variances(self, covariance: Array) -> Array:
        """Return the variance of each component's noise, from the covariance of the quantiles'."""
        variances = ((self.weights @ covariance) * self.weights).sum(axis=1)
        return np.maximum(variances, LEAST_SHARE * self.weights**2 @ covariance.diagonal())


def _loadings(quantiles: Array, heights: Array, reported: Array) -> Array:
    normal = ndtri(quantiles)
    scale = np.ptp(heights) / np.ptp(normal) or 1.0
    steps = np.maximum(np.diff(heights), LEAST_SPACING * scale * np.diff(normal))
    position = np.append(0.0, np.cumsum(steps))
    position = (position - position[reported][0]) / np.ptp(position[reported])
    bend = 4 * position * (position - 1)
    middle = int(np.argmin(np.round(np.abs(quantiles - 0.5), 12)))
    columns = [np.ones(len(quantiles)), position - position[middle], bend - bend[middle]]
    return np.column_stack(columns[: len(quantiles)])


def find_rotation(quantiles: Array, heights: Array, covariance: Array, reported: Array) -> Rotation:
    """Return the rotation of increasing quantiles.

    Parameters
    ----------
    heights
        Each quantile's mean fitted value. If covariates only shift and stretch the noise, the
        slopes of the quantiles are spaced as these are.
    covariance
        That of the noise in the quantiles' working responses.
    reported
        False for a quantile that only lends its strength to the others.
    """
    loadings = _loadings(quantiles, heights, reported)
    weighted = np.linalg.solve(covariance + RIDGE * np.diag(covariance.diagonal()), loadings)
    information = loadings.T @ weighted
    weights = [
        np.linalg.solve(information[:count, :count], weighted[:, :count].T)[-1]
        for count in range(1, len(information) + 1)
    ]
    return Rotation(loadings[reported], np.array(weights), np.triu(weights @ loadings, 1))
