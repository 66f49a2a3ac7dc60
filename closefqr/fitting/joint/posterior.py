"""The posterior of a joint fit: of each component, and so of every quantile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.fitting.joint.fit import Joint
from closefqr.fitting.joint.rotation import SPREAD, Rotation
from closefqr.posterior.convergence import worst
from closefqr.posterior.draws import Draws
from closefqr.posterior.sampling import DRAWS, PosteriorDraws, Sampling, sample_posterior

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
    return replace(
        parts[0], values=values.astype(parts[0].values.dtype), mean=mean, draw_extra=None
    )


def _given_any_effect(
    parts: Sequence[Draws], matters: Array, rng: np.random.Generator
) -> list[Draws]:
    """Return draws of the components, given that one of those that matter has an effect.

    The first such component is picked by its probability of being the first. It has an effect,
    those before it have none, and those after it are drawn as usual.
    """
    count = max(len(part.given_effect) for part in parts)
    inclusions = matters * np.array([max(part.inclusion, 1 / count) for part in parts])
    chances = inclusions * np.cumprod(np.r_[1.0, 1 - inclusions[:-1]])
    first, given = rng.choice(len(parts), count, p=chances / chances.sum()), []
    for which, part in enumerate(parts):
        values = np.resize(part.values, (count, len(part.nodes)))
        values[matters[which] & (first > which)] = 0.0
        values[first == which] = np.resize(part.given_effect, values.shape)[first == which]
        given.append(replace(part, values=values))
    return given


def _extra_draws(
    parts: Sequence[Draws], loadings: Array, rotation: Rotation, active: int, seed: int
) -> Array:
    """Return the draws with an effect that a sum of components lacks, if it has so many."""
    rng = np.random.default_rng(seed)
    given = _mixed(_coupled(_given_any_effect(parts, loadings != 0, rng), rotation), loadings)
    return rng.permutation(given.values)[active:]


def _combined(
    parts: Sequence[Draws], coupled: Sequence[Draws], loadings: Array, rotation: Rotation, seed: int
) -> Draws:
    """Return the draws of a sum of one curve's components, given them as sampled and coupled."""
    draws = _mixed(coupled, loadings)
    active = int(draws.active.sum())
    if active >= max(len(draws.values), DRAWS) or not draws.allowed.any():
        return draws
    return replace(draws, draw_extra=partial(_extra_draws, parts, loadings, rotation, active, seed))


def sample_jointly(joint: Joint, how: Sampling) -> JointDraws:
    """Sample the windows of each component, and rotate the draws back into quantiles."""
    responses, rotation = joint.responses, joint.responses.rotation
    coefs = np.zeros((len(joint.components), responses.design.size))
    sampled: list[PosteriorDraws] = []
    for which in reversed(range(len(coefs))):
        own = replace(how, seed=len(coefs) * how.seed + which, inclusion=PRIOR_INCLUSION[which])
        component, working = joint.components[which], responses.of(which, coefs)
        sampled.insert(0, sample_posterior(working, component.smooth, own, component.whitening))
        coefs[which] = sampled[0].coef
    warnings = tuple(dict.fromkeys(warning for part in sampled for warning in part.warnings))
    found = worst([part.convergence for part in sampled if part.convergence])
    by_curve = zip(*(part.linear for part in sampled), strict=True)
    components = [(parts, _coupled(parts, rotation)) for parts in by_curve]

    def posterior(loadings: Array, coef: Array) -> PosteriorDraws:
        curves = tuple(_combined(*own, loadings, rotation, how.seed) for own in components)
        return PosteriorDraws(
            curves, coef, warnings, convergence=found, correlation=sampled[0].correlation
        )

    quantile_coefs = responses.quantile_coefs(coefs)
    spread = posterior(np.eye(len(coefs))[SPREAD], quantile_coefs[-1] - quantile_coefs[0])
    return JointDraws(tuple(map(posterior, rotation.loadings, quantile_coefs)), spread)


def _following(design: Design, curve_draws: PosteriorDraws, coef: Array) -> PosteriorDraws:
    """Return draws whose mean curves have moved with its coefficients."""
    change = coef - curve_draws.coef
    curves = tuple(
        replace(draws, mean=draws.mean + term.basis.evaluate(draws.nodes) @ change[term.columns])
        for draws, term in zip(curve_draws.linear, design.penalised, strict=False)
    )
    return replace(curve_draws, curves=curves, coef=coef)


def move_to_mean(joint: Joint, sampled: JointDraws) -> tuple[Joint, JointDraws]:
    """Return the fits at their posterior means, uncrossed, and the draws with those means."""
    design, coefs = joint.responses.design, np.array([own.coef for own in sampled.quantiles])
    moved = joint.moved_to(coefs, [component.widest for component in joint.components])
    pairs = zip(sampled.quantiles, moved.fits, strict=True)
    quantiles = tuple(_following(design, own, fit.coef) for own, fit in pairs)
    return moved, JointDraws(quantiles, _following(design, sampled.spread, moved.spread.coef))
