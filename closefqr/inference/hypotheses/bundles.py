"""Least squares on clustered rows, reduced to a few dozen independent bundles of clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.correlation.dependence import Clusters, Dependence, are_same
from closefqr.core.estimator import Estimate
from closefqr.core.groups import group_sums
from closefqr.core.random_intercept import RandomIntercept
from closefqr.core.rows import Block
from closefqr.core.term import Shape
from closefqr.core.tuning.whitening import Whitener
from closefqr.inference.covariances.confined import confined_terms

#: More clusters than this are dealt into so many bundles. Bundles are independent as clusters
#: are, and a test on this many has nearly all the power that more would give.
MAX_BUNDLES = 64
#: Fewer clusters have too few patterns of signs for a test at the usual levels.
LEAST_CLUSTERS = 8
#: The best-informed directions of each penalised term that are kept: fewer if the terms would
#: have more than the total, since the cost grows with its square.
AXES = (8, 24)
TOTAL_AXES = 160
#: The series that undoes a bundle's leverage ends at a term this small, or at this power,
#: which serves leverages up to 0.9.
NEGLIGIBLE_TERM = 1e-3
MAX_POWER = 30


@dataclass(frozen=True)
class Fitted:
    """A fit of some columns of a `Regression`.

    Attributes
    ----------
    coef, factor
        The coefficients, and the factor of their penalised Gram matrix.
    restored
        For each bundle and every column, the sum of the column times the residuals, with the
        variance put back that the fit took by following the bundle's noise.
    """

    coef: Array
    factor: Cholesky
    restored: Array


@dataclass(frozen=True)
class Regression:
    """Each bundle's weight, Gram matrix, and sums of the columns times the response."""

    mass: Array
    grams: Array
    moments: Array

    def along(self, axes: Array) -> Regression:
        """Return the regression on these combinations of the columns."""
        return Regression(self.mass, axes.T @ self.grams @ axes, self.moments @ axes)

    def fit(self, columns: Array, penalty: Array, pull: Array) -> Fitted:
        """Fit some columns, under a penalty whose gradient at zero is ``pull``."""
        factor = Cholesky(submatrix(self.grams.sum(axis=0), columns) + penalty)
        coef = factor.solve(self.moments.sum(axis=0)[columns] - pull)
        scores = self.moments - self.grams[:, :, columns] @ coef
        return Fitted(coef, factor, scores + self._lost(scores[:, columns], columns, factor))

    def _lost(self, scores: Array, columns: Array, factor: Cholesky) -> Array:
        """Return what the fit took from each bundle's scores, by Bell and McCaffrey's rule.

        It multiplies a bundle's residuals by ``(1 - leverage) ** -0.5``, here as a power series.
        """
        own = self.grams[:, columns[:, None], columns]
        pulls = scores - np.outer(self.mass, scores.sum(axis=0))
        moves, weight, sizes = np.zeros_like(pulls), 1.0, []
        for power in range(1, MAX_POWER + 1):
            step = factor.solve(pulls.T).T
            weight *= 1 - 0.5 / power
            moves += weight * step
            sizes.append(weight**2 * np.sum(step * pulls))
            if sizes[-1] <= NEGLIGIBLE_TERM**2 * sizes[0]:
                break
            pulls = np.einsum("bij,bj->bi", own, step)
        return np.einsum("bi,bij->bj", moves, self.grams[:, columns])


def _grams(block: Block, axes: Array, count: int, bundles: Array) -> Array:
    x = (block.x @ axes) * np.sqrt(block.w)[:, None]
    grams = np.zeros((count, axes.shape[1], axes.shape[1]))
    for bundle in np.unique(bundles):
        own = x[bundles == bundle]
        grams[bundle] = own.T @ own
    return grams


def _deal(fit: Estimate, groups: Array) -> Array:
    """Return each cluster's bundle, by a rank that neither row order nor units can change."""
    design = fit.design
    fitted = design.fitted(fit.pilot.solution.coef)
    sizes = np.bincount(groups, design.row_weights * fitted**2)
    return np.argsort(np.argsort(sizes, kind="stable")) % MAX_BUNDLES


class Bundles:
    """A design's scalars and each term's best-informed directions, summed by bundle.

    Attributes
    ----------
    axes, spans
        Those directions as columns, and the run of them that each penalised term has.
    mass, means
        Each cluster's weight, and its mean along the axes.
    confined
        For each penalised term, whether it varies in one cluster alone.
    """

    def __init__(self, fit: Estimate, groups: Array) -> None:
        design = fit.design
        self.fit, self.design = fit, design
        self._groups, self._weights = groups, design.row_weights
        blocks = [np.eye(design.n_scalars)]
        kept = np.clip(TOTAL_AXES // len(design.penalised), *AXES)
        for which in range(len(design.penalised)):
            blocks.append(fit.pilot.quadratic.information(which)[1][:, :kept])
        ends = np.cumsum([block.shape[1] for block in blocks])
        self.axes, self.spans = block_diag(*blocks), list(map(np.arange, ends[:-1], ends[1:]))
        self.mass = np.bincount(groups, self._weights)
        means = group_sums(design, np.ones(design.n), groups) / self.mass[:, None]
        self.means = means @ self.axes
        self.confined = confined_terms(design, groups)
        self._bundle = _deal(fit, groups)
        self._count = int(self._bundle.max()) + 1
        per_row = [self._bundle[groups]]
        self._grams = design.rows.sum(_grams, self.axes, self._count, per_row=per_row)

    def columns(self, terms: Sequence[int]) -> Array:
        """Return the positions, among the axes, of the scalars and of these terms."""
        scalars = np.arange(self.design.n_scalars)
        return np.concatenate([scalars, *(self.spans[which] for which in terms)])

    def mean_of(self, values: Array) -> Array:
        """Return each cluster's mean of a value for each row."""
        return np.bincount(self._groups, self._weights * values) / self.mass

    def random_intercept(self, resid: Array) -> RandomIntercept:
        """Return the clusters' random intercept that suits these residuals."""
        return RandomIntercept.from_residuals(resid, self._weights, self._groups)

    def tuned(self) -> Sequence[Shape]:
        """Return the smoothing that suits the pilot under a random intercept.

        A fit that takes the rows as independent bends to follow the clusters' random effects.
        """
        fit, clusters = self.fit, Clusters((self._groups,))
        if fit.whitening is not None and are_same(fit.whitening.dependence, clusters):
            return fit.whitening.shapes
        whitener = Whitener(fit.working_model, clusters, fit.pilot.shapes, len(fit.design.curves))
        return whitener.search().shapes

    def regression(
        self, response: Array, discounts: Array | float = 0.0, extra: Array | None = None
    ) -> Regression:
        """Regress a value for each row on the axes, and on ``extra`` values for each cluster."""
        size = self.axes.shape[1]
        means = self.means if extra is None else np.hstack([self.means, extra])
        totals = self.mass * self.mean_of(response)
        grams = np.zeros((self._count, means.shape[1], means.shape[1]))
        moments = np.zeros((self._count, means.shape[1]))
        grams[:, :size, :size] = self._grams
        moments[:, :size] = (
            group_sums(self.design, response, self._bundle[self._groups]) @ self.axes
        )
        kept = np.broadcast_to(1 - np.asarray(discounts), self.mass.shape)
        for bundle in range(self._count):
            own = self._bundle == bundle
            # Take out what the clusters' means gave, and put back the share that is kept.
            old, new = self.means[own].T, means[own].T * kept[own]
            grams[bundle, :size, :size] -= (old * self.mass[own]) @ self.means[own]
            grams[bundle] += (new * self.mass[own]) @ means[own]
            moments[bundle, :size] -= old @ totals[own]
            moments[bundle] += new @ totals[own]
        return Regression(np.bincount(self._bundle, self.mass), grams, moments)

    def window(self, which: int, start: float, end: float) -> Array:
        """Return, along the axes, a curve that is level on a window and has an effect of 1."""
        term, span = self.design.penalised[which], self.spans[which]
        integral = term.basis.integral(start, end)
        coef = np.linalg.solve(term.basis.mass(), integral)
        effect = integral @ coef * (1.0 if term.basis.discrete else term.length)
        vectors = self.axes[term.columns][:, span]
        pulls = self.design.partial_gram[term.columns, term.columns] @ vectors
        along = np.zeros(self.axes.shape[1])
        if effect > 0:  # a window between two points of a discrete curve has none
            along[span] = Cholesky(vectors.T @ pulls).solve(coef @ pulls) / effect
        return along


def bundle(fit: Estimate, dependence: Dependence) -> Bundles | None:
    """Return the bundles, if there are terms to test and enough clusters of one grouping."""
    if not isinstance(dependence, Clusters) or len(dependence.groupings) > 1:
        return None
    (groups,) = dependence.groupings
    if groups.max() + 1 < LEAST_CLUSTERS or not fit.design.penalised:
        return None
    return Bundles(fit, groups)
