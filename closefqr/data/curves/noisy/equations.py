"""The scoring equations of the variance components, solved among valid covariances."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from closefqr.core.arrays import Array

#: The noise has at least this share of the variance, so that exact curves can be solved for.
LEAST_NOISE = 1e-8
#: A solution ends when its sum of squares falls by less than this share, or after so many trials.
TOLERANCE, MAX_TRIALS = 1e-6, 300


def _as_least_squares(information: Array, target: Array) -> tuple[Array, Array]:
    """Return the square matrix A and the vector b for which A′A and A′b are those given."""
    scales = np.sqrt(information.diagonal())
    values, vectors = np.linalg.eigh(information / np.outer(scales, scales))
    informed = values > np.finfo(float).eps * len(values) * values[-1]
    roots = np.sqrt(np.where(informed, values, 1.0))
    matrix = (informed * roots)[:, None] * vectors.T * scales
    return matrix, informed / roots * (vectors.T @ (target / scales))


def _nearest_valid(information: Array, target: Array, size: int) -> Array:
    """Solve for a triangular factor of the effects' covariance, and for standard deviations."""
    matrix, wanted = _as_least_squares(information, target)
    of_effects, of_kernels = np.hsplit(matrix, [size**2])
    rows, columns = np.tril_indices(size)

    def unpack(roots: Array) -> tuple[Array, Array]:
        factor = np.zeros((size, size))
        factor[rows, columns] = roots[: len(rows)]
        return factor, roots[len(rows) :]

    def components(roots: Array) -> Array:
        factor, deviations = unpack(roots)
        return np.append(factor @ factor.T, deviations**2)

    def residuals(roots: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):  # a wild trial is simply rejected
            return matrix @ components(roots) - wanted

    def jacobian(roots: Array) -> Array:
        factor, deviations = unpack(roots)
        by_factor = (of_effects.reshape(-1, size, size) @ factor)[:, rows, columns]
        return 2 * np.hstack([by_factor, of_kernels * deviations])

    # A root of 0 could not move, so each variance starts at about its standard error.
    small = information.diagonal() ** -0.25
    by_effect, by_kernel = small[: size**2 : size + 1], small[size**2 :]
    roots, *_ = leastsq(
        residuals,
        np.append(np.diag(by_effect)[rows, columns], by_kernel),
        Dfun=jacobian,
        full_output=True,
        ftol=TOLERANCE,
        maxfev=MAX_TRIALS,
        diag=1 / np.append(by_effect[rows], by_kernel),
    )
    return components(roots)


@dataclass(frozen=True)
class Equations:
    """``information @ theta = target``, for random effects on a basis of ``size`` functions.

    θ is their flat covariance, and then the variance of each kernel and of the noise.
    """

    information: Array
    target: Array
    size: int

    def solve(self, effects: int) -> Array:
        """Return θ if only the first so many functions have random effects."""
        cells = np.arange(self.size**2).reshape(self.size, self.size)
        free = np.append(cells[:effects, :effects], np.arange(self.size**2, len(self.target)))
        theta = np.zeros(len(self.target))
        information = self.information[np.ix_(free, free)]
        theta[free] = _nearest_valid(information, self.target[free], effects)
        theta[-1] = max(theta[-1], LEAST_NOISE)
        return theta

    def _aic(self, effects: int, theta: Array) -> float:
        """Return AIC but for a constant, on the quadratic model of the restricted likelihood."""
        deviance = theta @ self.information @ theta / 2 - self.target @ theta
        return float(deviance + effects * (effects + 1))

    def best_by_aic(self) -> tuple[int, Array]:
        """Return the number of random effects that AIC favours, and θ for it."""
        sizes = sorted({1, *range(2, self.size + 1, 2), self.size})
        return min(((size, self.solve(size)) for size in sizes), key=lambda own: self._aic(*own))
