"""Noise that the working correlation misses, as measured by a sandwich.

A state's random effect may change from year to year, and weights may follow the curves. Scores
then vary more between blocks of rows than the working correlation says. That excess is
measured along the principal directions of the curves, since cluster effects hit few of
them, and becomes one more random term in the likelihood.
"""

from __future__ import annotations

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.groups import group_sums
from closefqr.core.rows import Block
from closefqr.posterior.likelihood.moments import CrossProducts

#: Directions are pooled in sets: the first few, and then sets each this many times larger.
FIRST_SET, GROWTH = 3, 3
#: An excess counts once it is this many of its standard errors.
NOTICEABLE = 1.5
#: Fewer blocks than this cannot measure a variance.
FEWEST_BLOCKS = 4


def _row_squares(block: Block, directions: Array, scores: Array) -> Array:
    return scores**2 @ (block.x @ directions) ** 2


def _sets(count: int) -> list[slice]:
    sets, first, stop = [], 0, FIRST_SET
    while first < count:
        sets.append(slice(first, min(stop, count)))
        first, stop = stop, GROWTH * stop
    return sets


def _pooled(ratios: Array, blocks: float) -> Array:
    """Average the ratios within each set of directions, and keep those clearly above 1."""
    pooled = np.ones(len(ratios))
    for directions in _sets(len(ratios)):
        own = ratios[directions]
        error = np.sqrt(2.0 / (max(blocks - 1, 1) * len(own)))
        if own.mean() > 1 + NOTICEABLE * error:
            pooled[directions] = own.mean()
    return pooled


def inflation(moments: CrossProducts, directions: Array, scores: Array) -> Array:
    """Return how many times the variance along each direction exceeds the working one.

    Parameters
    ----------
    directions
        Coefficients, a column each, in falling order of information. The working
        correlation gives the score along each of them a variance of 1.
    scores
        Each row's decorrelated residual, in units of the noise.
    """
    design = moments.design
    ratios = np.full(directions.shape[1], design.n / design.effective_n)
    if design.weights is not None:
        squares = design.rows.sum(_row_squares, directions, per_row=[scores])
        ratios *= _pooled(squares / ratios, design.effective_n)
    for codes in moments.correlation.blocks:
        sizes = np.bincount(codes, moments.weights)
        if len(sizes) < FEWEST_BLOCKS:
            continue
        blocks = sizes.sum() ** 2 / (sizes @ sizes)
        sums = group_sums(design, scores / design.row_weights, codes) @ directions
        sums -= np.outer(sizes / sizes.sum(), sums.sum(axis=0))
        squares = (sums**2).sum(axis=0) * blocks / max(blocks - 1, 1)
        ratios = np.maximum(ratios, _pooled(squares, blocks))
    return ratios
