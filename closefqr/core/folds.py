"""Random folds of the rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.rows import Block


def _scalars(block: Block, columns: Array) -> Array:
    return block.x[:, columns]


def deal_groups(groups: Array, count: int, rng: np.random.Generator) -> Array:
    """Return a fold for each row, with each group whole."""
    return rng.permutation(groups.max() + 1)[groups] % count


def deal_evenly(strata: Sequence[Array], lots: Array, count: int) -> Array:
    """Return a fold for each row, dealt in turn within strata, in the order of random lots.

    The last of the strata is dealt most evenly.
    """
    folds = np.empty(len(lots), dtype=int)
    folds[np.lexsort([lots, *strata])] = np.arange(len(lots)) % count
    return folds


def assign_folds(
    design: Design, count: int, groups: Array | None, rng: np.random.Generator
) -> Array:
    """Return a fold for each row.

    Clusters stay whole. Without them, the rows of each category are dealt out evenly,
    the rarest first, so that a rare one reaches as many folds as it can.
    """
    if groups is not None:
        return deal_groups(groups, count, rng)
    scalars = design.rows.collect(_scalars, design.unpenalised)
    dummies = [
        column == column.max()
        for column in scalars.T
        if ((column == column.max()) | (column == column.min())).all()
    ]
    dummies.sort(key=lambda dummy: -min(dummy.sum(), (~dummy).sum()))
    return deal_evenly(dummies, rng.permutation(design.n), count)
