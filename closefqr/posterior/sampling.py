"""From a working model to draws of its curves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Dependence, are_same
from closefqr.core.parallel import Parallelism, one_blas_thread
from closefqr.core.term import Shape
from closefqr.core.tuning.whitening import Whitener, Whitening
from closefqr.core.tuning.working import WorkingModel
from closefqr.posterior.axis import CurveAxis
from closefqr.posterior.convergence import Convergence
from closefqr.posterior.draws import Draws
from closefqr.posterior.likelihood import Likelihood
from closefqr.posterior.prior import FIRST_WINDOW
from closefqr.posterior.sampler.layout import SurfaceLayout
from closefqr.posterior.sampler.run import LastStates, Sample, sample
from closefqr.posterior.sampler.target import Target
from closefqr.posterior.surfaces.draws import SurfaceDraws

T = TypeVar("T")

#: The default number of draws, and the most that can be asked for.
DRAWS, MAX_DRAWS = 2000, 20_000
#: The draws that are enough for a posterior mean.
DRAWS_FOR_MEAN = 1000


@dataclass(frozen=True)
class Sampling:
    """What the posterior needs besides a working model.

    Attributes
    ----------
    dependence
        Which rows may share noise.
    axes
        One for each coefficient curve, which are the first of the penalised terms.
    draws, seed, parallelism
        As in ``fit``.
    mean_only
        Whether only the posterior mean will be used, as in a fold of a cross-validation.
    inclusion
        The prior probability that a curve matters anywhere.
    """

    dependence: Dependence
    axes: Sequence[CurveAxis]
    draws: int = DRAWS
    seed: int = 0
    parallelism: Parallelism = field(default_factory=Parallelism)
    mean_only: bool = False
    inclusion: float = FIRST_WINDOW


@dataclass(frozen=True)
class PosteriorDraws:
    """The posterior of a model's curves.

    Attributes
    ----------
    curves
        Joint draws of each coefficient curve or surface.
    coef
        The posterior mean of every dense coefficient, in the design's coordinates.
    warnings
        Sentences that say why the draws may not be trusted, if there is cause.
    mean_is_spline
        Whether the estimate is the spline of the fit's coefficients, and not the mean of the
        draws. Only ``method="average"`` in a file of version 2 reported that.
    convergence
        How well the chains mixed. Older files lack it.
    correlation
        A few words on the working correlation, if there is one. Older files lack them.
    """

    curves: tuple[Draws | SurfaceDraws, ...]
    coef: Array
    warnings: tuple[str, ...] = ()
    mean_is_spline: bool = False
    convergence: Convergence | None = None
    correlation: str | None = None

    @property
    def linear(self) -> list[Draws]:
        """The draws of the curves that are no surfaces."""
        return [draws for draws in self.curves if isinstance(draws, Draws)]

    def completed(self) -> PosteriorDraws:
        """Return the same with all draws made, as a file holds it."""
        return replace(self, curves=tuple(curve.completed() for curve in self.curves))


def _warnings(found: Convergence) -> tuple[str, ...]:
    if not found.is_poor:
        return ()
    return (
        f"The MCMC chains disagree: R-hat is {found.rhat:.2f} and the effective sample size "
        f"{found.ess:.0f}. Ask for more draws=, or use fewer curves.",
    )


def _extra_draws(
    last: LastStates, curve: int, spare: Array, count: int, read: Callable[[Array], T]
) -> T:
    """Return so many draws in which a curve has an effect: any spare ones, and then new ones."""
    if len(spare) == count or last.target.lattices[curve].fixed is not None:
        return read(spare)
    return read(np.concatenate([spare, last.given_effect(curve, count - len(spare))]))


def _curve_draws(found: Sample, curve: int, count: int) -> Draws | SurfaceDraws:
    """Keep so many of a curve's draws. Its band gets at least `DRAWS` with an effect."""
    target, values = found.last.target, found.curves[curve]
    kept = np.linspace(0, len(values) - 1, min(count, len(values))).astype(int)
    layout, unit, on = target.layouts[curve], target.likelihood.units[curve], target.lattices[curve]
    missing = max(count, DRAWS) - int(values[kept].any(axis=1).sum())
    read: Callable[[Array], Any] = partial(np.multiply, unit)
    if isinstance(layout, SurfaceLayout):
        read = partial(layout.windows, unit=unit)
    own, extra = read(values[kept]), None
    if missing:
        spare = np.delete(values, kept, axis=0)
        extra = partial(
            _extra_draws, found.last, curve, spare[spare.any(axis=1)][:missing], missing, read
        )
    if isinstance(layout, SurfaceLayout):
        return SurfaceDraws(on.nodes, own, on.discrete, on.periodic, draw_extra=extra)
    mean, kind = own.mean(axis=0, dtype=float), (on.discrete, on.periodic, not on.discrete)
    return Draws(on.nodes, own, mean, on.allowed, *kind, capped_band=True, draw_extra=extra)


def _likelihood(
    working: WorkingModel, shapes: Sequence[Shape], how: Sampling, known: Whitening | None
) -> tuple[Likelihood, str | None]:
    """Return the likelihood, and a few words on its working correlation if it has one."""
    count = len(how.axes)
    whitener = Whitener(working, how.dependence, shapes, count)
    if not whitener.correlation.effects:
        return Likelihood(whitener.moments, shapes, (), count), None
    if known is None or not are_same(known.dependence, how.dependence):
        known = whitener.search()
    return Likelihood(whitener.moments, known.shapes, known.setting, count), known.label


def sample_posterior(
    working: WorkingModel, shapes: Sequence[Shape], how: Sampling, known: Whitening | None = None
) -> PosteriorDraws:
    """Sample the windows and the coefficients of each curve.

    The working model's variance is integrated out. ``shapes`` are those of a smooth fit of every
    penalised term. ``known`` is the working correlation that tuning found, if it looked for one.
    """
    bases = [term.basis for term in working.design.penalised[: len(how.axes)]]
    with one_blas_thread():
        likelihood, correlation = _likelihood(working, shapes, how, known)
        target = Target(likelihood, how.axes, bases)
    count = DRAWS_FOR_MEAN if how.mean_only else max(how.draws, DRAWS)
    found = sample(target, count, how.inclusion, how.seed, how.parallelism, not how.mean_only)
    curves = [_curve_draws(found, curve, how.draws) for curve in range(len(bases))]
    pairs = zip(curves, bases, strict=True)
    coef = np.concatenate([own.coefficients(basis).mean(axis=0) for own, basis in pairs])  # type: ignore[arg-type]
    warnings = () if how.mean_only else _warnings(found.convergence)
    mixing = replace(found.convergence, ess=min(found.convergence.ess, how.draws))
    return PosteriorDraws(
        tuple(curves),
        likelihood.all_coefficients(coef),
        warnings,
        convergence=mixing,
        correlation=correlation,
    )
