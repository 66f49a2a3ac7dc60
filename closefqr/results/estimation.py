"""The estimates of all levels on one design, by whichever method was asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..core.design import Design
from ..core.estimator import Estimate, estimate
from ..core.newton import LARGE_SAMPLE
from ..core.parallel import Parallelism
from ..core.pilot import Start, warm_start
from ..core.settings import Settings
from ..inference.covariances import Covariance
from ..inference.dependence import Dependence
from ..inference.joint import Joint, Spread, average_jointly, fit_jointly, move_to_average
from ..inference.windows import Average, CurveAxis, average_over_windows
from ..records import Method


@dataclass(frozen=True)
class Options:
    """The arguments of ``fit``, checked. ``several`` says that a list of levels was given."""

    levels: list[float]
    several: bool
    method: Method
    joint: bool
    settings: Settings
    axes: tuple[CurveAxis, ...]
    covariance: Covariance
    parallelism: Parallelism


@dataclass(frozen=True)
class Estimates:
    """What was estimated.

    Attributes
    ----------
    tuned
        Each level's tuned fit, from which inference starts.
    reported, spread
        The same, or for ``method="average"`` those fits moved to their averages; and the
        curves' effects on the spread, if the levels were fitted jointly.
    joint
        The joint fit behind ``tuned``, if there is one.
    averages
        For ``method="average"``, each level's average and last the spread's, if it has one.
    """

    start: Start
    tuned: Sequence[Estimate]
    reported: Sequence[Estimate]
    spread: Spread | None = None
    joint: Joint | None = None
    averages: Sequence[Average] = ()


def _tune(design: Design, options: Options) -> Estimates:
    start = warm_start(design)
    if options.joint:
        joint = fit_jointly(start, options.levels, options.settings)
        return Estimates(start, joint.fits, joint.fits, joint.spread, joint)
    tasks = [(start, level, options.settings) for level in options.levels]
    # A process would be sent a copy of the whole design for each level.
    threads = design.n >= LARGE_SAMPLE
    fits = options.parallelism.map(estimate, tasks, "Quantiles", threads=threads)
    return Estimates(start, fits, fits)


def estimate_levels(
    design: Design, options: Options, dependence: Dependence, thorough: bool = True
) -> Estimates:
    """Tune and fit every level. Unless ``thorough``, an average stops once its mean is known."""
    return as_reported(_tune(design, options), options, dependence, thorough)


def as_reported(
    found: Estimates, options: Options, dependence: Dependence, thorough: bool = True
) -> Estimates:
    """Move the tuned fits to their averages under this dependence, if that is the method."""
    if options.method != "average" or not options.axes:
        return found
    how = dependence, options.axes, options.settings.seed, options.parallelism.progress
    if found.joint is not None:
        moved, both = move_to_average(found.joint, average_jointly(found.joint, *how, thorough))
        averages = [*both.levels, both.spread]
        return replace(found, reported=moved.fits, spread=moved.spread, averages=averages)
    averages = [average_over_windows(fit, *how, thorough=thorough) for fit in found.tuned]
    reported = [fit.moved_to(a.coef) for fit, a in zip(found.tuned, averages, strict=True)]
    return replace(found, reported=reported, averages=averages)
