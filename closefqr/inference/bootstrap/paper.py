"""The split wild bootstrap of Liu, Hu, You and Cao, step by step as they write it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.estimator import Estimate
from closefqr.core.losses.quantile import SmoothedLoss
from closefqr.core.parallel import Parallelism
from closefqr.core.rows import Block, LocalRows
from closefqr.core.settings import Settings
from closefqr.core.solver.fits import minimize
from closefqr.inference.bootstrap.halves import (
    RIDGE,
    Half,
    draw_in_chunks,
    portable,
    select_on,
    split,
)


@dataclass(frozen=True)
class _PaperRefit:
    """One half's fit on the support that the other selected. ``free`` are its columns."""

    block: Block
    loss: SmoothedLoss
    penalty: Array
    guess: Array
    coef: Array
    free: Array
    size: int
    tolerance: float

    def draw(self, rng: np.random.Generator) -> Array:
        """Return the coefficients for one set of Feng, He and Hu's two-point weights."""
        q, fitted = self.loss.q, self.block.x @ self.coef
        weights = np.where(rng.random(len(fitted)) < q, -2 * q, 2 * (1 - q))
        rows = LocalRows([replace(self.block, y=fitted + weights * np.abs(self.block.y - fitted))])
        coef = np.zeros(self.size)
        coef[self.free] = minimize(
            rows, self.loss, self.penalty, self.coef, guess=self.guess, tolerance=self.tolerance
        ).coef
        return coef


def _prepare(fit: Estimate, half: Half, settings: Settings) -> _PaperRefit:
    """Select on the other half, and fit this one on that support."""
    design, shapes = fit.design, select_on(fit, half.other, settings)
    free = design.free(shapes)
    block = design.rows.take(half.own, np.eye(design.size)[:, free])
    whole = submatrix(design.gram, free)
    penalty = submatrix(design.penalty(shapes), free) + RIDGE * np.diag(whole.diagonal())
    start = Cholesky(whole + penalty).solve(fit.pilot.quadratic.target[free])
    penalty, guess = fit.mean_hessian * penalty, fit.mean_hessian * block.gram(block.w)
    tolerance = fit.pilot.tolerance(fit.loss)
    rows = LocalRows([block])
    coef = minimize(rows, fit.loss, penalty, start, guess=guess, tolerance=tolerance).coef
    return _PaperRefit(block, fit.check_loss, penalty, guess, coef, free, design.size, tolerance)


def paper_bootstrap(
    fit: Estimate, settings: Settings, n_boot: int, parallelism: Parallelism
) -> Array:
    """Return the mean of the two halves' covariances, from ``n_boot`` draws on each."""
    halves = split(fit, settings)
    tasks = [(portable(fit), half, settings) for half in halves]
    refits = parallelism.silent().map(_prepare, tasks)
    draws = draw_in_chunks(refits, halves, [n_boot, n_boot], parallelism)
    return np.mean([np.atleast_2d(np.cov(own.T)) for own in draws], axis=0)
