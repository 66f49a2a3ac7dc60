"""The check loss, and its convolution with a kernel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, ndtr

from closefqr.core.arrays import Array

Kernel = Literal["gaussian", "logistic"]

#: Each kernel's standard deviation at bandwidth 1.
KERNEL_SD = {"gaussian": 1.0, "logistic": float(np.pi / np.sqrt(3.0))}
#: Densities are held above the exponential of minus this. That keeps denormal numbers,
#: which are slow, out of later matrix products.
LARGEST_EXPONENT = 100.0
#: Beyond this, the Normal distribution function is 0 or 1 to rounding error.
FAR_TAIL = 8.3
#: Fewer values than this are not worth sorting into near and far.
MANY_VALUES = 1000


def normal_density(z: Array) -> Array:
    """Return the standard Normal density."""
    return np.exp(-np.minimum(0.5 * z * z, LARGEST_EXPONENT)) / np.sqrt(2.0 * np.pi)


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
class SmoothedLoss:
    """The check loss at level ``q`` (τ), convolved with a kernel of bandwidth h."""

    q: float
    bandwidth: float
    kernel: Kernel = "gaussian"

    @property
    def width(self) -> float:
        """The standard deviation of the kernel."""
        return self.bandwidth * KERNEL_SD[self.kernel]

    def slope(self, resid: Array) -> Array:
        """Return the first derivative in the residual."""
        cdf = _normal_cdf if self.kernel == "gaussian" else expit
        return self.q - cdf(resid / -self.bandwidth)

    def value_and_slope(self, resid: Array) -> tuple[Array, Array]:
        """Return the loss and its first derivative, which share most of their work."""
        scaled, slope = resid / self.bandwidth, self.slope(resid)
        if self.kernel == "gaussian":
            return self.bandwidth * normal_density(scaled) + resid * slope, slope
        return self.q * resid + self.bandwidth * np.logaddexp(0.0, -scaled), slope

    def curvature(self, resid: Array) -> Array:
        """Return the second derivative in the residual, which is the kernel."""
        scaled = resid / self.bandwidth
        if self.kernel == "gaussian":
            return normal_density(scaled) / self.bandwidth
        tail = expit(-np.minimum(np.abs(scaled), LARGEST_EXPONENT))
        return tail * (1.0 - tail) / self.bandwidth
