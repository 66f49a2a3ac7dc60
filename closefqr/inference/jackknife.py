"""The one-step jackknife that leaves out one block of dependent rows at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..core.arrays import Array, Cholesky, submatrix
from ..core.design import Design
from ..core.rows import Block
from .confined import row_weights
from .pooling import Pooling
from .sandwich import Equations, Model

#: A block with less than this share of the leverage of a single coefficient barely
#: changes the Hessian when it leaves, so the whole sample's is used for it.
SMALL_BLOCK = 0.05
#: Cells of the blocks' own Hessians held at one time.
BATCH_CELLS = 2 * 10**7
#: The share of a block's Hessian that stays when it leaves, so that a coefficient
#: which little else informs stays defined.
REMAINDER = 1e-3
#: Up to so many groups, each run of rows returns a sum for all of them. Beyond, it returns
#: only those that it has, so that the cost stays linear in the rows.
FEW_GROUPS = 5000


def _add_up(rows: Array, weights: Array, groups: Array, count: int) -> Array:
    entries = weights, (groups, np.arange(len(rows)))
    return sparse.csr_array(entries, shape=(count, len(rows))) @ rows


def _all_sums(block: Block, count: int, values: Array, groups: Array) -> Array:
    return _add_up(block.x, block.w * values, groups, count)


def _own_sums(block: Block, values: Array, groups: Array) -> list[tuple[Array, Array]]:
    present, local = np.unique(groups, return_inverse=True)
    return [(present, _add_up(block.x, block.w * values, local, len(present)))]


def group_sums(design: Design, values: Array, groups: Array) -> Array:
    """Return, for each group, the weighted sum of its rows times their values."""
    count = int(groups.max()) + 1
    if count <= FEW_GROUPS:
        return design.rows.sum(_all_sums, count, per_row=[values, groups])
    sums = np.zeros((count, design.size))
    for present, own in design.rows.sum(_own_sums, per_row=[values, groups]):
        sums[present] += own
    return sums


def _hessians(block: Block, batch: Array, density: Array, groups: Array) -> Array:
    weights = np.sqrt(block.w * density)
    hessians = np.zeros((len(batch), block.x.shape[1], block.x.shape[1]))
    for i in np.flatnonzero(np.isin(batch, groups)):
        member = groups == batch[i]
        scaled = block.x[member] * weights[member, None]
        hessians[i] = scaled.T @ scaled
    return hessians


def _own_move(block: Block, moves: Array, positions: Array) -> Array:
    return np.einsum("ij,ij->i", block.x, moves[positions])


def _centred_sums(design: Design, values: Array, groups: Array) -> Array:
    """Return the groups' sums, each less its share of their total."""
    sums = group_sums(design, values, groups)
    sums -= np.outer(np.bincount(groups, row_weights(design)), sums.sum(axis=0))
    return sums


def _left_out_slopes(
    equations: Equations, blocks: Array, large: Array, models: Sequence[Model], confined: Array
) -> list[Array]:
    """Return, for each model, how each row's slope changes when its block is left out.

    Leaving out block g moves the coefficients by ``inv(H - H_g + P) @ s_g``. Directions
    that are confined to one block stay where they are.
    """
    design, density, hessian = equations.fit.design, equations.scores.density, equations.hessian
    sums = _centred_sums(design, equations.scores.slope, blocks)[large]
    sums -= sums @ confined
    held = hessian + hessian @ confined
    # The last row stays zero, and serves the rows of small blocks.
    moves = np.zeros((len(models), len(large) + 1, design.size))
    step = max(BATCH_CELLS // design.size**2, 1)
    for first in range(0, len(large), step):
        batch = large[first : first + step]
        hessians = design.rows.sum(_hessians, batch, per_row=[density, blocks])
        for i, own in enumerate(hessians, first):
            for move, model in zip(moves, models, strict=True):
                rest = submatrix(held - (1 - REMAINDER) * own + model.penalty, model.free)
                move[i, model.free] = Cholesky(rest).solve(sums[i, model.free])
    position = np.full(blocks.max() + 1, -1)
    position[large] = np.arange(len(large))
    per_row = [position[blocks]]
    return [density * design.rows.collect(_own_move, move, per_row=per_row) for move in moves]


def unit_gradients(
    equations: Equations, pooling: Pooling, models: Sequence[Model], confined: Array
) -> list[Array]:
    """Return, for each model, each unit's part of the gradient, as the jackknife sees it.

    ``confined`` projects on the directions that one block alone informs, which are left out.
    """
    design, scores, units = equations.fit.design, equations.scores, pooling.units
    shared = _centred_sums(design, scores.slope, units)
    recentring = np.bincount(units, row_weights(design) * scores.recentring)
    shared += np.outer(recentring, equations.intercept_pull)
    n_blocks = int(pooling.blocks.max()) + 1

    def finished(parts: Array) -> Array:
        parts -= parts.mean(axis=0)
        parts *= np.sqrt((n_blocks - 1) / n_blocks)
        return parts - parts @ confined if confined.any() else parts

    leverage = scores.leverage - design.level_leverage
    large = np.flatnonzero(np.bincount(pooling.blocks, leverage) > SMALL_BLOCK)
    if not len(large):
        parts = finished(shared)
        return [parts for _ in models]
    changes = _left_out_slopes(equations, pooling.blocks, large, models, confined)
    return [finished(shared + group_sums(design, change, units)) for change in changes]
