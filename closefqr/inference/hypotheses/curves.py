"""The test that a whole coefficient curve is zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from closefqr.core.arrays import Array, Cholesky, joint_eigen, submatrix
from closefqr.core.term import Shape
from closefqr.core.tuning.quadratic import smoothing_for
from closefqr.inference.hypotheses.bundles import Bundles
from closefqr.inference.hypotheses.flips import (
    FLIPS,
    NullFit,
    flip_pvalue,
    scanned_windows,
    standardised,
)
from closefqr.inference.sandwich import Equations, Submodel
from closefqr.inference.undersmoothed import prior_scale

#: Degrees of freedom of the alternatives, from a broad trend to a detailed curve.
ALTERNATIVES = (1.0, 2.0, 4.0, 8.0, 16.0)
#: With clusters, level windows of these shares of the domain are tried as well.
WIDTHS = (1 / 2, 1 / 4, 1 / 8, 1 / 16)
#: A p-value near 1 would outweigh any small one in the Cauchy rule, so it is capped.
CAUCHY_RANGE = (1e-300, 0.99)
#: Curves whose RV coefficient is above this are collinear, and are tested together.
COLLINEAR_RV = 0.5


def _quadratic_form_pvalue(score: Array, covariance: Array, df: float) -> float:
    """Satterthwaite's p-value for the squared length of a Normal vector."""
    mean = np.trace(covariance)
    if mean <= 0:
        return 1.0
    rank, ratio = mean**2 / np.sum(covariance**2), score @ score / mean
    return float(chdtrc(rank, rank * ratio) if np.isinf(df) else fdtrc(rank, rank * df, ratio))


def combine(pvalues: Array) -> float:
    """Combine dependent p-values by Liu and Xie's Cauchy rule."""
    pvalues = np.clip(pvalues, *CAUCHY_RANGE)
    return float(np.arctan2(1.0, np.mean(1.0 / np.tan(np.pi * pvalues))) / np.pi)


def _weightings(values: Array) -> list[Array]:
    """Return, for each alternative, the weight of the score along each eigenvector."""
    return [(values + smoothing_for(values, degrees)) ** -0.5 for degrees in ALTERNATIVES]


@dataclass(frozen=True)
class CurveTests:
    """Tests each curve by its score, with every other term in the model unselected.

    The score is weighted in ways that depend on the covariates alone. Neither the
    curve's support nor its smoothing enters, so choosing them cannot bias the test.

    Attributes
    ----------
    bundles
        The clusters, if their signs can be flipped. Otherwise ``meat`` and ``df`` judge the score.
    """

    equations: Equations
    undersmoothed: Submodel
    meat: Array
    df: float
    bundles: Bundles | None = None

    def of_each(self) -> tuple[float, ...]:
        """Return the p-value of each penalised term."""
        return tuple(
            self._pvalue(which, [which]) for which in range(len(self.undersmoothed.shapes))
        )

    def of_collinear_sets(self) -> tuple[tuple[tuple[int, ...], float], ...]:
        """Return each set of collinear curves, with the test that all are zero."""
        found = []
        for members in self.equations.fit.design.collinear_sets(COLLINEAR_RV):
            if len(members) > 1:
                pvalues = [self._pvalue(which, members) for which in members]
                found.append((tuple(members), combine(np.array(pvalues))))
        return tuple(found)

    def _pvalue(self, which: int, absent: Sequence[int]) -> float:
        """Test one curve against the model without the ``absent`` ones, of which it is one."""
        fit = self.equations.fit
        shapes = enumerate(self.undersmoothed.shapes)
        null = Submodel.of(fit, [shape.dropped() if i in absent else shape for i, shape in shapes])
        if self.bundles is None or self.bundles.confined[which]:
            return self._by_covariance(which, null)
        pvalue = _by_flips(self.bundles, which, null.shapes)
        beyond_the_flips = pvalue <= 1 / (FLIPS + 1)
        return min(pvalue, self._by_covariance(which, null)) if beyond_the_flips else pvalue

    def _by_covariance(self, which: int, null: Submodel) -> float:
        fit, hessian = self.equations.fit, self.equations.hessian
        own = fit.design.penalised[which].columns
        values, vectors = fit.pilot.quadratic.information(which)
        contrast = np.zeros((len(hessian), len(values)))
        contrast[own] = vectors
        nuisance = Cholesky(submatrix(hessian + null.penalty, null.free))
        contrast[null.free] = -nuisance.solve(hessian[null.free, own] @ vectors)
        score = (hessian @ fit.solution.coef - fit.solution.gradient) @ contrast
        covariance = contrast.T @ (self.meat + prior_scale(fit) * null.penalty) @ contrast
        pvalues = [
            _quadratic_form_pvalue(score * w, covariance * np.outer(w, w), self.df)
            for w in _weightings(values)
        ]
        return combine(np.array(pvalues))


def _by_flips(bundles: Bundles, which: int, shapes: Sequence[Shape]) -> float:
    """Test one term on the pooled rows, and again as a random intercept would weight them.

    The first sees an effect that shows between clusters. The second is free of the clusters'
    random effects, and sees one that shows within them.
    """
    null, span = NullFit.of(bundles, shapes), bundles.spans[which]
    spans = scanned_windows(WIDTHS) if bundles.design.penalised[which].selectable else []
    windows = np.array([bundles.window(which, *ends) for ends in spans])
    statistics = []
    for discounts in (0.0, bundles.random_intercept(null.resid).discounts):
        sums, gram = null.flipped_sums(bundles.regression(null.resid, discounts))
        # The axes have unit roughness, so these are the eigenvalues against the prior.
        values, vectors = joint_eigen(submatrix(gram, span), np.eye(len(span)))
        squares = (sums[:, span] @ vectors) ** 2
        values = np.maximum(values, np.finfo(float).tiny ** 0.5)
        statistics += [squares @ weights**2 for weights in _weightings(values)]
        if spans:
            statistics.append(standardised(sums @ windows.T).max(axis=1))
    return flip_pvalue(statistics)
