"""The variances of random effects, tuned by REML on the quadratic model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.panel.design import PanelDesign
from closefqr.core.term import Shape

#: The bounds on a penalty, in rows of a level of mean size. Beyond them, its intercepts are
#: as good as free, or as good as zero.
PENALTY_RANGE = (1e-7, 1e4)
#: Tuning ends when no penalty would change by this share, or after so many updates.
SETTLED = 0.01
MAX_UPDATES = 40
#: An update is stretched by up to this logarithm, and by half as much after each overshoot.
LONGEST_STRIDE = 2.0


def _updated(
    design: PanelDesign, shapes: Sequence[Shape], coef: Array, step: Array, precision: float
) -> Array:
    """Return the penalties at which each variance is its sum of squares over its degrees."""
    levels = design.least_squares(shapes, coef, step)[design.size :]
    free, factor = design.factor(shapes)
    # What the columns could explain as well is not the intercepts' to count.
    shared = (factor.whiten(design.centres[:, free].T) ** 2).sum(axis=0)
    penalties = design.penalties.copy()
    for which in np.flatnonzero(design.shrunk):
        span = design.factors.spans[which]
        degrees = design.system.degrees[which] - penalties[which] * shared[span].sum()
        squares = max(precision * float(levels[span] @ levels[span]), np.finfo(float).eps ** 2)
        penalties[which] = max(degrees, np.finfo(float).eps) / squares
    return penalties[design.shrunk]


def tune_variances(
    design: PanelDesign, shapes: Sequence[Shape], coef: Array, step: Array, precision: float
) -> PanelDesign:
    """Return the design with the variances that have the highest marginal likelihood.

    The working response is given as in `Design.target`. The update is Fellner and Schall's,
    whose fixed point is REML's. It creeps when a variance is small, so steps that keep their
    direction are stretched.
    """
    counts = np.array([term.n_levels for term in design.factors.terms])[design.shrunk]
    low, high = (bound / counts for bound in PENALTY_RANGE)
    last, stretch = np.zeros(len(counts)), np.ones(len(counts))
    longest = np.full(len(counts), LONGEST_STRIDE)
    for _ in range(MAX_UPDATES):
        current = design.penalties[design.shrunk]
        wanted = np.clip(_updated(design, shapes, coef, step, precision), low, high)
        move = np.log(wanted / current)
        if np.abs(move).max() < SETTLED:
            break
        stretch = np.where(move * last > 0, 2 * stretch, 1.0)
        longest = np.where(move * last < 0, longest / 2, longest)
        last = move
        penalties = design.penalties.copy()
        extra = np.clip((stretch - 1) * move, -longest, longest)
        penalties[design.shrunk] = np.clip(wanted * np.exp(extra), low, high)
        design = design.penalised_by(penalties)
    return design
