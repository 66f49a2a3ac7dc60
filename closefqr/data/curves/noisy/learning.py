"""From a noisy curve's measurements to its mixed model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.core.bases.splines import SplineBasis
from closefqr.data.curves.noisy.components import Scoring
from closefqr.data.curves.noisy.model import MixedModel, cosines, kernel
from closefqr.data.curves.noisy.recovery import Measurements
from closefqr.data.curves.noisy.visits import Batch, in_batches
from closefqr.errors import ConvergenceWarning, DataError

#: The most cosines in the basis. Finer variation is left to the serial part.
MOST_EFFECTS = 8
#: Each kernel's length scale is this many times shorter than the one before.
SCALE_RATIO = 3.0
#: The last is that many times this quantile of the gaps between a row's points, since a kernel
#: that fades within one gap cannot be told from noise.
SHORT_GAP = 0.1
#: The covariance needs so many rows with two points or more, points beyond the rows' first, and
#: distinct times.
FEWEST_ROWS, FEWEST_REPEATS, FEWEST_TIMES = 20, 60, 3
#: The most covariates. Each has a slope for every function of the basis.
MOST_COVARIATES = 250
#: Curves whose spread is below this share of their size vary by rounding alone.
CONSTANT = 1e-12
#: A recovered curve with fewer degrees of freedom than this holds nothing of its points.
NOTHING_RECOVERED = 1e-3


@dataclass(frozen=True)
class Learnt:
    """A noisy curve's model, and how well it tells the training rows' curves.

    ``points`` is the mean number in a row. `Estimate` describes the other two.
    """

    model: MixedModel
    points: float
    recovered: float
    degrees: float


def _check_size(name: str, seen: Array, covariates: Array) -> None:
    rows, repeats = int((seen.sum(axis=1) > 1).sum()), int(seen.sum()) - len(seen)
    times = int(seen.any(axis=0).sum())
    if rows < FEWEST_ROWS or repeats < FEWEST_REPEATS or times < FEWEST_TIMES:
        raise DataError(
            f"The noisy curve {name!r} has too few points to learn its covariance. That takes "
            f"{FEWEST_ROWS} rows with two points or more, {FEWEST_REPEATS} points beyond the rows' "
            f"first, and {FEWEST_TIMES} distinct times, but it has {rows:,}, {repeats:,} and "
            f"{times:,}. Use a summary of each row's measurements as a scalar."
        )
    if covariates.shape[1] > MOST_COVARIATES:
        raise DataError(
            f"The noisy curve {name!r} is given {covariates.shape[1]:,} columns of other terms, "
            f"and the limit is {MOST_COVARIATES}. Use fewer levels, or a smaller knots= in s()."
        )


def _smoothed(unit: Array, counts: Array, means: Array, variance: float) -> Array:
    """Smooth the pointwise means by the regression spline that has the least Mallows' Cₚ."""
    roots = np.sqrt(counts)
    best, least = means, 2.0 * len(unit) * variance
    for intervals in 2 ** np.arange(np.log2(len(unit)) - 1).astype(int):
        basis = SplineBasis(int(intervals)).evaluate(unit)
        coef, _, rank, _ = np.linalg.lstsq(basis * roots[:, None], means * roots, rcond=None)
        cp = counts @ (means - basis @ coef) ** 2 + 2 * rank * variance
        if cp < least:
            best, least = basis @ coef, cp
    return best


def _mean_and_variance(unit: Array, values: Array, weights: Array) -> tuple[Array, float]:
    """Return the mean curve of the pooled measurements, and their variance around it."""
    counts = weights @ ~np.isnan(values)
    means = weights @ np.nan_to_num(values) / counts
    within = (weights @ np.nan_to_num(values - means) ** 2).sum() / counts.sum()
    mean = _smoothed(unit, counts, means, within)
    return mean, float(within + counts @ (means - mean) ** 2 / counts.sum())


def _length_scales(batches: Sequence[Batch], unit: Array) -> Array:
    """Return the kernels' scales, from a short gap up to the whole range."""
    gaps = [np.diff(unit[batch.places]).repeat(batch.rows.shape[1], axis=0) for batch in batches]
    shortest = SCALE_RATIO * np.quantile(np.concatenate(gaps, axis=None), SHORT_GAP)
    steps = max(np.log(1 / shortest) / np.log(SCALE_RATIO), 1)
    return shortest * SCALE_RATIO ** np.arange(steps)


def _standardising(covariates: Array, weights: Array) -> Array:
    """Return what turns a constant and the covariates into a constant and orthonormal columns."""
    varying = np.flatnonzero(np.ptp(covariates, axis=0))
    centre = np.average(covariates[:, varying], axis=0, weights=weights)
    centred = (covariates[:, varying] - centre) * np.sqrt(weights / weights.sum())[:, None]
    sizes = np.linalg.norm(centred, axis=0)
    values, vectors = np.linalg.eigh((centred / sizes).T @ (centred / sizes))
    informed = values > np.sqrt(np.finfo(float).eps)
    rotation = vectors[:, informed] / np.sqrt(values[informed]) / sizes[:, None]
    matrix = np.zeros((1 + covariates.shape[1], 1 + informed.sum()))
    matrix[0] = np.append(1.0, -centre @ rotation)
    matrix[1 + varying, 1:] = rotation
    return matrix


def learn_model(name: str, measured: Measurements, covariates: Array, weights: Array) -> Learnt:
    """Fit the mixed model to rows that each have a point. Weights make a pseudo-likelihood."""
    seen = ~np.isnan(measured.values)
    _check_size(name, seen, covariates)
    visited = seen.any(axis=0)
    points, values = measured.points[visited], measured.values[:, visited]
    unit = (points - points[0]) / np.ptp(points)
    weights = weights * weights.sum() / (weights @ weights)  # they sum to the effective rows

    mean, variance = _mean_and_variance(unit, values, weights)
    scale = np.sqrt(variance)
    if scale <= CONSTANT * np.abs(mean).max():
        raise DataError(f"The curve {name} is constant: it is the same in every row. Remove it.")

    batches = list(in_batches((values - mean) / scale))
    length_scales = _length_scales(batches, unit)
    standardising = _standardising(covariates, weights)
    estimate = Scoring(
        batches,
        basis=cosines(unit, min(MOST_EFFECTS, len(points) // 2)),
        kernels=[kernel(unit, unit, length_scale) for length_scale in length_scales],
        covariates=standardising[0] + covariates @ standardising[1:],
        weights=weights,
    ).run()
    if estimate.degrees < NOTHING_RECOVERED:
        raise DataError(
            f"The noisy curve {name!r} is all noise: given the other terms, one measurement says "
            "nothing of the others in its row. Check that they were matched to the right subjects."
        )
    if not estimate.converged:
        warn(f"The model of the noisy curve {name!r} did not converge.", ConvergenceWarning)

    found = estimate.components
    model = MixedModel(
        points=points,
        mean=mean,
        slopes=scale * standardising @ found.slopes.T,
        effects=variance * found.effects,
        length_scales=length_scales,
        variances=variance * found.variances[:-1],
        noise=float(variance * found.variances[-1]),
    )
    return Learnt(model, float(seen.sum() / len(seen)), estimate.recovered, estimate.degrees)
