"""The test that effects are the same at several quantiles.

Fits at different quantiles have different supports and amounts of smoothing, and these alone
would make them differ. So each quantile's unselected estimating equations are passed through
one common smoother, whose bias is then the same at every quantile.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri

from closefqr.core.arrays import Array, Cholesky
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate
from closefqr.core.rows import Block
from closefqr.core.term import Shape
from closefqr.core.tuning.pilot import WarmStart
from closefqr.inference.covariances import Covariance
from closefqr.inference.covariances.jackknife import unit_gradients
from closefqr.inference.covariances.pooling import Pooling, kept_positive
from closefqr.inference.sandwich import Equations, Submodel, linearise
from closefqr.inference.undersmoothed import undersmoothed_model

#: Each curve is compared along this many of its best-informed directions.
DIRECTIONS = 3
#: Quantiles are compared by polynomial trends up to this degree. More would add noise only.
TRENDS = 3
#: The ``column`` of the test of all terms together.
ALL_TERMS = -1


@dataclass(frozen=True)
class _Linearised:
    """One quantile's effects, and their errors: ``loadings.T`` times the gradient's.

    ``model`` is the one whose residuals the jackknife corrects.
    """

    effects: Array
    loadings: Array
    equations: Equations
    model: Submodel


@dataclass(frozen=True)
class WaldTest:
    """A test of the columns starting at ``column``, or of all of them if that is -1."""

    column: int
    statistic: float
    df_num: int
    df_denom: float
    pvalue: float


def _linearise(fit: Estimate, shapes: Sequence[Shape], directions: Array) -> _Linearised:
    """Smooth one quantile's quadratic model, and linearise the result in the rows' scores."""
    pilot, design, mean_hessian = fit.pilot, fit.design, fit.pilot.noise.mean_hessian
    if fit.loss.width > pilot.loss.width:  # the fit's equations then describe another loss
        equations = linearise(fit.at_pilot())
        model = Submodel.of(equations.fit, pilot.shapes)
    else:
        equations, model = linearise(fit), undersmoothed_model(fit)
    smoother = Cholesky(design.gram + design.penalty(shapes)).solve(directions)
    bread = Cholesky(equations.hessian + mean_hessian * design.penalty(pilot.shapes))
    through_fit = bread.solve((design.gram - equations.hessian / mean_hessian) @ smoother)
    loadings = smoother / mean_hessian + through_fit
    return _Linearised(pilot.quadratic.target @ smoother, loadings, equations, model)


def _directions(fit: Estimate) -> dict[int, Array]:
    """Return the linear functions to compare, by the first column of their term."""
    design, found = fit.design, {}
    identity = np.eye(design.size)
    reported = design.uncentre(identity).T
    constant = np.zeros(design.size) if design.constant is None else design.constant
    spanning = np.flatnonzero(constant)
    for j in range(design.n_scalars):
        if j not in spanning:
            found[j] = reported[:, [j]]
        elif j != (first := spanning[0]):  # dummies that stand in for an intercept
            found[j] = reported[:, [j]] / constant[j] - reported[:, [first]] / constant[first]
    for which, term in enumerate(design.penalised):
        vectors = fit.pilot.quadratic.information(which)[1][:, :DIRECTIONS]
        leading = design.partial_gram[term.columns, term.columns] @ vectors
        found[term.columns.start] = identity[:, term.columns] @ leading
    return found


def _squared_gram(block: Block) -> Array:
    return block.gram(block.w**2)


def _independent(fits: Sequence[Estimate], design: Design, loadings: Sequence[Array]) -> Array:
    """Return the joint covariance of the quantiles' effects, if the rows are independent.

    Under the hypothesis, the scores' covariance is the same in every row.
    """
    own = [fit.pilot.loss.score(fit.pilot.resid) for fit in fits]
    scores = np.array([score - design.mean(score) for score in own])
    between_quantiles = (scores * design.row_weights) @ scores.T
    gram = design.gram / design.n if design.weights is None else design.rows.sum(_squared_gram)
    stacked, size = np.hstack(loadings), loadings[0].shape[1]
    return stacked.T @ gram @ stacked * np.kron(between_quantiles, np.ones((size, size)))


def _pooled(
    fits: Sequence[Estimate],
    design: Design,
    parts: Sequence[_Linearised],
    covariance: Covariance,
    pooling: Pooling,
) -> Array:
    """Return one term of that covariance for dependent rows, with its sign."""
    pooled, assumed = [], []
    for part in parts:
        unseen = covariance.unseen(part.equations, pooling)
        (gradients,) = unit_gradients(part.equations, pooling, [part.model], unseen.projection)
        pooled.append(gradients @ part.loadings * np.sqrt(covariance.correction(part.equations)))
        assumed.append(unseen.loadings @ part.loadings)
    return pooling.sign * (
        pooling.variance(np.hstack(pooled)) + _independent(fits, design, assumed)
    )


def _joint_covariance(
    fits: Sequence[Estimate], design: Design, parts: Sequence[_Linearised], covariance: Covariance
) -> tuple[Array, Array]:
    """Return the covariance of the quantiles' effects, and what it is for independent rows."""
    independent = _independent(fits, design, [part.loadings for part in parts])
    terms = [_pooled(fits, design, parts, covariance, pooling) for pooling in covariance.poolings]
    return (np.sum(terms, axis=0) if terms else independent), independent


def _wald(column: int, values: Array, covariance: Array, df: float) -> WaldTest:
    """Return Wald's test, or Hotelling's if the covariance rests on ``df + 1`` clusters."""
    size = len(values)
    if size > df:
        return WaldTest(column, np.nan, size, np.nan, np.nan)
    statistic = float(values @ Cholesky(covariance).solve(values))
    if np.isinf(df):
        return WaldTest(column, statistic, size, np.inf, float(chdtrc(size, statistic)))
    df_denom = df - size + 1
    statistic *= df_denom / (df * size)
    return WaldTest(column, statistic, size, df_denom, float(fdtrc(size, df_denom, statistic)))


def _common_shapes(fits: Sequence[Estimate]) -> list[Shape]:
    by_term = zip(*(fit.pilot.shapes for fit in fits), strict=True)
    return [
        replace(shapes[0], smoothing=float(np.median([shape.smoothing for shape in shapes])))
        for shapes in by_term
    ]


def difference(lowest: Estimate, highest: Estimate, covariance: Covariance) -> tuple[Array, Array]:
    """Return the undersmoothed fit at one quantile less that at a lower one, and its covariance."""
    fits, identity = [lowest, highest], np.eye(highest.design.size)
    pairs = zip(
        undersmoothed_model(lowest).shapes, undersmoothed_model(highest).shapes, strict=True
    )
    shapes = [min(pair, key=lambda shape: shape.smoothing) for pair in pairs]
    low, high = parts = [_linearise(fit, shapes, identity) for fit in fits]
    contrast = np.vstack([-identity, identity])
    joint, independent = (
        contrast.T @ matrix @ contrast
        for matrix in _joint_covariance(fits, highest.design, parts, covariance)
    )
    if covariance.needs_floor:
        joint = kept_positive(joint, independent, independent)
    return high.effects - low.effects, joint


def equal_slopes(
    start: WarmStart, fits: Sequence[Estimate], covariance: Covariance
) -> tuple[WaldTest, ...]:
    """Test each term, and last all together. The result is empty if there are no slopes."""
    middle = fits[len(fits) // 2]
    directions = _directions(middle)
    if not directions or len(fits) < 2:
        return ()
    shapes, stacked = _common_shapes(fits), np.hstack(list(directions.values()))
    parts = [_linearise(fit, shapes, stacked) for fit in fits]
    joint, independent = _joint_covariance(fits, middle.design, parts, covariance)

    powers = np.vander(ndtri([fit.q for fit in fits]), TRENDS + 1, increasing=True)
    trends = np.linalg.qr(powers)[0][:, 1:]
    contrasts = np.kron(trends, np.eye(stacked.shape[1]))
    values = np.concatenate([part.effects for part in parts]) @ contrasts
    joint, independent = contrasts.T @ joint @ contrasts, contrasts.T @ independent @ contrasts
    owners = np.concatenate([np.full(d.shape[1], column) for column, d in directions.items()])
    owners = np.tile(owners, trends.shape[1])

    outcomes = []
    for column in [*directions, ALL_TERMS]:
        tested = np.flatnonzero((owners == column) | (column == ALL_TERMS))
        if len(tested) > covariance.df / 2:  # few clusters can support the linear trend alone
            tested = tested[tested < stacked.shape[1]]
        own, own_independent = joint[np.ix_(tested, tested)], independent[np.ix_(tested, tested)]
        if covariance.needs_floor:
            own = kept_positive(own, own_independent, own_independent)
        outcomes.append(_wald(column, values[tested], own, covariance.df))
    return tuple(outcomes)
