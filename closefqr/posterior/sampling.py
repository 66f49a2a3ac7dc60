"""The average over windows of one fit, from its working response to draws of its curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate
from closefqr.core.parallel import one_blas_thread
from closefqr.core.term import Shape
from closefqr.inference.dependence import Dependence
from closefqr.posterior.axis import CurveAxis, Placer
from closefqr.posterior.draws import Draws
from closefqr.posterior.likelihood.correlation import shocks_of
from closefqr.posterior.likelihood.gaussian import Likelihood
from closefqr.posterior.prior import FIRST_WINDOW
from closefqr.posterior.sampler.chain import State
from closefqr.posterior.sampler.run import DOUBTFUL_ERROR, sample
from closefqr.posterior.sampler.target import Posterior

#: The default number of draws, and the most that can be asked for.
DRAWS, MAX_DRAWS = 2000, 20_000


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
    mean_is_spline
        Whether the estimate is the spline of the fit's coefficients, and not the mean of the
        draws. Only ``method="average"`` in a file of version 2 reported that.
    """

    curves: tuple[Draws, ...]
    coef: Array
    doubts: tuple[str, ...] = ()
    mean_is_spline: bool = False


def working_response(fit: Estimate) -> Array:
    """Return the response whose least-squares fit is one Newton step from the pilot."""
    design, pilot = fit.design, fit.pilot
    resid = design.residuals(pilot.solution.coef)
    if fit.loss != pilot.loss and design.constant is not None:
        resid = resid - design.quantile(resid, fit.loss.q)
    return design.y - resid + fit.loss.slope(resid) / fit.curvature


def _draw_curves(
    posterior: Posterior, states: Sequence[State], draws: int, rng: np.random.Generator
) -> list[Array]:
    """Return draws of each curve on its nodes, in pairs mirrored about the mean of their state."""
    likelihood, placers, pairs = posterior.likelihood, posterior.placers, (draws + 1) // 2
    chosen, repeats = np.unique(np.arange(pairs) * len(states) // pairs, return_counts=True)
    values = [np.zeros((2 * pairs, len(placer.nodes)), np.float32) for placer in placers]
    row = 0
    for index, count in zip(chosen, repeats, strict=True):
        weights = posterior.joint(*states[index]).draw(count, likelihood.degrees, rng)
        rows, first = slice(row, row + 2 * count), 0
        for placed in states[index].windows:
            curve, stop = placed.window.curve, first + len(placed.waves)
            own = likelihood.units[curve] * weights[:, first:stop]
            inside, waves = placers[curve].on_nodes(placed.span)
            values[curve][rows, inside] += (placed.amplitude * own) @ waves
            first = stop
        row = rows.stop
    return [own[:draws] for own in values]


def average_response(
    design: Design,
    response: Array,
    shapes: Sequence[Shape],
    dependence: Dependence,
    axes: Sequence[CurveAxis],
    seed: int = 0,
    progress: bool | None = None,
    prior_inclusion: float = FIRST_WINDOW,
    thorough: bool = True,
    draws: int = DRAWS,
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
    prior_inclusion
        The prior probability that a curve matters anywhere.
    thorough
        Whether the chains run on until they agree. Predictions settle long before the
        probabilities do, so folds of a cross-validation need not.
    draws
        The number of draws. The chains' least length grows in proportion.
    """
    with one_blas_thread():
        likelihood = Likelihood(design, response, shapes, shocks_of(dependence), len(axes))
        placers = [Placer(axis, design.penalised[i].basis) for i, axis in enumerate(axes)]
        posterior = Posterior(likelihood, placers, prior_inclusion)
        rng = np.random.default_rng(seed)
        states, error = sample(posterior, rng, progress, thorough, draws / DRAWS)
        values = _draw_curves(posterior, states, draws, rng)
    curves = [
        Draws(
            on.nodes,
            own,
            own.mean(axis=0, dtype=float),
            on.allowed,
            on.discrete,
            on.periodic,
            smooth_band=not on.discrete,
        )
        for on, own in zip(placers, values, strict=True)
    ]
    pairs = zip(curves, design.penalised, strict=False)
    coef = np.concatenate([term.basis.from_nodes(own.nodes) @ own.mean for own, term in pairs])
    doubts: tuple[str, ...] = ()
    if thorough and error > DOUBTFUL_ERROR:
        doubts = (
            "The MCMC chains still disagree: a probability may be off by "
            f"{min(2 * error, 1.0):.1f}. Ask for more draws=, or use fewer curves.",
        )
    return Average(tuple(curves), likelihood.all_coefficients(coef), doubts)


def average_over_windows(
    fit: Estimate,
    dependence: Dependence,
    axes: Sequence[CurveAxis],
    seed: int = 0,
    progress: bool | None = None,
    thorough: bool = True,
    draws: int = DRAWS,
) -> Average:
    """Average a quantile fit over the windows of its curves. See `average_response`."""
    response, shapes = working_response(fit), fit.pilot.shapes
    return average_response(
        fit.design,
        response,
        shapes,
        dependence,
        axes,
        seed,
        progress,
        FIRST_WINDOW,
        thorough,
        draws,
    )
