"""The estimates of all levels on one design, by whichever method was asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from closefqr.core.design import Design
from closefqr.core.estimator import Estimate, estimate
from closefqr.core.parallel import one_blas_thread
from closefqr.core.solver.newton import LARGE_SAMPLE
from closefqr.core.tuning.pilot import Start, warm_start
from closefqr.fitting.joint.fit import Joint, Spread, fit_jointly
from closefqr.fitting.joint.posterior import JointAverage, average_jointly, move_to_average
from closefqr.fitting.options import Options
from closefqr.inference.dependence import Dependence
from closefqr.posterior.sampling import Average, average_over_windows


@dataclass(frozen=True)
class Estimates:
    """Each level's tuned fit, from which inference starts, and any joint fit behind them."""

    start: Start
    fits: Sequence[Estimate]
    joint: Joint | None = None


def tune_levels(design: Design, options: Options) -> Estimates:
    """Tune and fit every level."""
    start = warm_start(design)
    if options.joint:
        joint = fit_jointly(start, options.levels, options.settings)
        return Estimates(start, joint.fits, joint)
    tasks = [(start, level, options.settings) for level in options.levels]
    # A process would be sent a copy of the whole design for each level.
    threads = design.n >= LARGE_SAMPLE
    return Estimates(start, options.parallelism.map(estimate, tasks, "Quantiles", threads=threads))


class Posteriors:
    """The posteriors of tuned fits, each sampled on first use. Levels go by their position.

    Unless ``thorough``, the chains stop once the posterior mean is known.
    """

    def __init__(
        self, tuned: Estimates, options: Options, dependence: Dependence, thorough: bool = True
    ) -> None:
        self.tuned, self.options = tuned, options
        seed, progress = options.settings.seed, options.parallelism.progress
        self._how = dependence, options.axes, seed, progress, thorough, options.draws
        self._levels: dict[int, tuple[Estimate, Average]] = {}

    @cached_property
    def _joint(self) -> tuple[Joint, JointAverage]:
        assert self.tuned.joint is not None
        averages = average_jointly(self.tuned.joint, *self._how)
        with one_blas_thread():
            return move_to_average(self.tuned.joint, averages)

    def level(self, position: int) -> tuple[Estimate, Average | None]:
        """Return a level's fit, moved to the posterior mean, and the draws of any curves."""
        fit = self.tuned.fits[position]
        if not self.options.axes:
            return fit, None
        if self.tuned.joint is not None:
            moved, averages = self._joint
            return moved.fits[position], averages.levels[position]
        if position not in self._levels:
            with one_blas_thread():
                average = average_over_windows(fit, *self._how)
                self._levels[position] = fit.moved_to(average.coef), average
        return self._levels[position]

    def spread(self) -> tuple[Spread, Average | None]:
        """Return the same for the spread of a joint fit."""
        assert self.tuned.joint is not None
        if not self.options.axes:
            return self.tuned.joint.spread, None
        moved, averages = self._joint
        return moved.spread, averages.spread
