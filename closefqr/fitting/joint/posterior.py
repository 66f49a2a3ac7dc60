"""The average over windows of a joint fit: of each component, and so of every level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.fitting.joint.fit import Joint
from closefqr.fitting.joint.rotation import SPREAD, Rotation
from closefqr.inference.dependence import Dependence
from closefqr.posterior.axis import CurveAxis
from closefqr.posterior.draws import Draws
from closefqr.posterior.sampling import DRAWS, Average, average_response

#: The prior probability that a curve moves the location, the spread, and the skew. Effects on
#: the skew alone are rare, and each doubt about one is a doubt about every outer level.
PRIOR_INCLUSION = (0.5, 0.5, 0.25)


@dataclass(frozen=True)
class JointAverage:
    """The posterior of the curves at each level, and of their effects on the spread."""

    levels: tuple[Average, ...]
    spread: Average


def _coupled(parts: Sequence[Draws], rotation: Rotation) -> list[Draws]:
    """Pass on the uncertainty of the later components, whose means each was fitted given.

    Where a component is on, it takes up what a draw of a later one leaves. Elsewhere it is zero.
    """
    parts = list(parts)
    for which in reversed(range(len(parts) - 1)):
        own = parts[which]
        pairs = zip(rotation.coupling[which], parts, strict=True)
        excess = sum(share * (part.values - part.mean) for share, part in pairs if share)
        values = np.where(own.values == 0, 0.0, own.values - excess)
        parts[which] = replace(own, values=values.astype(own.values.dtype))
    return parts


def _mixed(parts: Sequence[Draws], loadings: Array) -> Draws:
    values = np.tensordot(loadings, [part.values for part in parts], 1)
    mean = loadings @ np.array([part.mean for part in parts])
    return replace(parts[0], values=values.astype(parts[0].values.dtype), mean=mean)


def average_jointly(
    joint: Joint,
    dependence: Dependence,
    axes: Sequence[CurveAxis],
    seed: int = 0,
    progress: bool | None = None,
    thorough: bool = True,
    draws: int = DRAWS,
) -> JointAverage:
    """Average each component over its windows, and rotate the draws back into levels."""
    responses, rotation = joint.responses, joint.responses.rotation
    coefs = np.zeros((len(joint.components), responses.design.size))
    averages: list[Average] = []
    for which in reversed(range(len(coefs))):
        average = average_response(
            responses.design,
            responses.of(which, coefs),
            joint.components[which].smooth,
            dependence,
            axes,
            len(coefs) * seed + which,
            progress,
            PRIOR_INCLUSION[which],
            thorough,
            draws,
        )
        averages.insert(0, average)
        coefs[which] = average.coef
    curves = [
        _coupled(parts, rotation) for parts in zip(*(a.curves for a in averages), strict=True)
    ]
    doubts = tuple(dict.fromkeys(doubt for average in averages for doubt in average.doubts))
    level_coefs = responses.level_coefs(coefs)
    levels = tuple(
        Average(tuple(_mixed(parts, row) for parts in curves), coef, doubts)
        for row, coef in zip(rotation.loadings, level_coefs, strict=True)
    )
    spread_curves = tuple(parts[SPREAD] for parts in curves)
    return JointAverage(levels, Average(spread_curves, level_coefs[-1] - level_coefs[0], doubts))


def _following(design: Design, average: Average, coef: Array) -> Average:
    """Return an average whose mean curves have moved with its coefficients."""
    change = coef - average.coef
    curves = tuple(
        replace(draws, mean=draws.mean + term.basis.evaluate(draws.nodes) @ change[term.columns])
        for draws, term in zip(average.curves, design.penalised, strict=False)
    )
    return replace(average, curves=curves, coef=coef)


def move_to_average(joint: Joint, averages: JointAverage) -> tuple[Joint, JointAverage]:
    """Return the fits at their posterior means, uncrossed, and the averages with those means."""
    design, coefs = joint.responses.design, np.array([level.coef for level in averages.levels])
    moved = joint.moved_to(coefs, [component.widest for component in joint.components])
    pairs = zip(averages.levels, moved.fits, strict=True)
    levels = tuple(_following(design, level, fit.coef) for level, fit in pairs)
    return moved, JointAverage(levels, _following(design, averages.spread, moved.spread.coef))
