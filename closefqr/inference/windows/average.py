"""The average over windows of one fit, from its working response to draws of its curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.design import Design, Shape
from ...core.estimator import Estimate
from ...core.parallel import one_blas_thread
from ..dependence import Dependence
from .axis import CurveAxis, Placer
from .chain import Snapshot
from .correlation import shocks_of
from .draws import Draws
from .likelihood import Likelihood
from .posterior import CurvePrior, Joint
from .sampler import DOUBTFUL_ERROR, sample

#: Draws of β. They come in pairs, mirrored about the mean of their state.
DRAWS = 2000


@dataclass(frozen=True)
class Average:
    """The posterior of a model's curves.

    Attributes
    ----------
    curves
        Joint draws of each coefficient curve.
    coef
        The posterior mean of every dense coefficient, in the design's coordinates.
    doubts
        Sentences that say why the draws may not be trusted, if there is cause.
    """

    curves: tuple[Draws, ...]
    coef: Array
    doubts: tuple[str, ...] = ()


def working_response(fit: Estimate) -> Array:
    """Return the response whose least-squares fit is one Newton step from the pilot."""
    design, pilot = fit.design, fit.pilot
    resid = design.residuals(pilot.solution.coef)
    if fit.loss != pilot.loss and design.constant is not None:
        resid = resid - design.quantile(resid, fit.loss.q)
    return design.y - resid + fit.loss.slope(resid) / fit.curvature


def _draw_curves(
    likelihood: Likelihood,
    priors: Sequence[CurvePrior],
    snapshots: Sequence[Snapshot],
    rng: np.random.Generator,
) -> tuple[list[Array], Array]:
    """Return draws of each curve on its nodes, and the mean of all their coefficients."""
    pairs = DRAWS // 2
    chosen, repeats = np.unique(np.arange(pairs) * len(snapshots) // pairs, return_counts=True)
    values = [np.zeros((DRAWS, len(prior.placer.nodes))) for prior in priors]
    coef, row = np.zeros(priors[-1].columns.stop), 0
    for index, count in zip(chosen, repeats, strict=True):
        state, setting = snapshots[index]
        joint = Joint(likelihood.at(setting), priors, state)
        weights = joint.draw(count, likelihood.degrees, rng)
        rows, first = slice(row, row + 2 * count), 0
        for curve, (prior, windows) in enumerate(zip(priors, state, strict=True)):
            for placed in windows:
                own = likelihood.units[curve] * weights[:, first : first + len(placed.waves)]
                inside, waves = prior.placer.on_nodes(placed.span)
                values[curve][rows, inside] += (placed.amplitude * own) @ waves
                coef[prior.columns] += own.sum(axis=0) @ placed.waves
                first += len(placed.waves)
        row = rows.stop
    return values, coef / DRAWS


def average_response(
    design: Design,
    response: Array,
    shapes: Sequence[Shape],
    dependence: Dependence,
    axes: Sequence[CurveAxis],
    seed: int = 0,
    progress: bool | None = None,
) -> Average:
    """Average over the windows of a linear model whose noise has an unknown scale.

    Parameters
    ----------
    design, response
        The columns, and a working response for each row, centred as ``design.y`` is.
    shapes
        The shapes of a smooth fit of every penalised term. Smooths keep theirs.
    dependence
        Which rows may share noise.
    axes
        One for each coefficient curve, which are the first of the penalised terms.
    seed, progress
        As in ``fit``.
    """
    with one_blas_thread():
        likelihood = Likelihood(design, response, shapes, shocks_of(dependence), len(axes))
        products = likelihood.at(likelihood.reference).products
        priors = [
            CurvePrior(Placer(axis, term.basis), own, products[own, own])
            for axis, term, own in zip(axes, design.penalised, likelihood.columns, strict=False)
        ]
        rng = np.random.default_rng(seed)
        snapshots, error = sample(likelihood, priors, rng, progress)
        values, coef = _draw_curves(likelihood, priors, snapshots, rng)
    curves = []
    for prior, own in zip(priors, values, strict=True):
        placer = prior.placer
        mean = own.mean(axis=0)
        curves.append(
            Draws(placer.nodes, own, mean, placer.allowed, placer.discrete, placer.periodic)
        )
    doubts: tuple[str, ...] = ()
    if error > DOUBTFUL_ERROR:
        doubts = (
            "The chains that average over windows still disagree: a probability may be off by "
            f"{min(2 * error, 1.0):.1f}. Compare another seed, or use fewer curves.",
        )
    return Average(tuple(curves), likelihood.all_coefficients(coef), doubts)


def average_over_windows(
    fit: Estimate,
    dependence: Dependence,
    axes: Sequence[CurveAxis],
    seed: int = 0,
    progress: bool | None = None,
) -> Average:
    """Average a quantile fit over the windows of its curves. See `average_response`."""
    if not axes:
        return Average((), fit.coef)
    response = working_response(fit)
    return average_response(
        fit.design, response, fit.pilot.shapes, dependence, axes, seed, progress
    )
