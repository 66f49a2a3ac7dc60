"""The Gaussian likelihood of the curves' coefficients, with all else integrated out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.design import Design
from closefqr.core.term import Shape
from closefqr.posterior.likelihood.correlation import Setting, WorkingCorrelation
from closefqr.posterior.likelihood.excess import inflation
from closefqr.posterior.likelihood.moments import CrossProducts

#: With more random effects than this, the residuals fix their parameters well enough.
MOST_SAMPLED_EFFECTS = 1500
#: What is below this share of a sum of squares is rounding error.
ROUNDING = 1e-12


def _integrate(products: Array, cross: Array, precision: Array) -> tuple[Array, float]:
    """Integrate out columns, given their products with the rest and their own precision."""
    factor = Cholesky(precision)
    whitened = factor.whiten(cross)
    return products - whitened.T @ whitened, factor.log_det()


class Likelihood:
    """The likelihood of the first ``count`` penalised terms of a design.

    Scalars have a flat prior, and smooths their tuned penalty. The response and each
    curve's columns are scaled to a mean sum of squares of 1.

    Attributes
    ----------
    columns
        Each curve's columns in the sums of products.
    units
        For each curve, what turns its scaled coefficients into the design's.
    degrees
        The rows that are left to measure the noise.
    reference
        The setting at which chains start, and at which log SNRs are measured.
    sampled
        Whether chains move between settings.
    """

    def __init__(
        self,
        design: Design,
        response: Array,
        shapes: Sequence[Shape],
        correlation: WorkingCorrelation,
        count: int,
    ) -> None:
        self.correlation, self._moments = correlation, CrossProducts(design, response, correlation)
        self.degrees = max(design.n - design.n_scalars - design.level_degrees, 1.0)
        self.sampled = 0 < sum(correlation.counts) <= MOST_SAMPLED_EFFECTS
        curves = [term.columns for term in design.penalised[:count]]
        first, stop = curves[0].start, curves[-1].stop
        self.columns = [slice(own.start - first, own.stop - first) for own in curves]
        self._kept = np.r_[first:stop, design.size]
        self._nuisance = design.free([*(s.dropped() for s in shapes[:count]), *shapes[count:]])
        self._penalty = design.n * submatrix(design.penalty(shapes), self._nuisance)

        self.reference: Setting = ()
        resid = None
        if correlation.groupings or design.weights is not None:
            self.reference, resid = self._moments.likeliest(shapes)
        products = self._moments.at(self.reference)[0]
        squares = self._partial(products)[0].diagonal()
        # A response that the scalars fit exactly leaves rounding error, of either sign.
        self._least_squares = ROUNDING * products[-1, -1] + np.finfo(float).tiny
        means = [*(squares[own].mean() for own in self.columns), squares[-1] + self._least_squares]
        sizes = [*(own.stop - own.start for own in self.columns), 1]
        self._scales = np.repeat(np.sqrt(means), sizes)
        self.units = [float(self._scales[-1] / self._scales[own.start]) for own in self.columns]

        self._excess = np.zeros((len(self._kept), 0))
        if resid is not None:
            self._excess = self._measure_excess(products, resid)
        self._at_reference = self._integrated(self.reference)

    def _partial(self, products: Array) -> tuple[Array, float]:
        precision = submatrix(products, self._nuisance) + self._penalty
        cross = products[np.ix_(self._nuisance, self._kept)]
        return _integrate(submatrix(products, self._kept), cross, precision)

    def _explained(self, products: Array, coef: Array) -> Array:
        """Return the nuisance coefficients that best fit a combination of the kept columns."""
        precision = submatrix(products, self._nuisance) + self._penalty
        return Cholesky(precision).solve(products[np.ix_(self._nuisance, self._kept)] @ coef)

    def _measure_excess(self, products: Array, resid: Array) -> Array:
        """Return coefficients, a column each, whose N(0, 1) weights mimic the excess noise."""
        scaled = self._partial(products)[0] / np.outer(self._scales, self._scales)
        values, vectors = np.linalg.eigh(scaled[:-1, :-1])
        informed = np.flatnonzero(values > np.sqrt(ROUNDING) ** 1.5 * values[-1])[::-1]
        unit = np.pad(vectors[:, informed] / np.sqrt(values[informed]), ((0, 1), (0, 0)))
        directions = np.zeros((len(products), len(informed)))
        directions[self._kept] = unit / self._scales[:, None]
        directions[self._nuisance] = -self._explained(products, directions[self._kept])
        scores = self._moments.decorrelate(resid, self.reference)[0]
        noise = np.sqrt((scores @ resid + self._least_squares) / self.degrees)
        ratios = inflation(self._moments, directions[:-1], scores / noise)
        return (unit * np.sqrt(np.maximum(ratios - 1, 0.0)))[:, ratios > 1]

    def _integrated(self, setting: Setting) -> tuple[Array, float]:
        products, log_det = self._moments.at(setting)
        products, nuisance_det = self._partial(products)
        products[-1, -1] += self._least_squares
        products /= np.outer(self._scales, self._scales)
        cross = self._excess.T @ products
        precision = cross @ self._excess + np.eye(len(cross))
        products, excess_det = _integrate(products, cross, precision)
        return products, self.correlation.log_prior(setting) - (
            log_det + nuisance_det + excess_det
        ) / 2

    def at(self, setting: Setting) -> tuple[Array, float]:
        """Return the likelihood under a setting of the working correlation.

        That is the sums of products of the curves' columns and, last, the response, and the part
        of the setting's log posterior that does not depend on the curves.
        """
        return self._at_reference if setting == self.reference else self._integrated(setting)

    def information(self, curve: int, other: int | None = None) -> Array:
        """Return the products of a curve's columns with its own or another's, at the reference."""
        columns = self.columns[curve], self.columns[curve if other is None else other]
        return np.ascontiguousarray(self._at_reference[0][columns])

    def all_coefficients(self, curves: Array) -> Array:
        """Return every dense coefficient, with the others fitted given the curves'."""
        plain = self._moments.plain
        coef = np.zeros(len(plain) - 1)
        coef[self._kept[:-1]] = curves
        coef[self._nuisance] = self._explained(plain, np.append(-curves, 1.0))
        return coef
