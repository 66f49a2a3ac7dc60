"""The scalars and smooths of a working model, integrated out of its sums of products."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.design import Design
from closefqr.core.term import Shape


def integrate(products: Array, cross: Array, precision: Array) -> tuple[Array, float]:
    """Integrate out columns, given their products with the rest and their own precision.

    Return the rest's products, and the log determinant of that precision.
    """
    factor = Cholesky(precision)
    whitened = factor.whiten(cross)
    return products - whitened.T @ whitened, factor.log_det()


class Nuisance:
    """All of a design but its curves, which are the first ``count`` penalised terms.

    Scalars have a flat prior, and smooths the penalty of their shapes.

    Attributes
    ----------
    free, kept
        Its own columns; and those of the curves, with the response's last.
    columns
        Each curve's positions among the kept columns.
    """

    def __init__(self, design: Design, shapes: Sequence[Shape], count: int) -> None:
        curves = [term.columns for term in design.penalised[:count]]
        first, stop = curves[0].start, curves[-1].stop
        self.columns = [slice(own.start - first, own.stop - first) for own in curves]
        self.kept = np.r_[first:stop, design.size]
        self.free = design.free([*(shape.dropped() for shape in shapes[:count]), *shapes[count:]])
        self._penalty = design.n * submatrix(design.penalty(shapes), self.free)

    def _precision(self, products: Array) -> Array:
        return submatrix(products, self.free) + self._penalty

    def partial(self, products: Array) -> tuple[Array, float]:
        """Return the products of the kept columns, and the log determinant that goes with them."""
        cross = products[np.ix_(self.free, self.kept)]
        return integrate(submatrix(products, self.kept), cross, self._precision(products))

    def explained(self, products: Array, coef: Array) -> Array:
        """Return its coefficients that best fit a combination of the kept columns."""
        cross = products[np.ix_(self.free, self.kept)]
        return Cholesky(self._precision(products)).solve(cross @ coef)

    def scales(self, partial: Array) -> Array:
        """Return, for each column of a curve, the root mean sum of squares of that curve's."""
        means = [partial.diagonal()[own].mean() for own in self.columns]
        return np.repeat(np.sqrt(means), [own.stop - own.start for own in self.columns])
