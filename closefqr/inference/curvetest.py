"""The test that a whole coefficient curve is zero."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from ..core.arrays import Array, Cholesky, submatrix
from ..core.evidence import smoothing_for
from .reference import prior_scale
from .sandwich import Equations, Model

#: Degrees of freedom of the alternatives, from a broad trend to a detailed curve.
ALTERNATIVES = (1.0, 2.0, 4.0, 8.0, 16.0)
#: Curves that overlap more than this can stand in for each other, and are tested together.
STRONG_OVERLAP = 0.5


def _quadratic_form_pvalue(score: Array, covariance: Array, df: float) -> float:
    """Satterthwaite's p-value for the squared length of a Normal vector."""
    mean = np.trace(covariance)
    if mean <= 0:
        return 1.0
    rank, ratio = mean**2 / np.sum(covariance**2), score @ score / mean
    return float(chdtrc(rank, rank * ratio) if np.isinf(df) else fdtrc(rank, rank * df, ratio))


def combine(pvalues: Array) -> float:
    """Combine dependent p-values by Liu and Xie's Cauchy rule."""
    pvalues = np.clip(pvalues, 1e-300, 0.99)
    return float(np.arctan2(1.0, np.mean(1.0 / np.tan(np.pi * pvalues))) / np.pi)


@dataclass(frozen=True)
class CurveTests:
    """Tests each curve by its score, with every other term in the model unselected.

    The score is weighted in ways that depend on the covariates alone. Neither the
    curve's support nor its smoothing enters, so choosing them cannot bias the test.
    """

    equations: Equations
    reference: Model
    meat: Array
    df: float

    def of_each(self) -> tuple[float, ...]:
        """Return the p-value of each penalised term."""
        return tuple(self._pvalue(which, [which]) for which in range(len(self.reference.shapes)))

    def of_families(self) -> tuple[tuple[tuple[int, ...], float], ...]:
        """Return each set of curves that repeat each other, with the test that all are zero."""
        found = []
        for family in self.equations.fit.design.families(STRONG_OVERLAP):
            if len(family) > 1:
                pvalues = [self._pvalue(which, family) for which in family]
                found.append((tuple(family), combine(np.array(pvalues))))
        return tuple(found)

    def _pvalue(self, which: int, absent: Sequence[int]) -> float:
        """Test one curve against the model without the ``absent`` ones, of which it is one."""
        fit, hessian = self.equations.fit, self.equations.hessian
        own = fit.design.penalised[which].columns
        values, vectors = fit.pilot.quadratic.information(which)
        shapes = enumerate(self.reference.shapes)
        null = Model.of(fit, [shape.dropped() if i in absent else shape for i, shape in shapes])

        contrast = np.zeros((len(hessian), len(values)))
        contrast[own] = vectors
        nuisance = Cholesky(submatrix(hessian + null.penalty, null.free))
        contrast[null.free] = -nuisance.solve(hessian[null.free, own] @ vectors)
        score = (hessian @ fit.solution.coef - fit.solution.gradient) @ contrast
        covariance = contrast.T @ (self.meat + prior_scale(fit) * null.penalty) @ contrast

        pvalues = []
        for degrees in ALTERNATIVES:
            weights = (values + smoothing_for(values, degrees)) ** -0.5
            weighted = covariance * np.outer(weights, weights)
            pvalues.append(_quadratic_form_pvalue(score * weights, weighted, self.df))
        return combine(np.array(pvalues))
