"""The variance components of a noisy curve, by restricted iterative generalised least squares.

The covariance V of a row's measurements is linear in the components θ: V = Σ θₖ Cₖ. So a step of
Fisher scoring solves

    Σₗ tr(V⁻¹ Cₖ V⁻¹ Cₗ) θₗ = tr(V⁻¹ Cₖ V⁻¹ (r r′ + Ω))

with both sides summed over the rows. r holds the residuals, and Ω is the covariance of the fitted
mean. The fixed point is the REML estimate (Goldstein, "Restricted Unbiased Iterative Generalized
Least-Squares Estimation").
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.linalg import block_diag

from closefqr.core.arrays import Array
from closefqr.data.curves.noisy.equations import Equations
from closefqr.data.curves.noisy.visits import Batch

MAX_STEPS = 40
#: Scoring ends after a step of less than so many standard errors, since the next would be far less.
SMALL_STEP = 1.0
#: About so many schedules give the first step, and the information, which only sets steps' lengths.
INFORMING = 1000


@dataclass(frozen=True)
class Components:
    """The parameters of the mixed model, for measurements and covariates of unit variance.

    Attributes
    ----------
    slopes, slope_covariance
        Γ, with a row for each basis function; and its covariance, with those two axes twice.
    theta
        The flat covariance of the random effects, then each kernel's variance. The last kernel is
        that of the noise.
    """

    slopes: Array
    slope_covariance: Array
    theta: Array

    @property
    def effects(self) -> Array:
        """The covariance of the random effects."""
        size = len(self.slopes)
        return self.theta[: size**2].reshape(size, size)

    @property
    def variances(self) -> Array:
        """The variance of each kernel."""
        return self.theta[len(self.slopes) ** 2 :]


@dataclass(frozen=True)
class Estimate:
    """Where scoring ended.

    Attributes
    ----------
    recovered
        The share of the curves' variance that their expectations have.
    degrees
        The mean trace of the matrix that takes a row's measurements to its curve at those points.
    """

    components: Components
    recovered: float
    degrees: float
    converged: bool


@dataclass
class _Sums:
    """What one pass over the rows gathers.

    Attributes
    ----------
    information
        The left side of the scoring equations.
    squares, precision
        Σ V⁻¹ (r r′ + Ω) V⁻¹ and Σ V⁻¹, as flat matrices over the grid.
    grams, scores
        For each row, b′V⁻¹b and b′V⁻¹r.
    """

    information: Array
    squares: Array
    precision: Array
    grams: Array
    scores: Array


def _swapped(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def _informing_share(batches: Sequence[Batch]) -> float:
    return min(INFORMING / sum(len(batch.places) for batch in batches), 1.0)


class Scoring:
    """Fits the mixed model to visits whose mean curve has been taken out.

    ``basis`` has a row for each point of the grid, and each of ``kernels`` a row and a column.
    ``covariates`` are a constant and orthonormal columns, with a row for each of ``weights``.
    """

    def __init__(
        self,
        batches: Sequence[Batch],
        basis: Array,
        kernels: Sequence[Array],
        covariates: Array,
        weights: Array,
    ) -> None:
        self._batches, self._basis = batches, basis
        self._kernels = np.array([*kernels, np.eye(len(basis))])
        self._covariates, self._weights = covariates, weights
        self._width, self._size = basis.shape

    def _covariance(self, now: Components) -> Array:
        of_effects = self._basis @ now.effects @ self._basis.T
        return of_effects + np.tensordot(now.variances, self._kernels, axes=1)

    def _mean_covariances(self, now: Components) -> Array:
        """Return the covariance of Γ z in each row."""
        z, size = self._covariates, self._size
        found = np.zeros((len(z), size**2))
        for column, block in zip(z.T, now.slope_covariance.transpose(1, 3, 0, 2), strict=True):
            found += (z * column[:, None]) @ block.reshape(-1, size**2)
        return found.reshape(-1, size, size)

    def _information(
        self, cells: Array, inverse: Array, solved: Array, gram: Array, weights: Array
    ) -> Array:
        """Return a batch's tr(V⁻¹ Cₖ V⁻¹ Cₗ). ``solved`` is V⁻¹b, and ``gram`` is b′V⁻¹b."""
        size, count = self._size, len(self._kernels)
        flat = gram.reshape(len(gram), -1)
        pairs = ((flat.T * weights) @ flat).reshape([size] * 4)
        among_effects = pairs.transpose(0, 2, 1, 3).reshape(size**2, -1)
        among_effects = (among_effects + pairs.transpose(0, 2, 3, 1).reshape(size**2, -1)) / 2

        kernels = self._kernels.reshape(count, -1).take(cells, axis=1)
        weighted = solved * weights[:, None, None]
        across = weighted.reshape(-1, size).T @ (kernels @ solved).reshape(count, -1, size)
        across = across.reshape(count, -1)

        ratios = inverse @ kernels
        turned = _swapped(ratios) * weights[:, None, None]
        among_kernels = ratios.reshape(count, -1) @ turned.reshape(count, -1).T
        return np.block([[among_effects, across.T], [across, among_kernels]])

    def _gather(self, now: Components, batches: Sequence[Batch]) -> _Sums:
        rows, size, cells_in_all = len(self._weights), self._size, self._width**2
        sums = _Sums(
            information=np.zeros((len(now.theta), len(now.theta))),
            squares=np.zeros(cells_in_all),
            precision=np.zeros(cells_in_all),
            grams=np.zeros((rows, size, size)),
            scores=np.zeros((rows, size)),
        )
        covariance = self._covariance(now)
        means = self._covariates @ now.slopes.T
        of_means = self._mean_covariances(now) * self._weights[:, None, None]
        share = _informing_share(batches)
        for batch in batches:
            cells, basis = batch.cells(self._width), self._basis[batch.places]
            weights = self._weights[batch.rows]
            inverse = np.linalg.inv(covariance.take(cells))
            solved = inverse @ basis
            gram = _swapped(basis) @ solved
            resid = inverse @ (batch.values - basis @ _swapped(means[batch.rows]))
            squares = (resid * weights[:, None, :]) @ _swapped(resid)
            squares += solved @ of_means[batch.rows].sum(axis=1) @ _swapped(solved)

            totals = weights.sum(axis=1)
            some = slice(ceil(share * len(totals)))
            scaled = totals[some] * totals.sum() / totals[some].sum()
            sums.information += self._information(
                cells[some], inverse[some], solved[some], gram[some], scaled
            )
            sums.squares += np.bincount(cells.ravel(), squares.ravel(), cells_in_all)
            weighted = inverse * totals[:, None, None]
            sums.precision += np.bincount(cells.ravel(), weighted.ravel(), cells_in_all)
            sums.grams[batch.rows] = gram[:, None]
            sums.scores[batch.rows] = _swapped(resid) @ basis
        return sums

    def _slopes(self, now: Components, sums: _Sums) -> tuple[Array, Array]:
        """Return Γ by generalised least squares, with its covariance.

        No slope can far exceed 1, so each has a standard Normal prior. That settles what a rare
        category's few visits leave open.
        """
        z, shape = self._covariates, now.slopes.shape
        weighted = z.T * self._weights
        grams = sums.grams.reshape(len(z), -1)
        blocks = np.array([(weighted * column) @ grams for column in z.T])
        information = blocks.reshape(*blocks.shape[:2], self._size, -1).transpose(2, 0, 3, 1)
        count = now.slopes.size
        covariance = np.linalg.inv(information.reshape(count, count) + np.eye(count))
        score = (weighted @ sums.scores).T - now.slopes
        step = covariance @ score.ravel()
        return now.slopes + step.reshape(shape), covariance.reshape(information.shape)

    def _equations(self, now: Components, sums: _Sums) -> Equations:
        excess = (sums.squares - sums.precision).reshape(self._width, self._width)
        score = np.append(self._basis.T @ excess @ self._basis, np.tensordot(self._kernels, excess))
        return Equations(sums.information, sums.information @ now.theta + score, self._size)

    def _estimate(self, now: Components, sums: _Sums, *, converged: bool) -> Estimate:
        """Return the components, with what they say of a row's recovered curve."""
        of_curves = self._covariance(now) - now.variances[-1] * self._kernels[-1]
        precision = sums.precision / self._weights.sum()
        explained = precision @ (of_curves @ of_curves).ravel()
        by_covariates = ((self._basis @ now.slopes[:, 1:]) ** 2).sum()
        recovered = (by_covariates + explained) / (by_covariates + np.trace(of_curves))
        return Estimate(now, float(recovered), float(precision @ of_curves.ravel()), converged)

    def _start(self) -> Components:
        """Give a third of the variance each to the level, the serial part and the noise."""
        size, count, kernels = self._size, self._covariates.shape[1], len(self._kernels) - 1
        effects = block_diag(1 / 3, np.zeros((size - 1, size - 1)))
        theta = np.concatenate([effects.ravel(), np.full(kernels, 1 / 3 / kernels), [1 / 3]])
        return Components(np.zeros((size, count)), np.zeros((size, count, size, count)), theta)

    def _first_step(self) -> Components:
        """Find the mean and the scale roughly, with a random effect for the level alone."""
        start, share = self._start(), _informing_share(self._batches)
        sums = self._gather(start, [batch.part(share) for batch in self._batches])
        return Components(*self._slopes(start, sums), self._equations(start, sums).solve(1))

    def run(self) -> Estimate:
        """Let AIC choose the number of random effects, and score until the components settle."""
        now = self._first_step()
        sums = self._gather(now, self._batches)
        effects, theta = self._equations(now, sums).best_by_aic()
        damping, before = 1.0, np.inf
        for _ in range(MAX_STEPS):
            now = Components(*self._slopes(now, sums), now.theta + damping * (theta - now.theta))
            sums = self._gather(now, self._batches)
            theta = self._equations(now, sums).solve(effects)
            move = theta - now.theta
            distance = np.sqrt(max(move @ sums.information @ move, 0.0) / 2)
            if distance < SMALL_STEP:
                last = Components(*self._slopes(now, sums), theta)
                return replace(self._estimate(now, sums, converged=True), components=last)
            if distance > before:  # it is overshooting
                damping /= 2
            before = distance
        return self._estimate(now, sums, converged=False)
