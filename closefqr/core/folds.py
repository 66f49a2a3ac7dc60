"""Random folds of the rows."""

from __future__ import annotations

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.rows import Block


def _scalars(block: Block, columns: Array) -> Array:
    return block.x[:, columns]


def assign_folds(
    design: Design, count: int, groups: Array | None, rng: np.random.Generator
) -> Array:
    """Return a fold for each row.

    Clusters stay whole. Without them, the rows of each category are dealt out evenly,
    the rarest first, so that a rare one reaches as many folds as it can.
    """
    if groups is not None:
        return rng.permutation(groups.max() + 1)[groups] % count
    scalars = design.rows.collect(_scalars, design.unpenalised)
    dummies = [
        column == column.max()
        for column in scalars.T
        if ((column == column.max()) | (column == column.min())).all()
    ]
    dummies.sort(key=lambda dummy: -min(dummy.sum(), (~dummy).sum()))
    order = np.lexsort([rng.permutation(design.n), *dummies])
    folds = np.empty(design.n, dtype=int)
    folds[order] = np.arange(design.n) % count
    return folds
