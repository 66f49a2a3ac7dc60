"""The working responses of several levels, rotated into components that are tuned apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate, solve
from closefqr.core.losses.noise import left_out
from closefqr.core.term import Shape
from closefqr.core.tuning.quadratic import Quadratic
from closefqr.fitting.joint.rotation import Rotation, find_rotation

#: Each level is linearised at a fit smoothed this much less than its pilot. Together the levels
#: can afford more detail than one alone, and a single Newton step would not bring it back.
UNDERSMOOTH = 30.0
#: Ties can leave a score no variation. It is given at least this share of the usual q(1 - q).
LEAST_VARIANCE = 0.25
#: Rounds of tuning each term's smoothing in turn, when there are several terms.
SMOOTHING_ROUNDS = 2


@dataclass(frozen=True)
class Responses:
    """The components' working responses: each is a linear model in the design's columns.

    Attributes
    ----------
    values
        A row for each component, with mean zero. The later components are still in it.
    variances
        The variance of each one's noise.
    intercepts
        The mean of each reported level's own working response.
    """

    design: Design
    rotation: Rotation
    values: Array
    variances: Array
    intercepts: Array

    def of(self, component: int, coefs: Array) -> Array:
        """Return a component's response, given the coefficients of the later ones as rows."""
        later = self.rotation.coupling[component] @ coefs
        return self.values[component] - (self.design.y - self.design.residuals(later))

    def model(self, component: int, coefs: Array, like: Quadratic) -> Quadratic:
        """Return the quadratic model of that response, which shares the work of another."""
        return replace(
            like,
            target=self.design.moment(self.of(component, coefs)),
            precision=self.design.effective_n / float(self.variances[component]),
        )

    def level_coefs(self, coefs: Array) -> Array:
        """Return a row of coefficients for each level, from a row for each component."""
        assert self.design.constant is not None
        return self.rotation.loadings @ coefs + np.outer(self.intercepts, self.design.constant)


def _linearised(fit: Estimate) -> tuple[Array, Array, float]:
    """Return a level's working response, its noise as if left out, and its mean fitted value."""
    design, loss = fit.design, fit.loss
    shapes = [replace(shape, smoothing=shape.smoothing / UNDERSMOOTH) for shape in fit.pilot.shapes]
    resid = design.residuals(solve(fit.pilot, loss, shapes, exact=False).coef)
    height = design.mean(design.y - resid) + design.quantile(resid, loss.q)
    response = design.y - resid + loss.slope(resid) / fit.curvature
    unseen = left_out(resid, loss, fit.curvature, design.mean_leverage(shapes))
    return response, loss.slope(unseen) / fit.curvature, height


def rotate(fits: Sequence[Estimate], reported: Array) -> Responses:
    """Return the components of fits at increasing levels."""
    design, levels = fits[0].design, np.array([fit.loss.q for fit in fits])
    responses, noises, heights = map(np.array, zip(*map(_linearised, fits), strict=True))
    covariance = np.cov(noises, aweights=design.weights, ddof=0)
    curvatures = np.array([fit.curvature for fit in fits])
    least = LEAST_VARIANCE * levels * (1 - levels) / curvatures**2
    covariance += np.diag(np.maximum(least - covariance.diagonal(), 0.0))
    rotation = find_rotation(levels, heights, covariance, reported)
    intercepts = np.array([design.mean(response) for response in responses])
    values = rotation.weights @ (responses - intercepts[:, None])
    return Responses(design, rotation, values, rotation.variances(covariance), intercepts[reported])


def smooth_shapes(model: Quadratic, start: Sequence[Shape]) -> list[Shape]:
    """Return the shapes on the whole domain that have the most evidence."""
    shapes = list(start)
    for _ in range(min(len(shapes), SMOOTHING_ROUNDS)):
        for which, shape in enumerate(shapes):
            _, shapes[which] = model.curve(which, shapes).smooth(shape)
    return shapes
