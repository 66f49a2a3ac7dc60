"""The penalised normal equations of a design, under one set of shapes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .arrays import Array, Cholesky, submatrix


class System:
    """The Gram matrix plus a penalty, in the free columns."""

    def __init__(self, gram: Array, penalty: Array, free: Array) -> None:
        self.gram, self.free = gram, free
        self.factor = Cholesky(submatrix(gram + penalty, free))

    def solve(self, moment: Array) -> Array:
        """Return the coefficients, with zeros in the columns that are not free."""
        coef = np.zeros(len(self.gram))
        coef[self.free] = self.factor.solve(moment[self.free])
        return coef

    @cached_property
    def degrees(self) -> Array:
        """Each coefficient's share of the effective degrees of freedom."""
        shares = np.zeros(len(self.gram))
        shares[self.free] = self.factor.solve(submatrix(self.gram, self.free)).diagonal()
        return shares
