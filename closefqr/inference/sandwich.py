"""The two halves of the sandwich: the loss's Hessian and the variance of its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array, Cholesky, joint_eigen, submatrix
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate
from closefqr.core.rows import Block
from closefqr.core.term import Shape
from closefqr.inference.absorbed import centred_on_density
from closefqr.inference.scores import Scores, row_scores

#: The value that most rows share is looked for among about so many of them.
SAMPLED_ROWS = 1000
#: Values that differ by less than this share differ by rounding error.
ROUNDING = 1e-9
#: This share of its diagonal makes a semidefinite matrix definite.
SLIGHT_RIDGE = 1e-10


@dataclass(frozen=True)
class Submodel:
    """Shapes of the penalised terms, with their penalty's Hessian and their free columns."""

    shapes: tuple[Shape, ...]
    penalty: Array
    free: Array

    @classmethod
    def of(cls, fit: Estimate, shapes: Sequence[Shape]) -> Submodel:
        """Return the model with these shapes, in the units of the fit's loss."""
        design = fit.design
        return cls(tuple(shapes), fit.mean_hessian * design.penalty(shapes), design.free(shapes))


@dataclass(frozen=True)
class Equations:
    """A fit's estimating equations, to first order. Every covariance starts from them.

    Attributes
    ----------
    hessian
        The mean loss's Hessian.
    independent_meat
        The variance of its gradient, if the rows are independent.
    intercept_pull
        The gradient that moves the intercept alone, by one over the density.
    """

    fit: Estimate
    scores: Scores
    hessian: Array
    independent_meat: Array
    intercept_pull: Array


def _moments(block: Block, density: Array, squares: Array, cross: Array) -> tuple[Array, ...]:
    w = block.w
    return block.gram(w * density), block.gram(w * w * squares), (w * w * cross) @ block.x


def _common_value(values: Array) -> tuple[float, Array]:
    """Split values into their median and the rest, with rounding error set to zero."""
    common = float(np.median(values[:: len(values) // SAMPLED_ROWS + 1]))
    rest = values - common
    return common, np.where(np.abs(rest) > ROUNDING * common, rest, 0.0)


def _intercept_pull(design: Design, hessian: Array) -> Array:
    constant = design.constant
    if constant is None:
        return np.zeros(len(hessian))
    # The column's mean square is 1, unless random effects have whitened it.
    mean_square = constant @ design.gram @ constant
    return hessian @ constant * mean_square / (constant @ hessian @ constant)


def linearise(fit: Estimate) -> Equations:
    """Compute a fit's scores, its Hessian, and its gradient's variance for independent rows."""
    fit = centred_on_density(fit)
    design, scores = fit.design, row_scores(fit)
    # A row of high leverage hides its own noise, so it takes that share from the rest.
    squares = scores.left_out_score**2
    squares += scores.leverage * (design.mean(squares) - squares)
    recentring = (1 - scores.leverage) * scores.recentring
    # In a large sample most rows are far from the fit and share one value. The Gram matrix
    # stands in for them, and only the others are visited.
    usual_density, density = _common_value(scores.density)
    usual_square, squares = _common_value(squares) if design.weights is None else (0.0, squares)
    per_row = [density, squares, scores.left_out_score * recentring]
    hessian, meat, cross = design.rows.sum(_moments, per_row=per_row)
    hessian = hessian + usual_density * design.gram
    meat = meat + usual_square / design.n * design.gram

    weights = 1 / design.n if design.weights is None else design.weights
    recentring_variance = design.mean(weights * recentring * scores.recentring)
    pull = _intercept_pull(design, hessian)
    meat = meat + np.outer(cross, pull) + np.outer(pull, cross + recentring_variance * pull)
    return Equations(fit, scores, hessian, meat, pull)


def sandwich(hessian: Array, meat: Array, model: Submodel) -> Array:
    """Return the covariance of the model's free coefficients, with zeros for the others."""
    free, covariance = model.free, np.zeros_like(hessian)
    bread = Cholesky(submatrix(hessian + model.penalty, free))
    block = bread.solve(bread.solve(submatrix(meat, free)).T)
    covariance[np.ix_(free, free)] = 0.5 * (block + block.T)
    return covariance


def excess(larger: Array, smaller: Array) -> Array:
    """Return the part of ``larger - smaller`` that is positive."""
    total = larger + smaller
    shares, vectors = joint_eigen(larger, total + SLIGHT_RIDGE * np.diag(total.diagonal()))
    loadings = total @ vectors
    return (loadings * np.clip(2 * shares - 1, 0.0, 1.0)) @ loadings.T
