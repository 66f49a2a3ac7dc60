"""Sums of the design's rows within groups."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.rows import Block

#: Up to so many groups, each run of rows returns a sum for all of them. Beyond, it returns
#: only those that it has, so that the cost stays linear in the rows.
FEW_GROUPS = 5000


def sum_by_group(rows: Array, weights: Array, groups: Array, count: int) -> Array:
    """Return the weighted sum of each group's rows."""
    entries = weights, (groups, np.arange(len(rows)))
    return sparse.csr_array(entries, shape=(count, len(rows))) @ rows


def _all_sums(block: Block, count: int, values: Array, groups: Array) -> Array:
    return sum_by_group(block.x, block.w * values, groups, count)


def _own_sums(block: Block, values: Array, groups: Array) -> list[tuple[Array, Array]]:
    present, local = np.unique(groups, return_inverse=True)
    return [(present, sum_by_group(block.x, block.w * values, local, len(present)))]


def group_sums(design: Design, values: Array, groups: Array) -> Array:
    """Return, for each group, the weighted sum of its rows times their values."""
    count = int(groups.max()) + 1
    if count <= FEW_GROUPS:
        return design.rows.sum(_all_sums, count, per_row=[values, groups])
    sums = np.zeros((count, design.size))
    for present, own in design.rows.sum(_own_sums, per_row=[values, groups]):
        sums[present] += own
    return sums
