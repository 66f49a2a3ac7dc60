"""The posterior of the windows, with β and the noise's scale integrated out.

Given its windows, β is a sum of waves with Normal weights. Those integrate out, which
leaves one small Cholesky factor for each state.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...core.arrays import Array, Cholesky
from .axis import Placer, Span
from .likelihood import Quadric, root_of
from .prior import Window, log_place, log_profile

#: Where a curve varies less than this share of its mean variance, as degree days do in
#: winter, nothing could bound β. The prior keeps windows away from there.
LEAST_VARIATION = 0.003


class Placed(NamedTuple):
    """A window with its waves.

    Attributes
    ----------
    waves
        Their scaled coefficients, a row each, at the window's strength.
    amplitude
        The multiplier of the waves that gives that strength.
    log_prior
        The log density of the window.
    """

    window: Window
    span: Span
    waves: Array
    amplitude: float
    log_prior: float


#: The windows of each curve.
State = list[list[Placed]]


class CurvePrior:
    """The prior of one curve's windows. ``information`` measures their strength."""

    def __init__(self, placer: Placer, columns: slice, information: Array) -> None:
        self.placer, self.columns = placer, columns
        self._information = np.ascontiguousarray(information)

    def place(self, window: Window) -> Placed | None:
        """Return a window with its waves, or ``None`` if the prior rules it out."""
        free = self.placer.fixed is None
        if self.placer.periodic:
            window = window._replace(centre=window.centre % 1.0)
        log_prior = log_profile(window) + (log_place(window) if free else 0.0)
        span = self.placer.span(window)
        if log_prior == -math.inf or span.stop <= span.first:
            return None
        waves = self.placer.coefficients(span)
        seen = float(np.vdot(waves @ self._information, waves))
        total = max(seen, 0.0) + LEAST_VARIATION * float(np.vdot(waves, waves))
        if free:
            if seen <= 0:
                return None
            log_prior += math.log(seen / total)
        amplitude = math.sqrt(math.exp(window.strength) / total)
        waves *= amplitude
        return Placed(window, span, waves, amplitude, log_prior)


class Fit(NamedTuple):
    """What the likelihood needs of a state: its complexity and its residual sum of squares."""

    log_det: float
    squares: float

    def log_likelihood(self, degrees: float) -> float:
        """Return the log likelihood, with the noise measured on so many rows."""
        if self.squares <= 0:  # through rounding, in a state that is far too strong
            return -math.inf
        return -0.5 * (self.log_det + degrees * math.log(self.squares))


class Joint:
    """The Gaussian law of the weights of all waves, given the windows of all curves."""

    def __init__(self, quadric: Quadric, priors: Sequence[CurvePrior], state: State) -> None:
        self._products = products = quadric.products
        blocks = [
            (prior.columns, np.concatenate([placed.waves for placed in windows]))
            for prior, windows in zip(priors, state, strict=True)
            if windows
        ]
        self._cross, precision = np.empty((0, len(products))), np.empty((0, 0))
        if blocks:
            self._cross = np.concatenate([waves @ products[own] for own, waves in blocks])
            precision = np.concatenate([waves @ self._cross[:, own].T for own, waves in blocks])
            precision.ravel()[:: len(precision) + 1] += 1.0
        self._factor = Cholesky(precision)
        self._signal = self._factor.whiten(self._cross[:, -1])
        squares = float(products[-1, -1] - self._signal @ self._signal)
        self.fit = Fit(self._factor.log_det(), squares)

    def root_for(self, columns: slice) -> Array:
        """Return a root of the products of some columns and the response, given the waves."""
        index = np.append(np.arange(columns.start, columns.stop), -1)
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
    """Return the fit of waves to the response, all as rows in the coordinates of one root.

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
