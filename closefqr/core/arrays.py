"""Array types, and the few dense operations that every step uses."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import lapack

Array = NDArray[Any]

#: The distance between a standard Normal's first and last deciles.
NORMAL_DECILE_RANGE = 2.563
#: The least and the greatest share by which the diagonal of a singular matrix is raised.
LEAST_JITTER, MOST_JITTER = 1e-14, 1e-3
#: Weights within this share of a quantile's level are taken to reach it exactly.
LEVEL_ROUNDING = 1e-11


#: Densities are held above the exponential of minus this. That keeps denormal numbers,
#: which are slow, out of later matrix products.
LARGEST_EXPONENT = 100.0


class Cholesky:
    """The factor of a positive definite matrix.

    Tuning factors thousands of small matrices, for which SciPy's checked wrappers
    cost more than the arithmetic, so LAPACK is called directly. A matrix that is
    singular only through rounding has its diagonal raised by the least that works.
    """

    def __init__(self, matrix: Array) -> None:
        self.lower, failed = lapack.dpotrf(matrix, lower=True)
        jitter = LEAST_JITTER
        while failed:
            if jitter > MOST_JITTER:
                raise np.linalg.LinAlgError("the matrix is not positive definite")
            diagonal = np.abs(np.diag(matrix))
            raised = matrix + np.diag(jitter * np.where(diagonal > 0, diagonal, 1.0))
            self.lower, failed = lapack.dpotrf(raised, lower=True)
            jitter *= 100

    def solve(self, right: Array) -> Array:
        """Return ``inv(matrix) @ right``."""
        return lapack.dpotrs(self.lower, right, lower=True)[0] if right.size else right

    def whiten(self, right: Array) -> Array:
        """Return ``inv(L) @ right``, where ``matrix = L @ L.T``."""
        return lapack.dtrtrs(self.lower, right, lower=True)[0] if right.size else right

    def inverse(self) -> Array:
        """Return the inverse of the matrix."""
        return self.solve(np.eye(len(self.lower)))

    def log_det(self) -> float:
        """Return the logarithm of the matrix's determinant."""
        return 2.0 * float(np.log(self.lower.diagonal()).sum())


def submatrix(matrix: Array, index: Array) -> Array:
    """Return the rows and columns of a square matrix at the given positions."""
    return matrix.take(index, axis=0).take(index, axis=1)


def joint_eigen(matrix: Array, metric: Array) -> tuple[Array, Array]:
    """Diagonalise a semidefinite matrix against a definite one.

    Returns the eigenvalues, largest first, and vectors ``E`` as columns, with
    ``E.T @ metric @ E`` the identity and ``E.T @ matrix @ E`` diagonal.
    """
    root = lapack.dtrtri(Cholesky(metric).lower, lower=True)[0]
    values, vectors = np.linalg.eigh(root @ matrix @ root.T)
    return np.maximum(values[::-1], 0.0), root.T @ vectors[:, ::-1]


def quantile(values: Array, levels: ArrayLike, weights: Array | None = None) -> Array:
    """Return sample quantiles that minimise the (weighted) check loss.

    Where a whole interval minimises it, the midpoint is taken. Integer weights give
    the same answer as repeated values.
    """
    if weights is None:
        total = len(values)
        target = np.asarray(levels) * total
        ends = np.ceil([target - LEVEL_ROUNDING * total, target + LEVEL_ROUNDING * total]) - 1
        ends = np.clip(ends, 0, total - 1).astype(int)
        low, high = np.partition(values, np.unique(ends))[ends]
    else:
        order = np.argsort(values)
        below = np.cumsum(weights[order])
        target, slack = np.asarray(levels) * below[-1], LEVEL_ROUNDING * below[-1]
        ends = np.minimum(np.searchsorted(below, [target - slack, target + slack]), len(values) - 1)
        low, high = values[order[ends]]
    return 0.5 * (low + high)


def recoded(values: Array) -> Array:
    """Return codes that count from 0 in the order of the values, with none unused."""
    return np.unique(values, return_inverse=True)[1]


def normal_density(z: Array) -> Array:
    """Return the standard Normal density."""
    return np.exp(-np.minimum(0.5 * z * z, LARGEST_EXPONENT)) / np.sqrt(2.0 * np.pi)
