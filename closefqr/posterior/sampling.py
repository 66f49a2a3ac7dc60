"""From a working model to draws of its curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.parallel import one_blas_thread
from closefqr.core.term import Shape
from closefqr.core.tuning.working import WorkingModel
from closefqr.inference.dependence import Dependence
from closefqr.posterior.axis import CurveAxis, Placer
from closefqr.posterior.draws import Draws
from closefqr.posterior.likelihood.correlation import working_correlation
from closefqr.posterior.likelihood.gaussian import Likelihood
from closefqr.posterior.prior import FIRST_WINDOW
from closefqr.posterior.sampler.chain import ChainState
from closefqr.posterior.sampler.run import POOR_MIXING, sample
from closefqr.posterior.sampler.target import Posterior

#: The default number of draws, and the most that can be asked for.
DRAWS, MAX_DRAWS = 2000, 20_000


@dataclass(frozen=True)
class PosteriorDraws:
    """The posterior of a model's curves.

    Attributes
    ----------
    curves
        Joint draws of each coefficient curve.
    coef
        The posterior mean of every dense coefficient, in the design's coordinates.
    warnings
        Sentences that say why the draws may not be trusted, if there is cause.
    mean_is_spline
        Whether the estimate is the spline of the fit's coefficients, and not the mean of the
        draws. Only ``method="average"`` in a file of version 2 reported that.
    """

    curves: tuple[Draws, ...]
    coef: Array
    warnings: tuple[str, ...] = ()
    mean_is_spline: bool = False


def _draw_curves(
    posterior: Posterior, states: Sequence[ChainState], draws: int, rng: np.random.Generator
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
            curve, stop = placed.window.curve, first + len(placed.kl_basis)
            own = likelihood.units[curve] * weights[:, first:stop]
            inside, kl_basis = placers[curve].on_nodes(placed.span)
            values[curve][rows, inside] += (placed.amplitude * own) @ kl_basis
            first = stop
        row = rows.stop
    return [own[:draws] for own in values]


def sample_posterior(
    working: WorkingModel,
    shapes: Sequence[Shape],
    dependence: Dependence,
    axes: Sequence[CurveAxis],
    seed: int = 0,
    progress: bool | None = None,
    thorough: bool = True,
    draws: int = DRAWS,
    prior_inclusion: float = FIRST_WINDOW,
) -> PosteriorDraws:
    """Sample the windows and the coefficients of each curve.

    Parameters
    ----------
    working
        The linear model. Its variance is not used, but integrated out.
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
    design = working.design
    with one_blas_thread():
        likelihood = Likelihood(
            design, working.response, shapes, working_correlation(dependence), len(axes)
        )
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
    warnings: tuple[str, ...] = ()
    if thorough and error > POOR_MIXING:
        warnings = (
            "The MCMC chains still disagree: a probability may be off by "
            f"{min(2 * error, 1.0):.1f}. Ask for more draws=, or use fewer curves.",
        )
    return PosteriorDraws(tuple(curves), likelihood.all_coefficients(coef), warnings)
