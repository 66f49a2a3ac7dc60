"""The one-step jackknife that leaves out one block of dependent rows at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.design import Design
from closefqr.core.groups import group_sums
from closefqr.core.rows import Block
from closefqr.inference.covariances.pooling import Pooling, crossed
from closefqr.inference.sandwich import Equations, Submodel

#: A block with less than this share of the leverage of a single coefficient barely
#: changes the Hessian when it leaves, so the whole sample's is used for it.
SMALL_BLOCK = 0.05
#: Cells of the blocks' own Hessians held at one time.
BATCH_CELLS = 2 * 10**7
#: The share of a block's Hessian that stays when it leaves, so that a coefficient
#: which little else informs stays defined.
REMAINDER = 1e-3
#: A level with more than this share of its rows in one block counts as within it.
MOSTLY_WITHIN = 0.6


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
    sums -= np.outer(np.bincount(groups, design.row_weights), sums.sum(axis=0))
    return sums


def _restored_scores(equations: Equations, blocks: Array) -> Array:
    """Return the rows' scores, with the variance put back that absorbed effects took.

    A level's effect follows each block by that block's share of its rows. A level that lies
    within one block takes nothing, since the columns sum to zero over it.
    """
    design, scores = equations.fit.design, equations.scores.score
    for codes in design.level_codes:
        weights = design.row_weights
        cells = crossed(codes, blocks)
        shares = np.bincount(cells, weights)[cells] / np.bincount(codes, weights)[codes]
        scores = scores / np.sqrt(1 - np.where(shares > MOSTLY_WITHIN, 0.0, shares))
    return scores


def _moves(
    equations: Equations, blocks: Array, large: Array, models: Sequence[Submodel], confined: Array
) -> Array:
    """Return, by model and large block, how far leaving the block out moves the coefficients.

    For block g, with a share w of the weight, that is ``inv(H - H_g + (1 - w) P) @ s_g``.
    Directions that are confined to one block stay where they are. A last row of zeros serves
    all the small blocks.
    """
    design, density, hessian = equations.fit.design, equations.scores.density, equations.hessian
    sums = _centred_sums(design, equations.scores.score, blocks)[large]
    sums -= sums @ confined
    held, shares = hessian + hessian @ confined, np.bincount(blocks, design.row_weights)[large]
    moves = np.zeros((len(models), len(large) + 1, design.size))
    step = max(BATCH_CELLS // design.size**2, 1)
    for first in range(0, len(large), step):
        batch = large[first : first + step]
        hessians = design.rows.sum(_hessians, batch, per_row=[density, blocks])
        for i, own in enumerate(hessians, first):
            for move, model in zip(moves, models, strict=True):
                rest = held - (1 - REMAINDER) * own + (1 - shares[i]) * model.penalty
                move[i, model.free] = Cholesky(submatrix(rest, model.free)).solve(
                    sums[i, model.free]
                )
    return moves


def unit_gradients(
    equations: Equations, pooling: Pooling, models: Sequence[Submodel], confined: Array
) -> list[Array]:
    """Return, for each model, each unit's part of the gradient, as the jackknife sees it.

    That is its score at the fit without its block. ``confined`` projects on the directions
    that one block alone informs, which are left out.
    """
    design, scores = equations.fit.design, equations.scores
    units, blocks, weights = pooling.units, pooling.blocks, design.row_weights
    at_the_fit = _centred_sums(design, _restored_scores(equations, blocks), units)
    at_the_fit += np.outer(
        np.bincount(units, weights * scores.recentring), equations.intercept_pull
    )
    n_blocks = int(blocks.max()) + 1

    def finished(parts: Array) -> Array:
        parts -= parts.mean(axis=0)
        parts *= np.sqrt((n_blocks - 1) / n_blocks)
        return parts - parts @ confined if confined.any() else parts

    large = np.flatnonzero(
        np.bincount(blocks, scores.leverage - design.level_leverage) > SMALL_BLOCK
    )
    if not len(large):
        parts = finished(at_the_fit)
        return [parts for _ in models]
    position = np.full(n_blocks, -1)
    position[large] = np.arange(len(large))
    of_rows, of_units = position[blocks], np.empty(len(at_the_fit), dtype=int)
    of_units[units] = of_rows
    gradients = []
    for model, move in zip(models, _moves(equations, blocks, large, models, confined), strict=True):
        change = scores.density * design.rows.collect(_own_move, move, per_row=[of_rows])
        of_penalty = np.bincount(units, weights)[:, None] * (move @ model.penalty)[of_units]
        gradients.append(finished(at_the_fit + group_sums(design, change, units) + of_penalty))
    return gradients
