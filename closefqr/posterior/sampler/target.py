"""The posterior of the windows, with β and the noise's scale integrated out.

Given its windows, β is a sum of Karhunen-Loève (KL) functions with Normal weights. Those integrate
out, which leaves one small Cholesky factor for each state.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from closefqr.core.arrays import Array, Cholesky
from closefqr.posterior.axis import LatticeSpan, Placer
from closefqr.posterior.likelihood.correlation import Setting
from closefqr.posterior.likelihood.gaussian import Likelihood, root_of
from closefqr.posterior.prior import Window, log_bonus, log_counts, log_place, log_profile

#: Where a curve varies less than this share of its mean variance, as degree days do in
#: winter, nothing could bound β. The prior keeps windows away from there.
LEAST_VARIATION = 0.03
#: A window's log SNR is measured on its first KL functions, which hold most of its variance.
LEADING_KL_TERMS = 4


class Placed(NamedTuple):
    """A window with its KL functions.

    Attributes
    ----------
    kl_basis
        Their scaled coefficients, a row each, at the window's log SNR.
    amplitude
        The multiplier of the KL functions that gives that log SNR.
    log_prior
        The log density of the window.
    """

    window: Window
    span: LatticeSpan
    kl_basis: Array
    amplitude: float
    log_prior: float


class Fit(NamedTuple):
    """What the likelihood needs of a state: its complexity and its residual sum of squares."""

    log_det: float
    squares: float

    def log_likelihood(self, degrees: float) -> float:
        """Return the log likelihood, with the noise measured on so many rows."""
        if self.squares <= 0:  # through rounding, in a state that is far too strong
            return -math.inf
        return -0.5 * (self.log_det + degrees * math.log(self.squares))


class ConditionalNormal:
    """The distribution of the weights of all KL functions, given as blocks with their columns."""

    def __init__(self, products: Array, blocks: Sequence[tuple[slice, Array]]) -> None:
        self._products = products
        self._cross, precision = np.empty((0, len(products))), np.empty((0, 0))
        if blocks:
            self._cross = np.concatenate([kl_basis @ products[own] for own, kl_basis in blocks])
            precision = np.concatenate(
                [kl_basis @ self._cross[:, own].T for own, kl_basis in blocks]
            )
            precision.ravel()[:: len(precision) + 1] += 1.0
        self._factor = Cholesky(precision)
        self._signal = self._factor.whiten(self._cross[:, -1])
        squares = float(products[-1, -1] - self._signal @ self._signal)
        self.fit = Fit(self._factor.log_det(), squares)

    def root_for(self, index: Array) -> Array:
        """Return a root of the products of some columns, with the KL functions integrated out."""
        whitened = self._factor.whiten(self._cross[:, index])
        return root_of(self._products[index][:, index] - whitened.T @ whitened)

    def draw(self, pairs: int, degrees: float, rng: np.random.Generator) -> Array:
        """Return draws of the weights, a row each, in pairs mirrored about their mean."""
        if not len(self._signal):
            return np.empty((2 * pairs, 0))
        scales = np.sqrt(max(self.fit.squares, 0.0) / rng.chisquare(degrees, (pairs, 1)))
        noise = scales * rng.standard_normal((pairs, len(self._signal)))
        whitened = self._signal + np.concatenate([noise, -noise])
        return lapack.dtrtrs(self._factor.lower, whitened.T, lower=True, trans=1)[0].T


def fit_of(features: Sequence[Array], response: Array) -> Fit:
    """Return the fit of KL functions to the response, all as rows in the coordinates of one root.

    The last entry of one Cholesky factor is the root of the residual sum of squares.
    """
    rows = np.concatenate([*features, response])
    products = rows @ rows.T
    products.ravel()[: -1 : len(rows) + 1] += 1.0
    lower, failed = lapack.dpotrf(products.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        return Fit(0.0, 0.0)
    *diagonal, last = lower.diagonal().tolist()
    return Fit(2.0 * sum(map(math.log, diagonal)), last * last)


class Posterior:
    """The prior and the likelihood of the windows of all curves.

    ``inclusion`` is the prior probability that a curve has any window.
    """

    def __init__(self, likelihood: Likelihood, placers: Sequence[Placer], inclusion: float) -> None:
        self.likelihood, self.placers, self._inclusion = likelihood, placers, inclusion
        self._information = [likelihood.information(curve) for curve in range(len(placers))]

    def place(self, window: Window) -> Placed | None:
        """Return a window with its KL functions, or ``None`` if the prior rules it out."""
        placer = self.placers[window.curve]
        if placer.periodic:
            window = window.moved(window.centre % 1.0, window.width)
        free = placer.fixed is None
        log_prior = log_profile(window)
        if free:
            log_prior += log_place(window) + (0.0 if placer.periodic else log_bonus(window))
        if log_prior == -math.inf:
            return None
        span = placer.span(window)
        if span.stop <= span.first:
            return None
        kl_basis = placer.coefficients(span)
        leading = kl_basis[:LEADING_KL_TERMS]
        seen = max(float(np.vdot(leading @ self._information[window.curve], leading)), 0.0)
        total = seen + LEAST_VARIATION * float(np.vdot(leading, leading))
        if free:
            if seen == 0:
                return None
            log_prior += math.log(seen / total)
        amplitude = math.sqrt(math.exp(window.log_snr) / total)
        kl_basis *= amplitude
        return Placed(window, span, kl_basis, amplitude, log_prior)

    def place_all(self, windows: Sequence[Window]) -> list[Placed] | None:
        """Place windows, or return ``None`` if the prior rules one out."""
        placed = []
        for window in windows:
            if (one := self.place(window)) is None:
                return None
            placed.append(one)
        return placed

    def log_prior(self, curves: Sequence[int], windows: Sequence[Placed]) -> float:
        """Return the log density of a list, in random order, of all windows of some curves."""
        owners = [placed.window.curve for placed in windows]
        counts = log_counts(tuple(map(owners.count, curves)), self._inclusion)
        return counts + sum([placed.log_prior for placed in windows])

    def joint(self, windows: Sequence[Placed], setting: Setting) -> ConditionalNormal:
        """Return the distribution of the weights of these windows' KL functions."""
        columns = self.likelihood.columns
        blocks = [(columns[placed.window.curve], placed.kl_basis) for placed in windows]
        return ConditionalNormal(self.likelihood.at(setting).products, blocks)

    def roots(
        self, curves: Sequence[int], others: Sequence[Placed], setting: Setting
    ) -> tuple[dict[int, Array], Array]:
        """Return each curve's columns, and the response, as rows with the right products.

        The windows of the other curves are integrated out.
        """
        columns = [self.likelihood.columns[curve] for curve in curves]
        if len(curves) == len(self.placers):
            root = self.likelihood.at(setting).root
        else:
            root = self.joint(others, setting).root_for(np.r_[(*columns, -1)])
        roots, first = {}, 0
        for curve, own in zip(curves, columns, strict=True):
            roots[curve] = root[first : first + own.stop - own.start]
            first += own.stop - own.start
        return roots, root[-1:]
