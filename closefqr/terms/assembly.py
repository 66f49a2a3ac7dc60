"""From rows and descriptions of terms to a design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..core.arrays import Array, quantile
from ..core.design import Design, centre_rows
from ..core.rows import Block, Rows, gram
from ..core.term import Moments, Term
from .curve import CurveInput
from .identify import check_enough_rows, identify
from .linear import Linear, check_varying, conditioning, constant_direction
from .smooth import SmoothInput


@dataclass(frozen=True)
class EffectInput:
    """An intercept for each level, as the formula describes it. Codes count from 0."""

    label: str
    kind: Literal["absorbed", "random"]
    codes: Array
    n_levels: int


def _column_means(block: Block) -> Array:
    return block.w @ block.x


def _mixed(block: Block, mixing: Array) -> Block:
    return replace(block, x=centre_rows(block.x, np.zeros(1), mixing))


def _centred(
    rows: Rows, y: Array, weights: Array | None, scalars: Array, terms: Sequence[Term]
) -> Design:
    size = sum(term.size for term in terms)
    constant = constant_direction(scalars)
    x_centre, y_centre = np.zeros(size), 0.0
    if constant is not None:
        constant = np.pad(constant, (0, size - len(constant)))
        x_centre = np.where(constant == 0, rows.sum(_column_means), 0.0)
        y_centre = float(quantile(y, 0.5, weights))
        rows = rows.shifted(x_centre, y_centre)
    return Design(
        rows, y - y_centre, weights, tuple(terms), constant, rows.sum(gram), x_centre, y_centre
    )


def _conditioned(design: Design, scalars: Array, labels: Sequence[str]) -> Design:
    own = slice(0, len(labels))
    own_gram, centre = design.gram[own, own], design.x_centre[own]
    check_varying(own_gram, centre, labels)
    fixed = np.zeros(len(labels), dtype=bool)
    if design.constant is not None:
        fixed = design.constant[own] != 0
    mixing = conditioning(scalars, centre, own_gram, labels, fixed)
    if mixing is None:
        return design
    rows = design.rows.mapped(_mixed, mixing).stored(overwrite=True)
    return replace(design, rows=rows, gram=rows.sum(gram), mixing=mixing)


def assemble(
    rows: Rows,
    y: Array,
    weights: Array | None,
    scalars: Array,
    scalar_labels: Sequence[str],
    curves: Sequence[CurveInput],
    smooths: Sequence[SmoothInput] = (),
    effects: Sequence[EffectInput] = (),
) -> tuple[Design, list[str]]:
    """Return the design, and notes on terms that the data barely tell apart.

    The columns of ``rows`` are the scalars, then each curve's, then each smooth's. The
    rows are used up. ``weights`` sum to 1, and are ``None`` if all are equal.
    """
    if effects:
        raise NotImplementedError
    terms: list[Term] = [Linear("scalars", 0, tuple(scalar_labels))]
    penalised: list[CurveInput | SmoothInput] = [*curves, *smooths]
    for given in penalised:
        terms.append(given.at(terms[-1].columns.stop))
    design = _centred(rows, y, weights, scalars, terms)
    check_enough_rows(design)
    design = _conditioned(design, scalars, scalar_labels)
    labels = dict(enumerate(scalar_labels))
    absorbed = np.zeros(design.size)
    moments = Moments(design.gram, design.partial_gram, design.x_centre, absorbed, labels, ())
    return identify(design, moments)
