"""The Gaussian likelihood of the curves' coefficients, with all else integrated out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.excess import Excess, measure_excess
from closefqr.core.correlation.moments import CrossProducts
from closefqr.core.correlation.nuisance import Nuisance
from closefqr.core.correlation.working import Setting
from closefqr.core.term import Shape
from closefqr.core.tuning.whitening import MANY_EFFECTS


class Likelihood:
    """The likelihood of the first ``count`` penalised terms of a working model.

    Scalars have a flat prior, and smooths the penalty that they have in ``shapes``, which are those
    of a smooth fit. The response and each curve's columns are scaled to a mean sum of squares of 1.

    Attributes
    ----------
    columns
        Each curve's columns in the sums of products.
    units
        For each curve, what turns its scaled coefficients into the design's.
    degrees
        The rows that are left to measure the noise.
    reference
        The setting of the working correlation at which chains start.
    sampled
        Whether chains move between settings.
    """

    def __init__(
        self, moments: CrossProducts, shapes: Sequence[Shape], reference: Setting, count: int
    ) -> None:
        design = moments.design
        self._moments = moments
        self._nuisance = Nuisance(design, shapes, count)
        self.correlation = moments.correlation
        self.degrees = moments.degrees
        self.columns = self._nuisance.columns
        self.reference = reference
        self.sampled = 0 < sum(self.correlation.counts) <= MANY_EFFECTS

        products, log_det = moments.at(reference)
        partial = self._nuisance.partial(products)[0]
        of_response = np.sqrt(max(partial[-1, -1], 0.0) + moments.least_squares)
        self._scales = np.append(self._nuisance.scales(partial), of_response)
        self.units = [float(of_response / self._scales[own.start]) for own in self.columns]

        self._excess = Excess(np.zeros((len(products), 0)), np.zeros(0))
        if self.correlation.effects or design.weights is not None:
            means = products / design.n
            coef = replace(design, gram=means[:-1, :-1]).solve(shapes, means[:-1, -1])
            self._excess = measure_excess(moments, self._nuisance, reference, products, coef)
        self._at_reference = self._integrated(reference, products, log_det)

    def _integrated(self, setting: Setting, products: Array, log_det: float) -> tuple[Array, float]:
        products, excess_det = self._excess.discount(products)
        products, nuisance_det = self._nuisance.partial(products)
        products[-1, -1] = max(products[-1, -1], 0.0) + self._moments.least_squares
        products /= np.outer(self._scales, self._scales)
        determinants = log_det + excess_det + nuisance_det
        return products, self.correlation.log_prior(setting) - determinants / 2

    def at(self, setting: Setting) -> tuple[Array, float]:
        """Return the likelihood under a setting of the working correlation.

        That is the sums of products of the curves' columns and, last, the response, and the part
        of the setting's log posterior that does not depend on the curves.
        """
        if setting == self.reference:
            return self._at_reference
        return self._integrated(setting, *self._moments.at(setting))

    def information(self, curve: int, other: int | None = None) -> Array:
        """Return the products of a curve's columns with its own or another's, at the reference."""
        columns = self.columns[curve], self.columns[curve if other is None else other]
        return np.ascontiguousarray(self._at_reference[0][columns])

    def all_coefficients(self, curves: Array) -> Array:
        """Return every dense coefficient, with the others fitted given the curves'."""
        plain, nuisance = self._moments.plain, self._nuisance
        coef = np.zeros(len(plain) - 1)
        coef[nuisance.kept[:-1]] = curves
        coef[nuisance.free] = nuisance.explained(plain, np.append(-curves, 1.0))
        return coef
