"""The weighted linear model that stands in for a loss near a fit, as in Fisher scoring.

It is all that tuning and the posterior see of the loss. Tuning needs only its sums of
products, which `Quadratic` holds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.losses.base import Loss
from closefqr.core.tuning.quadratic import Quadratic


@dataclass(frozen=True)
class WorkingModel:
    """A response on the design's columns, under its weights, with noise of this variance."""

    design: Design
    response: Array
    variance: float

    def quadratic(self, like: Quadratic) -> Quadratic:
        """Return its sums of products, with the decompositions of a model of the same design."""
        precision = self.design.effective_n / self.variance
        return replace(like, target=self.design.moment(self.response), precision=precision)


def working_residuals(loss: Loss, resid: Array, mean_hessian: float) -> Array:
    """Return each row's score, in the units of the response."""
    return loss.score(resid) / mean_hessian


def working_response(design: Design, loss: Loss, resid: Array, mean_hessian: float) -> Array:
    """Return the fit that left these residuals, plus its working residuals."""
    return design.y - resid + working_residuals(loss, resid, mean_hessian)
