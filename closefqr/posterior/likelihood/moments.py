"""Second moments of the design and a response, under each setting of a working correlation.

The response stands as one more column after the design's. Rows are read only here
and in `excess`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.design import Design
from closefqr.core.groups import group_sums
from closefqr.core.rows import product
from closefqr.core.term import Shape
from closefqr.posterior.likelihood.correlation import Setting, WorkingCorrelation

#: Rounds between the fit and its residuals' correlation. A fit that takes the rows as
#: independent soaks up part of the random effects, and each round gives some of it back.
ROUNDS = 3


def _incidence(codes: Array, count: int, values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, (codes, np.arange(len(codes)))), shape=(count, len(codes)))


class CrossProducts:
    """Sums of products of the columns, weighted by the inverse of a working correlation.

    Attributes
    ----------
    weights
        The rows' weights, with mean 1.
    plain
        The sums of products for independent rows.
    """

    def __init__(self, design: Design, response: Array, correlation: WorkingCorrelation) -> None:
        self.design, self.response, self.correlation = design, response, correlation
        self.weights = design.n * design.row_weights
        # Absorbed effects have taken their dimensions out of the noise.
        self._rows = design.n - design.level_degrees
        weighted = self.weights * response
        cross = design.n * design.moment(response)
        self.plain = np.block(
            [[design.n * design.gram, cross[:, None]], [cross, weighted @ response]]
        )
        if correlation.groupings:
            ones = np.ones(design.n)
            pairs = zip(correlation.groupings, correlation.counts, strict=True)
            self._members = sparse.vstack([_incidence(*pair, ones) for pair in pairs]).tocsr()
            self._shared = self._members @ sparse.diags_array(self.weights) @ self._members.T
            sums = [design.n * group_sums(design, ones, codes) for codes in correlation.groupings]
            self._sums = np.column_stack([np.vstack(sums), self._members @ weighted])

    def _factor(self, setting: Setting) -> tuple[SuperLU, float]:
        """Factor the effects' posterior precision; give the correlation's log determinant."""
        precision, log_det = self.correlation.precision(setting)
        matrix = sparse.csc_matrix(precision + self._shared)
        order = "NATURAL" if len(self.correlation.groupings) == 1 else "COLAMD"
        factor = splu(matrix, order, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        log_det += np.log(factor.U.diagonal()).sum()
        return factor, float(
            log_det - self._rows * np.log(self.correlation.total_variance(setting))
        )

    def at(self, setting: Setting) -> tuple[Array, float]:
        """Return the sums of products, and the log determinant of the correlation."""
        if not self.correlation.groupings:
            return self.plain, 0.0
        factor, log_det = self._factor(setting)
        products = self.plain - self._sums.T @ factor.solve(self._sums)
        return self.correlation.total_variance(setting) * (products + products.T) / 2, log_det

    def decorrelate(self, resid: Array, setting: Setting) -> tuple[Array, float]:
        """Return the inverse correlation times residuals, and its log determinant."""
        if not self.correlation.groupings:
            return self.weights * resid, 0.0
        factor, log_det = self._factor(setting)
        effects = factor.solve(self._members @ (self.weights * resid))
        own = self.weights * (resid - self._members.T @ effects)
        return self.correlation.total_variance(setting) * own, log_det

    def _climb(self, resid: Array, setting: Setting) -> Setting:
        """Return the nearest setting at which the residuals are most probable."""
        scores: dict[Setting, float] = {}

        def score(setting: Setting) -> float:
            if setting not in scores:
                own, log_det = self.decorrelate(resid, setting)
                squares = max(float(own @ resid), np.finfo(float).tiny)
                fit = -0.5 * (log_det + self._rows * np.log(squares))
                scores[setting] = fit + self.correlation.log_prior(setting)
            return scores[setting]

        while (best := max(self.correlation.around(setting), key=score)) != setting:
            setting = best
        return setting

    def smooth_fit(self, setting: Setting, shapes: Sequence[Shape]) -> Array:
        """Return the coefficients of the penalised least-squares fit under the shapes."""
        design, products = self.design, self.at(setting)[0]
        free, coef = design.free(shapes), np.zeros(design.size)
        matrix = submatrix(products, free) + design.n * submatrix(design.penalty(shapes), free)
        coef[free] = Cholesky(matrix).solve(products[free, -1])
        return coef

    def likeliest(self, shapes: Sequence[Shape]) -> tuple[Setting, Array]:
        """Return the setting that suits a smooth fit's residuals, and those residuals."""
        setting = self.correlation.middle()
        for _ in range(ROUNDS):
            coef = self.smooth_fit(setting, shapes)
            resid = self.response - self.design.rows.collect(product, coef)
            before, setting = setting, self._climb(resid, setting)
            if setting == before:
                break
        return setting, resid
