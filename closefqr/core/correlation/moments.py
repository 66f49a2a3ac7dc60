"""Second moments of the design and a response, under each setting of a working correlation.

The response stands as one more column after the design's. With Z for the rows' random effects, Q
for their precision and W for the weights, the inverse correlation is proportional to

    W − W Z (Q + Z′W Z)⁻¹ Z′W

so the rows are read once, into their sums for each random effect.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from closefqr.core.arrays import Array
from closefqr.core.correlation.factors import Factor, factoring
from closefqr.core.correlation.working import (
    RandomEffects,
    Setting,
    WorkingCorrelation,
)
from closefqr.core.design import Design
from closefqr.core.groups import group_sums

#: A fit that leaves less than this share of the response's sum of squares is perfect.
PERFECT = 1e-12


class CrossProducts:
    """Sums of products of the columns, weighted by the inverse of a working correlation.

    Attributes
    ----------
    weights
        The rows' weights, with mean 1.
    plain
        The sums of products for independent rows.
    sums
        Z′W times the columns.
    rows, degrees
        The dimensions that absorbed effects leave to the noise, and those that the scalars leave.
    """

    def __init__(self, design: Design, response: Array, correlation: WorkingCorrelation) -> None:
        self.design = design
        self.response = response
        self.correlation = correlation
        self.weights = design.n * design.row_weights
        self.rows = design.n - design.level_degrees
        self.degrees = max(self.rows - design.n_scalars, 1.0)
        weighted = self.weights * response
        cross = design.n * design.moment(response)
        self.plain = np.block(
            [[design.n * design.gram, cross[:, None]], [cross, weighted @ response]]
        )
        if correlation.effects:
            self._members = sparse.vstack([kind.matrix() for kind in correlation.effects]).tocsr()
            self._mass = self._members.power(2) @ self.weights
            self.sums = self._sums_by_effect(weighted)
            self._factoring = factoring(
                correlation, self._members, self.weights, design.level_codes
            )

    def _sums_by_effect(self, weighted_response: Array) -> Array:
        """Return Z′W times each column, laid out as LAPACK solves for them."""
        design, first = self.design, 0
        sums = np.zeros((len(self._mass), design.size + 1), order="F")
        for kind in self.correlation.effects:
            for codes, loadings in zip(kind.codes.T, kind.loadings.T, strict=True):
                own = group_sums(design, design.n * loadings, codes)
                sums[first : first + len(own), :-1] += own
            first += kind.count
        sums[:, -1] = self._members @ weighted_response
        return sums

    def factor(self, setting: Setting) -> Factor:
        """Return what solves Q + Z′W Z, with the log determinant of the rows' correlation."""
        innovations = self.correlation.innovations(setting)
        factor = self._factoring(innovations)
        of_effects = np.log(innovations.variances).sum()
        scaling = self.rows * np.log(self.correlation.total_variance(setting))
        return Factor(factor.solve, float(of_effects + factor.log_det - scaling))

    def at(self, setting: Setting) -> tuple[Array, float]:
        """Return the sums of products, and the log determinant of the correlation."""
        if not self.correlation.effects:
            return self.plain, 0.0
        solve, log_det = self.factor(setting)
        products = self.plain - self.sums.T @ solve(self.sums)
        return self.correlation.total_variance(setting) * (products + products.T) / 2, log_det

    def decorrelate(self, resid: Array, setting: Setting) -> Array:
        """Return the inverse correlation times residuals."""
        if not self.correlation.effects:
            return self.weights * resid
        effects = self.factor(setting).solve(self._members @ (self.weights * resid))
        own = self.weights * (resid - self._members.T @ effects)
        return self.correlation.total_variance(setting) * own

    def scores_by_block(self, resid: Array, setting: Setting, blocks: Array) -> Array:
        """Split the columns' scores X′C⁻¹r into a row for each block of rows.

        With U and v for the random effects that best fit X and r, and Q = L′L, the scores are
        proportional to (X − ZU)′W (r − Zv) + (LU)′(Lv). Under the working correlation the terms of
        that sum are nearly uncorrelated. Each random effect's term is shared out among its rows.
        """
        design, members, solve = self.design, self._members, self.factor(setting).solve
        of_resid = solve(members @ (self.weights * resid))
        own = self.weights * (resid - members.T @ of_resid)
        root = self.correlation.innovations(setting).root()
        per_mass = root @ of_resid / np.where(self._mass > 0, self._mass, 1.0)

        in_block = RandomEffects.by_group("blocks", blocks).matrix()
        masses = in_block @ sparse.diags_array(self.weights) @ members.power(2).T
        by_effect = masses @ sparse.diags_array(per_mass) @ root
        by_effect -= in_block @ sparse.diags_array(own) @ members.T
        scores = group_sums(design, own / design.row_weights, blocks)
        scores += np.transpose([by_effect @ column for column in solve(self.sums[:, :-1]).T])
        return self.correlation.total_variance(setting) * scores

    @property
    def least_squares(self) -> float:
        """A sum of squares below this is the rounding error of a perfect fit, of either sign."""
        return float(PERFECT * self.plain[-1, -1] + np.finfo(float).tiny)
