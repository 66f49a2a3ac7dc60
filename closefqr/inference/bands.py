"""Intervals and bands for linear functions of the coefficients."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from closefqr.core.arrays import Array

#: Draws of the largest |t|. They put the 95% point within about 0.5% of its value.
DRAWS = 10_000
#: The draws are held in so many parts, each of which fits in cache.
PARTS = 40
#: A simulated quantile is trusted only if at least so many draws lie beyond it.
LEAST_BEYOND = 20


def critical_value(alpha: float, df: float) -> float:
    """Return the two-sided t quantile, or the Normal's if ``df`` is infinite."""
    return -float(ndtri(alpha / 2) if np.isinf(df) else stdtrit(df, alpha / 2))


def two_sided(statistic: Array, df: float) -> Array:
    """Return the two-sided p-values of t statistics."""
    return 2 * (ndtr(-np.abs(statistic)) if np.isinf(df) else stdtr(df, -np.abs(statistic)))


def standard_errors(rows: Array, covariance: Array) -> Array:
    """Return the standard error of each row's product with the coefficients."""
    return np.sqrt(np.maximum(np.einsum("ij,ij->i", rows @ covariance, rows), 0.0))


@lru_cache(maxsize=2)
def _draws(size: int) -> Array:
    """Return Normal draws in parts that fit in cache. Making them is most of a band's cost."""
    return np.random.default_rng(0).standard_normal((PARTS, DRAWS // PARTS, size))


def simultaneous_value(rows: Array, covariance: Array, alpha: float, df: float) -> float:
    """Return the ``1 - alpha`` quantile of the largest |t| over the rows, by simulation."""
    values, vectors = np.linalg.eigh(covariance)
    # The symmetric root is unique, so the same draws give the same answer in any units.
    loadings = rows @ (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), np.finfo(float).tiny)
    largest = [np.abs(part @ loadings.T).max(axis=1) for part in _draws(len(covariance))]
    # Beyond the draws' reach, the tail is continued at the same multiple of Bonferroni's.
    reach = max(alpha, LEAST_BEYOND / DRAWS)
    level = 2 * ndtr(-np.quantile(largest, 1 - reach)) * alpha / reach
    return critical_value(min(level, alpha), df)


def gumbel_value(points: int, alpha: float) -> float:
    """Return the paper's extreme-value multiplier for a band on so many points."""
    root = np.sqrt(2 * np.log(max(points, 2)))
    shift = np.log(-0.5 * np.log1p(-alpha)) + 0.5 * np.log(2 * np.pi * root**2)
    return float(root - shift / root)


def gumbel_points(support: Array) -> int:
    """Return the number of knots in a support, which the paper's band takes as its points.

    They are equally spaced and grow denser with the basis, as the paper asks of them.
    """
    starts = support & ~np.append(False, support[:-1])
    return int(support.sum() + starts.sum())


def credible_reach(deviations: Array, alpha: float, simultaneous: bool) -> Array:
    """Return the lower and upper limits, about its mean, of a function with these draws."""
    if not simultaneous:
        return np.quantile(deviations, [alpha / 2, 1 - alpha / 2], axis=0)
    sd = np.maximum(deviations.std(axis=0), np.finfo(float).tiny)
    multiple = np.quantile(np.abs(deviations / sd).max(axis=1), 1 - alpha)
    return np.outer([-multiple, multiple], sd)
