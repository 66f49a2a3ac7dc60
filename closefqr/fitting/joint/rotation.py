"""Quantile levels as sums of a few components: location, spread and skew."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from closefqr.core.arrays import Array

LOCATION, SPREAD, SKEW = range(3)
#: Each level's variance is raised by this share before levels are weighted. The scores of close
#: levels nearly repeat each other, and exact weights would amplify the errors in their densities.
RIDGE = 0.05
#: A contrast of levels that are tied may show no noise. It has at least this share of theirs.
LEAST_SHARE = 0.01
#: This share of the Normal quantiles' spacing keeps apart levels whose fits coincide.
LEAST_SPACING = 0.05


@dataclass(frozen=True)
class Rotation:
    """How the slopes of all levels follow from those of the components, and back.

    The location is the level nearest the median, and the spread is the highest level less the
    lowest, of those that are reported. The skew changes neither of these.

    Attributes
    ----------
    loadings
        A row for each reported level: its slopes are this mix of the components'.
    weights
        A row for each component: the mix of the levels that measures it best, if the later
        components are known. The noise of these mixes is nearly uncorrelated.
    coupling
        How much of each later component, by column, is in each component's mix.
    """

    loadings: Array
    weights: Array
    coupling: Array

    @property
    def middle(self) -> int:
        """The position of the reported level that is nearest the location."""
        return int(np.argmin(np.abs(self.loadings[:, SPREAD])))

    def variances(self, covariance: Array) -> Array:
        """Return the variance of each component's noise, from the covariance of the levels'."""
        variances = ((self.weights @ covariance) * self.weights).sum(axis=1)
        return np.maximum(variances, LEAST_SHARE * self.weights**2 @ covariance.diagonal())


def _loadings(levels: Array, heights: Array, reported: Array) -> Array:
    normal = ndtri(levels)
    scale = np.ptp(heights) / np.ptp(normal) or 1.0
    steps = np.maximum(np.diff(heights), LEAST_SPACING * scale * np.diff(normal))
    position = np.append(0.0, np.cumsum(steps))
    position = (position - position[reported][0]) / np.ptp(position[reported])
    bend = 4 * position * (position - 1)
    middle = int(np.argmin(np.round(np.abs(levels - 0.5), 12)))
    columns = [np.ones(len(levels)), position - position[middle], bend - bend[middle]]
    return np.column_stack(columns[: len(levels)])


def find_rotation(levels: Array, heights: Array, covariance: Array, reported: Array) -> Rotation:
    """Return the rotation of increasing levels.

    Parameters
    ----------
    heights
        Each level's mean fitted value. If covariates only shift and stretch the noise, the
        slopes of the levels are spaced as these are.
    covariance
        That of the noise in the levels' working responses.
    reported
        False for a level that only lends its strength to the others.
    """
    loadings = _loadings(levels, heights, reported)
    weighted = np.linalg.solve(covariance + RIDGE * np.diag(covariance.diagonal()), loadings)
    information = loadings.T @ weighted
    weights = [
        np.linalg.solve(information[:count, :count], weighted[:, :count].T)[-1]
        for count in range(1, len(information) + 1)
    ]
    return Rotation(loadings[reported], np.array(weights), np.triu(weights @ loadings, 1))
