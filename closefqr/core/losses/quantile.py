"""The check loss, and its convolution with a kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit, ndtr, ndtri

from closefqr.core.arrays import (
    LARGEST_EXPONENT,
    Array,
    normal_density,
)
from closefqr.core.design import Design
from closefqr.core.losses.bandwidth import (
    default_width,
    heteroskedasticity,
    narrowing,
)
from closefqr.core.losses.base import Loss, Noise
from closefqr.core.losses.noise import kept_share, local_scale, short_panel_scale
from closefqr.core.panel.design import PanelDesign
from closefqr.core.term import Shape

Kernel = Literal["gaussian", "logistic"]

#: Each kernel's standard deviation at bandwidth 1.
KERNEL_SD = {"gaussian": 1.0, "logistic": float(np.pi / np.sqrt(3.0))}
#: Beyond this, the Normal distribution function is 0 or 1 to rounding error.
FAR_TAIL = 8.3
#: Fewer values than this are not worth sorting into near and far.
MANY_VALUES = 1000


#: The score's variance is at least this share of the check loss's. Ties can leave no
#: variation at all, and tuning would then trust the data too much.
MIN_VARIANCE = 0.25


#: The kernel that measures the response to spread, in units of the noise: wide, to be steady.
PROBE_WIDTH = 0.7


def _normal_cdf(z: Array) -> Array:
    """In a large sample the kernel is narrow, and most rows need no more than their sign."""
    if np.ndim(z) != 1 or len(z) < MANY_VALUES:
        return ndtr(z)
    values = (z > 0).astype(float)
    near = np.flatnonzero(~(np.abs(z) > FAR_TAIL))
    values[near] = ndtr(z[near])
    return values


def check_loss(resid: Array, q: float) -> Array:
    """Return the check loss of each residual."""
    return resid * (q - (resid < 0))


@dataclass(frozen=True)
class SmoothedLoss(Loss):
    """The check loss at the quantile ``q``, convolved with a kernel of bandwidth h.

    See He, Pan, Tan and Zhou, "Smoothed Quantile Regression with Large-Scale Inference".
    """

    q: float
    bandwidth: float = 1.0
    kernel: Kernel = "gaussian"

    @property
    def width(self) -> float:
        """The standard deviation of the kernel."""
        return self.bandwidth * KERNEL_SD[self.kernel]

    def score(self, resid: Array) -> Array:
        """Return the first derivative in the residual."""
        cdf = _normal_cdf if self.kernel == "gaussian" else expit
        return self.q - cdf(resid / -self.bandwidth)

    def value_and_score(self, resid: Array) -> tuple[Array, Array]:
        """Return the loss and its first derivative, which share most of their work."""
        scaled, score = resid / self.bandwidth, self.score(resid)
        if self.kernel == "gaussian":
            return self.bandwidth * normal_density(scaled) + resid * score, score
        return self.q * resid + self.bandwidth * np.logaddexp(0.0, -scaled), score

    def hessian_weight(self, resid: Array) -> Array:
        """Return the second derivative in the residual, which is the kernel."""
        scaled = resid / self.bandwidth
        if self.kernel == "gaussian":
            return normal_density(scaled) / self.bandwidth
        tail = expit(-np.minimum(np.abs(scaled), LARGEST_EXPONENT))
        return tail * (1.0 - tail) / self.bandwidth

    def unsmoothed(self, resid: Array) -> Array:
        """Return the check loss."""
        return check_loss(resid, self.q)

    def mean_hessian(self, scale: float) -> float:
        """Return the density, at its quantile, of Normal noise plus a draw from the kernel."""
        return float(normal_density(ndtri(self.q)) / np.hypot(scale, self.width))

    def intercept(self, design: Design, resid: Array) -> float:
        """Return the residuals' quantile, which smoothing would miss."""
        return design.quantile(resid, self.q)

    def _suited_to(self, design: Design, scale: float) -> SmoothedLoss:
        return replace(self, bandwidth=default_width(design) * scale / KERNEL_SD[self.kernel])

    def _score_variance(self, design: Design, resid: Array, kept: float = 1.0) -> float:
        score = self.score(resid)
        variance = design.mean((score - design.mean(score)) ** 2) / kept
        return max(variance, MIN_VARIANCE * self.q * (1 - self.q))

    def noise(self, design: Design, resid: Array) -> Noise:
        """Measure the noise by the spacing of the residuals' quantiles."""
        scale = local_scale(design, resid, self.q)
        loss = self._suited_to(design, scale)
        return Noise(scale, loss, loss._score_variance(design, resid))

    def noise_of_fit(self, design: Design, resid: Array, leverage: float, before: Noise) -> Noise:
        """Measure the noise again. In a short panel, rows are not left out of their levels."""
        if not (isinstance(design, PanelDesign) and design.is_short(self.q)):
            return super().noise_of_fit(design, resid, leverage, before)
        resid = self.left_out(resid, before.mean_hessian, leverage)
        scale = short_panel_scale(design, self.hessian_weight(resid), resid, before)
        variance = self._score_variance(design, resid, kept_share(design))
        return Noise(scale, self._suited_to(design, scale), variance)

    def for_refit(
        self, design: Design, shapes: Sequence[Shape], resid: Array, noise: Noise
    ) -> Loss:
        """Narrow the kernel if heteroskedasticity would let it bias the slopes."""
        # How the mean score responds to the log scale, carried from a wide and steady kernel to
        # this one as it would be for Normal noise.
        probe = SmoothedLoss(self.q, PROBE_WIDTH * noise.scale)
        centred = resid - self.intercept(design, resid)
        response = abs(design.mean(centred * probe.hessian_weight(centred)))
        ratio = np.hypot(noise.scale, probe.width) / np.hypot(noise.scale, self.width)
        response *= (self.width / probe.width) ** 2 * ratio**2
        signal = heteroskedasticity(design, shapes, resid).signal
        bias = float(response * np.sqrt(signal / noise.variance))
        return self.with_bandwidth(
            self.bandwidth * narrowing(design, bias, self.width / noise.scale)
        )
