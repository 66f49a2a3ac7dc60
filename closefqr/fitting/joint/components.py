"""The working responses of several quantiles, rotated into components that are tuned apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate, solve
from closefqr.core.tuning.working import WorkingModel, working_residuals, working_response
from closefqr.fitting.joint.rotation import Rotation, find_rotation

#: Ties can leave a score no variation. It is given at least this share of the usual q(1 - q).
LEAST_VARIANCE = 0.25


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
        The mean of each reported quantile's own working response.
    """

    design: Design
    rotation: Rotation
    values: Array
    variances: Array
    intercepts: Array

    def of(self, component: int, coefs: Array) -> WorkingModel:
        """Return a component's model, given the coefficients of the later ones as rows."""
        later = self.design.fitted(self.rotation.coupling[component] @ coefs)
        variance = float(self.variances[component])
        return WorkingModel(self.design, self.values[component] - later, variance)

    def quantile_coefs(self, coefs: Array) -> Array:
        """Return a row of coefficients for each quantile, from a row for each component."""
        assert self.design.constant is not None
        return self.rotation.loadings @ coefs + np.outer(self.intercepts, self.design.constant)


def _linearised(fit: Estimate) -> tuple[Array, Array, float]:
    """Return the working response, its leave-one-out residuals, and the mean fitted value."""
    design, loss, shapes = fit.design, fit.loss, fit.pilot.shapes
    resid = design.residuals(solve(fit.pilot, loss, shapes, exact=False).coef)
    height = design.mean(design.y - resid) + loss.intercept(design, resid)
    response = working_response(design, loss, resid, fit.mean_hessian)
    unseen = loss.left_out(resid, fit.mean_hessian, design.mean_leverage(shapes))
    return response, working_residuals(loss, unseen, fit.mean_hessian), height


def rotate(fits: Sequence[Estimate], reported: Array) -> Responses:
    """Return the components of fits at increasing quantiles."""
    design, quantiles = fits[0].design, np.array([fit.q for fit in fits])
    responses, noises, heights = map(np.array, zip(*map(_linearised, fits), strict=True))
    covariance = np.cov(noises, aweights=design.weights, ddof=0)
    mean_hessians = np.array([fit.mean_hessian for fit in fits])
    least = LEAST_VARIANCE * quantiles * (1 - quantiles) / mean_hessians**2
    covariance += np.diag(np.maximum(least - covariance.diagonal(), 0.0))
    rotation = find_rotation(quantiles, heights, covariance, reported)
    intercepts = np.array([design.mean(response) for response in responses])
    values = rotation.weights @ (responses - intercepts[:, None])
    return Responses(design, rotation, values, rotation.variances(covariance), intercepts[reported])
