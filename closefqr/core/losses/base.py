"""What the solver, the tuning and the posterior ask of a loss."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.term import Shape

#: What a fit estimates: a quantile, or the mean.
Estimand = float | Literal["mean"]

#: Leaving out a row is a first-order step, trusted up to this leverage.
MAX_LEVERAGE = 0.8


@dataclass(frozen=True)
class Noise:
    """The noise as a loss sees it.

    Attributes
    ----------
    scale
        The standard deviation of Normal noise that would look the same to the loss.
    loss
        The loss whose bandwidth suits this scale.
    variance
        The variance of its score.
    """

    scale: float
    loss: Loss
    variance: float

    @property
    def mean_hessian(self) -> float:
        """The mean of the loss's Hessian weights."""
        return self.loss.mean_hessian(self.scale)

    def mean_hessian_of(self, loss: Loss) -> float:
        """Return the same for a loss with another bandwidth."""
        return loss.mean_hessian(self.scale)


class Loss(ABC):
    """A smooth, convex function of each row's residual. A subclass is a frozen dataclass.

    ``bandwidth`` is the distance over which its score changes. The solver's tolerances are
    multiples of it. `unsmoothed` grows with this ``power`` of the residual.
    """

    power: ClassVar[int] = 1

    bandwidth: float

    @abstractmethod
    def value_and_score(self, resid: Array) -> tuple[Array, Array]:
        """Return the loss of each residual, and its first derivative."""

    @abstractmethod
    def hessian_weight(self, resid: Array) -> Array:
        """Return the second derivative at each residual."""

    @abstractmethod
    def mean_hessian(self, scale: float) -> float:
        """Return the mean second derivative, for Normal noise of this scale."""

    @abstractmethod
    def intercept(self, design: Design, resid: Array) -> float:
        """Return the constant that fits the residuals best."""

    @abstractmethod
    def noise(self, design: Design, resid: Array) -> Noise:
        """Measure the noise, from residuals that fitting has not shrunk."""

    @property
    def width(self) -> float:
        """The bandwidth, as a standard deviation."""
        return self.bandwidth

    def score(self, resid: Array) -> Array:
        """Return the first derivative at each residual."""
        return self.value_and_score(resid)[1]

    def unsmoothed(self, resid: Array) -> Array:
        """Return the loss that this one stands in for, by which fits are compared."""
        return self.value_and_score(resid)[0]

    def with_bandwidth(self, bandwidth: float) -> Loss:
        """Return the same loss with another bandwidth."""
        return replace(self, bandwidth=bandwidth)  # type: ignore[type-var]

    def for_refit(
        self, design: Design, shapes: Sequence[Shape], resid: Array, noise: Noise
    ) -> Loss:
        """Return the loss of the final fit, given the pilot's leave-one-out residuals."""
        return self

    def left_out(self, resid: Array, mean_hessian: float, leverage: Array | float) -> Array:
        """Return approximate leave-one-out residuals, by one Newton step from the fit."""
        leverage = np.minimum(leverage, MAX_LEVERAGE)
        return resid + self.score(resid) * (leverage / (1.0 - leverage) / mean_hessian)

    def noise_of_fit(self, design: Design, resid: Array, leverage: float, before: Noise) -> Noise:
        """Measure the noise again, from a fit whose columns have this mean leverage."""
        whole = leverage + design.level_leverage
        return self.noise(design, self.left_out(resid, before.mean_hessian, whole))
