"""The squared loss, whose fit is the conditional mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.losses.base import MAX_LEVERAGE, Loss, Noise
from closefqr.core.losses.noise import MIN_SCALE


@dataclass(frozen=True)
class SquaredLoss(Loss):
    """r² / 2σ. The noise's standard deviation σ gives it the response's units, as a check loss has.

    σ stands in the place of the bandwidth.
    """

    power: ClassVar[int] = 2

    bandwidth: float = 1.0

    def value_and_score(self, resid: Array) -> tuple[Array, Array]:
        """Return the loss and its first derivative."""
        score = resid / self.bandwidth
        return resid * score / 2, score

    def hessian_weight(self, resid: Array) -> Array:
        """Return the second derivative, which is constant."""
        return np.full(len(resid), 1 / self.bandwidth)

    def mean_hessian(self, scale: float) -> float:
        """Return that constant."""
        return 1 / self.bandwidth

    def unsmoothed(self, resid: Array) -> Array:
        """Return the squared residuals."""
        return resid**2

    def intercept(self, design: Design, resid: Array) -> float:
        """Return the residuals' mean."""
        return design.mean(resid)

    def noise(self, design: Design, resid: Array) -> Noise:
        """Measure the noise by the residuals' root mean square."""
        scale = max(design.mean(resid**2) ** 0.5, MIN_SCALE * design.y_scale)
        return Noise(scale, SquaredLoss(scale), 1.0)

    def noise_of_fit(self, design: Design, resid: Array, leverage: float, before: Noise) -> Noise:
        """Divide the residuals' squares by their degrees of freedom."""
        used = min(leverage + design.level_degrees / design.n, MAX_LEVERAGE)
        return self.noise(design, resid / np.sqrt(1 - used))
