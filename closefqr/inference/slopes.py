"""The test that effects are the same at several quantile levels.

Fits at different levels have different supports and amounts of smoothing, and these alone
would make them differ. So each level's unselected estimating equations are passed through
one common smoother, whose bias is then the same at every level.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri

from ..core.arrays import Array, Cholesky
from ..core.design import Design, Shape
from ..core.estimator import Estimate
from ..core.pilot import Start
from ..core.rows import Block
from .covariances import Covariance
from .jackknife import jackknife
from .reference import reference_model
from .sandwich import Model, linearise

#: Each curve is compared along this many of its best-informed directions.
DIRECTIONS = 3
#: Levels are compared by polynomial trends up to this degree. More would add noise only.
TRENDS = 3


@dataclass(frozen=True)
class Level:
    """What the test needs from one level's pilot fit.

    The error of ``target`` is ``influence.T`` times the mean of ``scores`` times the rows.
    ``clusters`` has each cluster's part of that mean, if there are clusters.
    """

    q: float
    target: Array
    influence: Array
    scores: Array
    clusters: Array | None
    shapes: tuple[Shape, ...]


@dataclass(frozen=True)
class Outcome:
    """A test of the columns starting at ``column``, or of all of them if that is -1."""

    column: int
    statistic: float
    df_num: int
    df_denom: float
    pvalue: float


# OLD NAMES BEGIN
def describe_level(fit: Any, uncertainty: Any, groups: Any) -> Any:
    return _level(fit, groups)


# OLD NAMES END
def _level(fit: Estimate, groups: Array | None) -> Level:
    """Linearise one level's quadratic model in its rows' scores."""
    pilot, design = fit.pilot, fit.design
    curvature = pilot.noise.curvature
    penalty = curvature * design.penalty(pilot.shapes)
    if fit.loss.width > pilot.loss.width:  # the fit's equations then describe another loss
        equations = linearise(fit.at_pilot())
        model = Model.of(equations.fit, pilot.shapes)
    else:
        equations, model = linearise(fit), reference_model(fit)
    hessian = equations.hessian
    clusters = None if groups is None else jackknife(equations, groups, [model])[0][0]
    bread = Cholesky(hessian + penalty)
    influence = np.eye(design.size) / curvature + bread.solve(design.gram - hessian / curvature)
    scores = pilot.loss.slope(pilot.resid)
    scores -= design.mean(scores)
    return Level(fit.loss.q, pilot.quadratic.target, influence, scores, clusters, pilot.shapes)


def _directions(start: Start) -> dict[int, Array]:
    """Return the linear functions to compare, by the first column of their term."""
    design, found = start.quadratic.design, {}
    identity = np.eye(design.size)
    constant = np.zeros(design.size) if design.constant is None else design.constant
    spanning = np.flatnonzero(constant)
    for j in range(design.n_scalars):
        if j not in spanning:
            found[j] = identity[:, [j]]
        elif j != (first := spanning[0]):  # dummies that stand in for an intercept
            found[j] = identity[:, [j]] / constant[j] - identity[:, [first]] / constant[first]
    for which, curve in enumerate(design.penalised):
        vectors = start.quadratic.information(which)[1][:, :DIRECTIONS]
        leading = design.partial_gram[curve.columns, curve.columns] @ vectors
        found[curve.start] = identity[:, curve.columns] @ leading
    return found


def _squared_gram(block: Block) -> Array:
    return block.gram(block.w**2)


def _covariance(design: Design, levels: Sequence[Level], smoother: Array) -> Array:
    """Return the joint covariance, indexed by level, direction, level and direction."""
    influences = np.array([level.influence @ smoother for level in levels])
    if levels[0].clusters is not None:
        parts = np.array([lev.clusters @ a for lev, a in zip(levels, influences, strict=True)])
        return np.einsum("kga,lgb->kalb", parts, parts, optimize=True)
    # Under the hypothesis, the scores' covariance is the same in every row.
    scores = np.array([level.scores for level in levels])
    pooled = (scores * (1 / design.n if design.weights is None else design.weights)) @ scores.T
    gram = design.gram / design.n if design.weights is None else design.rows.sum(_squared_gram)
    products = np.einsum("kia,lib->kalb", influences, gram @ influences, optimize=True)
    return products * pooled[:, None, :, None]


def _wald(column: int, values: Array, covariance: Array, df: float) -> Outcome:
    """Return Wald's test, or Hotelling's if the covariance rests on ``df + 1`` clusters."""
    size = len(values)
    if size > df:
        return Outcome(column, np.nan, size, np.nan, np.nan)
    statistic = float(values @ Cholesky(covariance).solve(values))
    if np.isinf(df):
        return Outcome(column, statistic, size, np.inf, float(chdtrc(size, statistic)))
    statistic *= (df - size + 1) / (df * size)
    return Outcome(
        column, statistic, size, df - size + 1, float(fdtrc(size, df - size + 1, statistic))
    )


def equal_slopes(
    start: Start, fits: Sequence[Estimate], covariance: Covariance
) -> tuple[Outcome, ...]:
    """Test each term, and last all together. The result is empty if there are no slopes."""
    # OLD NAMES BEGIN
    if not isinstance(covariance, Covariance):
        return _equal_slopes(start, fits, covariance)
    # OLD NAMES END
    return _equal_slopes(start, [_level(fit, covariance.groups) for fit in fits], covariance.df)


def _equal_slopes(start: Start, levels: Sequence[Level], df: float) -> tuple[Outcome, ...]:
    design = start.quadratic.design
    shapes = [
        replace(own[0], smoothing=float(np.median([shape.smoothing for shape in own])))
        for own in zip(*(level.shapes for level in levels), strict=True)
    ]
    directions = _directions(start)
    if not directions or len(levels) < 2:
        return ()
    owners = np.concatenate([np.full(d.shape[1], column) for column, d in directions.items()])
    common = Cholesky(design.gram + design.penalty(shapes))
    smoother = common.solve(np.hstack(list(directions.values())))
    powers = np.vander(ndtri([level.q for level in levels]), TRENDS + 1, increasing=True)
    trends = np.linalg.qr(powers)[0][:, 1:]
    values = trends.T @ np.array([level.target @ smoother for level in levels])
    joint = _covariance(design, levels, smoother)
    joint = np.einsum("ks,kalb,lt->satb", trends, joint, trends, optimize=True)
    joint, owners = joint.reshape(values.size, -1), np.tile(owners, len(values))
    outcomes = []
    for column in [*directions, -1]:
        tested = np.flatnonzero((owners == column) | (column < 0))
        if len(tested) > df / 2:  # few clusters can support the linear trend alone
            tested = tested[tested < values.shape[1]]
        outcomes.append(_wald(column, values.ravel()[tested], joint[np.ix_(tested, tested)], df))
    return tuple(outcomes)
