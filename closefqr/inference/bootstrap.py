"""The paper's split wild bootstrap, scaled to the whole sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..core.arrays import Array, Cholesky, quantile
from ..core.design import Design, Shape
from ..core.estimator import Estimate, Settings, estimate
from ..core.loss import SmoothedLoss
from ..core.noise import left_out
from ..core.parallel import Parallelism
from ..core.pilot import warm_start
from ..core.rows import Block, LocalRows
from ..core.solver import minimize
from ..core.splits import assign_folds
from .sandwich import Equations
from .scores import Scores

#: Draws in one task. It is fixed, so that the numbers do not depend on the workers.
CHUNK = 25
#: Directions that the penalty shrinks below this share are left out of full-basis refits.
SHRUNK_AWAY = 1e-3
#: A ridge this slight holds a coefficient that one half cannot estimate at its start.
RIDGE = 1e-9


@dataclass(frozen=True)
class _Refit:
    """A model fitted to one half, in coordinates of its own.

    Attributes
    ----------
    block
        Each of the half's rows twice. The draws then have as many rows beyond the
        quantile as the sample has; with half as many, they understate the error in tails.
    below, above
        The two values that each row's error may take.
    borrowing
        The chance that a row takes another's values. One of high leverage, as in a rare
        category, lies on the fit, and its own residual would make it seem free of noise.
    centre, density
        The mean row, weighted by its density at the quantile, and the mean density.
    to_whole
        Turns a move in these coordinates into this half's part of the whole sample's error.
    """

    block: Block
    loss: SmoothedLoss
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
            shift = (self.loss.q - self.block.w @ negative) / self.density - self.centre @ move
            move += shift * self.constant
        return self.to_whole @ move


def _wild_values(resid: Array, pool: Array) -> tuple[Array, Array]:
    """Return the values that each row's error may take, below and above the fit.

    A row keeps the rank of its residual's size, and takes the value of that rank among
    the negative or the positive residuals of the pool. Near zero these are the paper's
    ``-2q|r|`` and ``2(1-q)|r|``. Further out, where a smoothed loss also looks, the
    paper's weights would squash one tail and stretch the other.
    """
    ranks = (np.argsort(np.argsort(np.abs(resid), kind="stable")) + 0.5) / len(resid)
    below, above = -pool[pool < 0], pool[pool > 0]
    near = int((min(len(below), len(above)) + 1) ** 0.7)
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
    design, curvature = fit.design, fit.curvature
    block, whole = design.rows.take(index, axes), axes.T @ design.gram @ axes
    gram = block.gram(block.w)
    penalty = axes.T @ design.penalty(shapes) @ axes + RIDGE * np.diag(whole.diagonal())
    factor, total = Cholesky(gram + penalty), Cholesky(whole + penalty)
    start = total.solve(axes.T @ fit.pilot.quadratic.target)
    guess, penalty, tolerance = curvature * gram, curvature * penalty, fit.pilot.tolerance(fit.loss)
    rows = LocalRows([block])
    coef = minimize(rows, fit.loss, penalty, start, guess=guess, tolerance=tolerance).coef
    leverage = block.w * (factor.whiten(block.x.T) ** 2).sum(axis=0)
    resid = left_out(block.y - block.x @ coef, fit.loss, curvature, leverage)
    constant = None
    if design.constant is not None:
        constant = axes.T @ design.constant
        resid -= quantile(resid, fit.loss.q, block.w)
    density = block.w * scores.density[index]
    pool = scores.resid - design.quantile(scores.resid, fit.loss.q)
    # For equal halves this gives the mean of their variances for the whole sample. Where a
    # category lies in one half alone, that half's variance for it passes undiminished.
    share = len(index) / design.n if design.weights is None else design.weights[index].sum()
    return _Refit(
        Block(np.vstack([block.x] * 2), np.tile(block.y, 2), np.tile(block.w, 2) / 2),
        fit.loss,
        penalty,
        guess,
        coef,
        *_wild_values(np.tile(resid, 2), pool),
        np.tile(leverage, 2),
        constant,
        density @ block.x / density.sum(),
        scores.exact_density,
        np.sqrt(2) * axes @ total.solve(share * (gram + penalty / curvature)),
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


def _select(half: Design, whole: Array, q: float, settings: Settings) -> list[Shape]:
    """Tune on one half. The ridge stands in for any column that the half lacks."""
    if not half.y_scale:  # a constant response selects nothing
        return [Shape(~curve.basis.everywhere(), 1.0) for curve in half.penalised]
    half = replace(half, gram=half.gram + RIDGE * whole)
    return estimate(warm_start(half), q, settings).shapes


def _draws(refits: Sequence[_Refit], count: int, seed: np.random.SeedSequence) -> Array:
    rng, n = np.random.default_rng(seed), len(refits[0].below)
    randoms = (
        (rng.random(n) < refits[0].loss.q, rng.random(n), rng.integers(n, size=n))
        for _ in range(count)
    )
    return np.array([[refit.draw(*random) for refit in refits] for random in randoms])


def split_wild_bootstrap(
    equations: Equations,
    settings: Settings,
    reference: Sequence[Shape],
    n_boot: int,
    parallelism: Parallelism,
) -> list[Array]:
    """Return the covariances of the full-basis fit and of the selected one.

    Each half takes half of the ``n_boot`` draws. A draw is refitted twice: on the support
    that the other half selected, and on the full basis for the bands.
    """
    fit, scores = equations.fit, equations.scores
    design = fit.design
    seeds = np.random.SeedSequence(settings.seed).spawn(3)
    folds = assign_folds(design, 2, settings.groups, np.random.default_rng(seeds[2]))
    halves = [np.flatnonzero(folds == side) for side in (0, 1)]
    selecting = []
    for other in reversed(halves):
        groups = settings.groups
        groups = None if groups is None else np.unique(groups[other], return_inverse=True)[1]
        selecting.append(
            (design.subset(other), design.gram, fit.loss.q, replace(settings, groups=groups))
        )
    selected = parallelism.silent().map(_select, selecting)

    full_axes, tasks = _informed_axes(fit, reference), []
    counts = [n_boot // 2, n_boot - n_boot // 2]
    for index, shapes, count, seed in zip(halves, selected, counts, seeds, strict=False):
        refits = (
            _refit(fit, scores, index, reference, full_axes),
            _refit(fit, scores, index, shapes, np.eye(design.size)[:, design.free(shapes)]),
        )
        sizes = np.diff([*range(0, count, CHUNK), count]).tolist()
        tasks += [(refits, *task) for task in zip(sizes, seed.spawn(len(sizes)), strict=True)]
    draws = np.concatenate(parallelism.map(_draws, tasks, "Bootstrap"))
    full, sparse = (
        sum(np.atleast_2d(np.cov(half[:, model].T)) for half in np.split(draws, counts[:1]))
        for model in (0, 1)
    )
    return [np.asarray(full), np.asarray(sparse)]
