"""The estimates of all quantiles on one design, by whichever method was asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from closefqr.core.correlation.dependence import Dependence
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate, estimate
from closefqr.core.parallel import one_blas_thread
from closefqr.core.solver.newton import LARGE_SAMPLE
from closefqr.core.tuning.pilot import WarmStart, warm_start
from closefqr.fitting.joint.fit import Joint, Spread, fit_jointly
from closefqr.fitting.joint.posterior import JointDraws, move_to_mean, sample_jointly
from closefqr.fitting.options import Options
from closefqr.posterior.coefficients import at_posterior_mean
from closefqr.posterior.sampling import PosteriorDraws, Sampling, sample_posterior


@dataclass(frozen=True)
class Estimates:
    """Each quantile's tuned fit, from which inference starts, and any joint fit behind them."""

    start: WarmStart
    fits: Sequence[Estimate]
    joint: Joint | None = None


def tune_quantiles(design: Design, options: Options) -> Estimates:
    """Tune and fit every quantile."""
    start = warm_start(design)
    if options.joint:
        joint = fit_jointly(start, list(map(float, options.quantiles)), options.settings)
        return Estimates(start, joint.fits, joint)
    tasks = [(start, options.settings.loss(q), options.settings) for q in options.quantiles]
    # A process would be sent a copy of the whole design for each quantile.
    threads = design.n >= LARGE_SAMPLE
    return Estimates(start, options.parallelism.map(estimate, tasks, "Quantiles", threads=threads))


class Posteriors:
    """The posteriors of tuned fits, each sampled on first use. Quantiles go by their position.

    ``mean_only`` is as in `Sampling`.
    """

    def __init__(
        self, tuned: Estimates, options: Options, dependence: Dependence, mean_only: bool = False
    ) -> None:
        self.tuned, self.options = tuned, options
        seed, workers = options.settings.seed, options.parallelism
        self._how = Sampling(dependence, options.axes, options.draws, seed, workers, mean_only)
        self._quantiles: dict[int, tuple[Estimate, PosteriorDraws]] = {}

    @cached_property
    def _joint(self) -> tuple[Joint, JointDraws]:
        assert self.tuned.joint is not None
        sampled = sample_jointly(self.tuned.joint, self._how)
        with one_blas_thread():
            return move_to_mean(self.tuned.joint, sampled)

    def at(self, position: int) -> tuple[Estimate, PosteriorDraws | None]:
        """Return a quantile's fit, moved to the posterior mean, and the draws of any curves."""
        fit = self.tuned.fits[position]
        if not self.options.axes:
            return fit, None
        if self.tuned.joint is not None:
            moved, sampled = self._joint
            return moved.fits[position], sampled.quantiles[position]
        if position not in self._quantiles:
            with one_blas_thread():
                working, shapes = fit.working_model, fit.pilot.shapes
                curve_draws = sample_posterior(working, shapes, self._how, fit.whitening)
                at_mean = at_posterior_mean(fit, curve_draws.coef, len(curve_draws.curves))
                self._quantiles[position] = at_mean, curve_draws
        return self._quantiles[position]

    def spread(self) -> tuple[Spread, PosteriorDraws | None]:
        """Return the same for the spread of a joint fit."""
        assert self.tuned.joint is not None
        if not self.options.axes:
            return self.tuned.joint.spread, None
        moved, sampled = self._joint
        return moved.spread, sampled.spread
