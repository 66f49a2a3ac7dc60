"""The paper's split wild bootstrap, scaled to the whole sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from closefqr.core.arrays import Array, Cholesky, quantile
from closefqr.core.estimator import Estimate
from closefqr.core.losses.base import Loss
from closefqr.core.parallel import Parallelism
from closefqr.core.rows import Block, LocalRows
from closefqr.core.settings import Settings
from closefqr.core.solver.fits import minimize
from closefqr.core.term import Shape
from closefqr.inference.bootstrap.halves import (
    RIDGE,
    Half,
    draw_in_chunks,
    portable,
    select_on,
    split,
)
from closefqr.inference.sandwich import Equations
from closefqr.inference.scores import Scores

#: Directions that the penalty shrinks below this share are left out of full-basis refits.
SHRUNK_AWAY = 1e-3
#: On each side of the fit, the smallest of m residuals, m to this power, are spread evenly.
EVEN_POWER = 0.7
#: Residuals whose relative sizes agree to so many digits are tied.
TIE_DIGITS = 8


@dataclass(frozen=True)
class _Refit:
    """A model fitted to one half, in coordinates of its own.

    Attributes
    ----------
    block
        Each of the half's rows twice. The draws then have as many rows beyond the
        quantile as the sample has; with half as many, they understate the error in tails.
    below, above, share_below
        The two values that each row's error may take, and the probability of the first.
    borrowing
        The chance that a row takes another's values. One of high leverage, as in a rare
        category, lies on the fit, and its own residual would make it seem free of noise.
    centre, density
        The mean row, weighted by its density at the quantile, and the mean density.
    to_whole
        Turns a move in these coordinates into this half's part of the whole sample's error.
    """

    block: Block
    loss: Loss
    share_below: float
    penalty: Array
    guess: Array
    coef: Array
    below: Array
    above: Array
    borrowing: Array
    constant: Array | None
    centre: Array
    density: float
    to_whole: Array
    tolerance: float

    def draw(self, negative: Array, chance: Array, donors: Array) -> Array:
        """Refit with these rows below the fit, and return the coefficients' move."""
        rows_used = np.where(chance < self.borrowing, donors, np.arange(len(donors)))
        errors = np.where(negative, self.below[rows_used], self.above[rows_used])
        y = self.block.x @ self.coef + errors
        rows = LocalRows([replace(self.block, y=y)])
        refit = minimize(
            rows, self.loss, self.penalty, self.coef, guess=self.guess, tolerance=self.tolerance
        )
        move = refit.coef - self.coef
        if self.constant is not None:  # re-centre on the exact quantile, to first order
            shift = (self.share_below - self.block.w @ negative) / self.density - self.centre @ move
            move += shift * self.constant
        return self.to_whole @ move


def _wild_values(resid: Array, pool: Array) -> tuple[Array, Array]:
    """Return the values that each row's error may take, below and above the fit.

    A row keeps the rank of its residual's size, and takes the value of that rank among
    the negative or the positive residuals of the pool. Near zero these are the paper's
    ``-2q|r|`` and ``2(1-q)|r|``. Further out, where a smoothed loss also looks, the
    paper's weights would squash one tail and stretch the other.
    """
    # The two rows that a quantile lies midway between tie, and rounding must not rank them.
    sizes = np.round(np.abs(resid) / (np.abs(resid).mean() or 1.0), TIE_DIGITS)
    ranks = (np.argsort(np.argsort(sizes, kind="stable")) + 0.5) / len(resid)
    below, above = -pool[pool < 0], pool[pool > 0]
    near = int((min(len(below), len(above)) + 1) ** EVEN_POWER)
    return -_size_at(ranks, below, near), _size_at(ranks, above, near)


def _size_at(ranks: Array, sizes: Array, near: int) -> Array:
    """Return quantiles of the sizes, with the smallest spread evenly.

    The variance rests on the density at zero, which a few gaps would measure badly.
    """
    sizes = np.sort(np.append(sizes, 0.0))
    sizes[:near] = np.linspace(0.0, sizes[near - 1], near)
    return np.interp(ranks, np.linspace(0.0, 1.0, len(sizes)), sizes)


def _refit(
    fit: Estimate, scores: Scores, index: Array, shapes: Sequence[Shape], axes: Array
) -> _Refit:
    """Fit the rows at ``index`` within the span of the columns of ``axes``."""
    design, mean_hessian = fit.design, fit.mean_hessian
    block, whole = design.rows.take(index, axes), axes.T @ design.gram @ axes
    gram = block.gram(block.w)
    penalty = axes.T @ design.penalty(shapes) @ axes + RIDGE * np.diag(whole.diagonal())
    factor, total = Cholesky(gram + penalty), Cholesky(whole + penalty)
    start = total.solve(axes.T @ fit.pilot.quadratic.target)
    guess = mean_hessian * gram
    penalty = mean_hessian * penalty
    tolerance = fit.pilot.tolerance(fit.loss)
    rows = LocalRows([block])
    coef = minimize(rows, fit.loss, penalty, start, guess=guess, tolerance=tolerance).coef
    leverage = block.w * (factor.whiten(block.x.T) ** 2).sum(axis=0)
    of_levels = np.broadcast_to(design.level_leverage, design.n)[index]
    resid = fit.loss.left_out(block.y - block.x @ coef, mean_hessian, leverage + of_levels)
    constant, q, density = None, fit.estimand, block.w * scores.density[index]
    if q == "mean":  # Rademacher's weights, on the whole sample's residuals
        sizes = np.tile(np.abs(scores.resid[index]), 2)
        q, values = 0.5, (-sizes, sizes)
    else:
        if design.constant is not None:
            constant = axes.T @ design.constant
            resid -= quantile(resid, q, block.w)
        values = _wild_values(np.tile(resid, 2), scores.resid - design.quantile(scores.resid, q))
    # For equal halves this gives the mean of their variances for the whole sample. Where a
    # category lies in one half alone, that half's variance for it passes undiminished.
    share = len(index) / design.n if design.weights is None else design.weights[index].sum()
    return _Refit(
        Block(np.vstack([block.x] * 2), np.tile(block.y, 2), np.tile(block.w, 2) / 2),
        fit.loss,
        q,
        penalty,
        guess,
        coef,
        *values,
        np.tile(leverage, 2),
        constant,
        density @ block.x / density.sum(),
        scores.exact_density,
        np.sqrt(2) * axes @ total.solve(share * (gram + penalty / mean_hessian)),
        tolerance,
    )


def _informed_axes(fit: Estimate, shapes: Sequence[Shape]) -> Array:
    """Return the scalars, and the directions of each curve that smoothing leaves alive."""
    axes = [np.eye(fit.design.n_scalars)]
    for which, shape in enumerate(shapes):
        values, vectors = fit.pilot.quadratic.information(which)
        alive = max(
            int((values > SHRUNK_AWAY * shape.smoothing).sum()),
            fit.design.penalised[which].basis.order,
        )
        axes.append(vectors[:, :alive])
    return block_diag(*axes)


@dataclass(frozen=True)
class _Pair:
    """One half's fits on the full basis and on the support that the other half selected."""

    full: _Refit
    selected: _Refit

    def draw(self, rng: np.random.Generator) -> Array:
        """Refit both to the same resampled rows."""
        n = len(self.full.below)
        negative, chance = rng.random(n) < self.full.share_below, rng.random(n)
        donors = rng.integers(n, size=n)
        return np.array([fit.draw(negative, chance, donors) for fit in (self.full, self.selected)])


def _prepare(
    fit: Estimate,
    scores: Scores,
    half: Half,
    undersmoothed: Sequence[Shape],
    full_axes: Array,
    settings: Settings,
) -> _Pair:
    shapes = select_on(fit, half.other, settings)
    selected_axes = np.eye(fit.design.size)[:, fit.design.free(shapes)]
    return _Pair(
        _refit(fit, scores, half.own, undersmoothed, full_axes),
        _refit(fit, scores, half.own, shapes, selected_axes),
    )


def split_wild_bootstrap(
    equations: Equations,
    settings: Settings,
    undersmoothed: Sequence[Shape],
    n_boot: int,
    parallelism: Parallelism,
) -> list[Array]:
    """Return the covariances of the full-basis fit and of the selected one.

    Each half takes half of the ``n_boot`` draws. A draw is refitted twice: on the support
    that the other half selected, and on the full basis for the standard errors.
    """
    fit, halves = equations.fit, split(equations.fit, settings)
    axes = _informed_axes(fit, undersmoothed)
    tasks = [
        (portable(fit), equations.scores, half, undersmoothed, axes, settings) for half in halves
    ]
    pairs = parallelism.silent().map(_prepare, tasks)
    first, second = draw_in_chunks(pairs, halves, [n_boot // 2, n_boot - n_boot // 2], parallelism)
    return [
        np.atleast_2d(np.cov(first[:, model].T) + np.cov(second[:, model].T)) for model in (0, 1)
    ]
