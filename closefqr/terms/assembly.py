"""From rows and descriptions of terms to a design."""

from __future__ import annotations

from collections.abc import Sequence

from ..core.arrays import Array
from ..core.design import CurveBlock, Design, build_design
from ..core.rows import Rows
from .curve import CurveInput
from .identify import check_identified


def assemble(
    rows: Rows,
    y: Array,
    weights: Array | None,
    scalars: Array,
    scalar_labels: Sequence[str],
    curves: Sequence[CurveInput],
) -> tuple[Design, list[str]]:
    """Return the design, and notes on terms that the data barely tell apart."""
    blocks, start = [], scalars.shape[1]
    for curve in curves:
        blocks.append(CurveBlock(curve.basis, start, curve.length, curve.source))
        start += curve.basis.size
    design = build_design(rows, y, weights, scalars, blocks)
    return check_identified(design, scalar_labels, [curve.label for curve in curves])
