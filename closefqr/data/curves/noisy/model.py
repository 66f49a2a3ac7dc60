"""The mixed model of a noisy curve, and a curve's expectation under it.

    measurement = mean(t) + b(t)′(Γ z + u) + serial(t) + noise

b is the cosine basis, z holds the row's covariates, and u its random effects. The serial part is
stationary, and its covariance is a sum of exponential kernels. This is the model of Diggle, "An
Approach to the Analysis of Repeated Measurements".
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.curves.noisy.visits import in_batches

#: The most points of a grid. The covariance has their square.
MOST_POINTS = 2000


def cosines(unit: Array, size: int) -> Array:
    """Return the first functions of the cosine basis at points of [0, 1], a column each."""
    return np.cos(np.pi * np.outer(unit, np.arange(size)))


def kernel(unit: Array, others: Array, length_scale: float) -> Array:
    """Return the exponential correlation between two sets of points."""
    return np.exp(-np.abs(np.subtract.outer(unit, others)) / length_scale)


@dataclass(frozen=True)
class MixedModel:
    """What the training rows taught of a noisy curve.

    Attributes
    ----------
    points, mean
        The rising points at which any row was seen, and the mean curve there.
    slopes
        Γ′, with a row for a constant and then one for each covariate.
    effects
        The covariance of u.
    length_scales, variances
        Those of the serial part's kernels, with the points' range as 1.
    noise
        The variance of a measurement's error.
    """

    points: Array
    mean: Array
    slopes: Array
    effects: Array
    length_scales: Array
    variances: Array
    noise: float

    def _unit(self, points: Array) -> Array:
        return np.interp(points, self.points[[0, -1]], [0.0, 1.0])

    def _basis(self, points: Array) -> Array:
        return cosines(self._unit(points), len(self.effects))

    def covariance(self, points: Array, others: Array) -> Array:
        """Return that of a curve without its noise, given the covariates."""
        total = self._basis(points) @ self.effects @ self._basis(others).T
        for length_scale, variance in zip(self.length_scales, self.variances, strict=True):
            total += variance * kernel(self._unit(points), self._unit(others), length_scale)
        return total

    def prior_mean(self, points: Array, covariates: Array) -> Array:
        """Return each row's expected curve before its points are seen."""
        coefficients = self.slopes[0] + covariates @ self.slopes[1:]
        return np.interp(points, self.points, self.mean) + coefficients @ self._basis(points).T

    def expected(self, values: Array, points: Array, covariates: Array, wanted: Array) -> Array:
        """Return each row's best linear unbiased prediction of its curve, at the wanted points.

        ``values`` has a column for each of ``points``, and NaN where a curve was not seen. A row
        without any measurement gets NaN.
        """
        observed = self.covariance(points, points) + self.noise * np.eye(len(points))
        multipliers = np.zeros(values.shape)
        for batch in in_batches(values - self.prior_mean(points, covariates)):
            solved = np.linalg.solve(observed.take(batch.cells(len(points))), batch.values)
            multipliers[batch.rows[:, None, :], batch.places[:, :, None]] = solved
        curves = self.prior_mean(wanted, covariates)
        curves += multipliers @ self.covariance(points, wanted)
        curves[np.isnan(values).all(axis=1)] = np.nan
        return curves
