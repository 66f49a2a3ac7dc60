"""The posterior of a joint fit: of each component, and so of every quantile."""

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
from closefqr.posterior.sampling import DRAWS, PosteriorDraws, sample_posterior

#: The prior probability that a curve moves the location, the spread, and the skew. Effects on
#: the skew alone are rare, and uncertainty about one spreads to every outer quantile.
PRIOR_INCLUSION = (0.5, 0.5, 0.25)


@dataclass(frozen=True)
class JointDraws:
    """The posterior of the curves at each quantile, and of their effects on the spread."""

    quantiles: tuple[PosteriorDraws, ...]
    spread: PosteriorDraws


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


def sample_jointly(
    joint: Joint,
    dependence: Dependence,
    axes: Sequence[CurveAxis],
    seed: int = 0,
    progress: bool | None = None,
    thorough: bool = True,
    draws: int = DRAWS,
) -> JointDraws:
    """Sample the windows of each component, and rotate the draws back into quantiles."""
    responses, rotation = joint.responses, joint.responses.rotation
    coefs = np.zeros((len(joint.components), responses.design.size))
    sampled: list[PosteriorDraws] = []
    for which in reversed(range(len(coefs))):
        curve_draws = sample_posterior(
            responses.of(which, coefs),
            joint.components[which].smooth,
            dependence,
            axes,
            len(coefs) * seed + which,
            progress,
            thorough,
            draws,
            PRIOR_INCLUSION[which],
        )
        sampled.insert(0, curve_draws)
        coefs[which] = curve_draws.coef
    curves = [_coupled(parts, rotation) for parts in zip(*(a.curves for a in sampled), strict=True)]
    warnings = tuple(
        dict.fromkeys(warning for curve_draws in sampled for warning in curve_draws.warnings)
    )
    quantile_coefs = responses.quantile_coefs(coefs)
    quantiles = tuple(
        PosteriorDraws(tuple(_mixed(parts, row) for parts in curves), coef, warnings)
        for row, coef in zip(rotation.loadings, quantile_coefs, strict=True)
    )
    spread_curves = tuple(parts[SPREAD] for parts in curves)
    return JointDraws(
        quantiles, PosteriorDraws(spread_curves, quantile_coefs[-1] - quantile_coefs[0], warnings)
    )


def _following(design: Design, curve_draws: PosteriorDraws, coef: Array) -> PosteriorDraws:
    """Return draws whose mean curves have moved with its coefficients."""
    change = coef - curve_draws.coef
    curves = tuple(
        replace(draws, mean=draws.mean + term.basis.evaluate(draws.nodes) @ change[term.columns])
        for draws, term in zip(curve_draws.curves, design.penalised, strict=False)
    )
    return replace(curve_draws, curves=curves, coef=coef)


def move_to_mean(joint: Joint, sampled: JointDraws) -> tuple[Joint, JointDraws]:
    """Return the fits at their posterior means, uncrossed, and the draws with those means."""
    design, coefs = joint.responses.design, np.array([own.coef for own in sampled.quantiles])
    moved = joint.moved_to(coefs, [component.widest for component in joint.components])
    pairs = zip(sampled.quantiles, moved.fits, strict=True)
    quantiles = tuple(_following(design, own, fit.coef) for own, fit in pairs)
    return moved, JointDraws(quantiles, _following(design, sampled.spread, moved.spread.coef))
