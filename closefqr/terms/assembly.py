"""From rows and descriptions of terms to a design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closefqr.core.arrays import Array, quantile
from closefqr.core.design import Design, centre_rows
from closefqr.core.panel.design import PanelDesign, with_levels
from closefqr.core.panel.levels import Factors
from closefqr.core.rows import Block, Rows, gram
from closefqr.core.term import LevelTerm, Moments, PenalisedTerm, Term
from closefqr.terms.identify import check_enough_rows, identify
from closefqr.terms.linear import Linear, check_varying, conditioning, constant_direction


def _column_means(block: Block) -> Array:
    return block.w @ block.x


def _mixed(block: Block, mixing: Array) -> Block:
    return replace(block, x=centre_rows(block.x, np.zeros(1), mixing))


def _centred(
    rows: Rows,
    y: Array,
    weights: Array | None,
    constant: Array | None,
    terms: Sequence[Term],
    absorbing: bool,
) -> Design:
    size = sum(term.size for term in terms)
    x_centre, y_centre = np.zeros(size), 0.0
    if absorbing or constant is not None:
        x_centre = rows.sum(_column_means)
        if constant is not None:
            constant = np.pad(constant, (0, size - len(constant)))
            x_centre[constant != 0] = 0.0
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


def _with_effects(design: Design, factors: Factors) -> PanelDesign:
    """Add the factors. The first absorbed one takes over the columns' means."""
    panel = with_levels(design, factors)
    if panel.shrunk.all():
        return panel
    removed = panel.removed.copy()
    means = centre_rows(design.x_centre[None], np.zeros(1), design.mixing)
    removed[factors.spans[np.argmin(panel.shrunk)]] += means
    return replace(panel, removed=removed, x_centre=np.zeros(design.size))


def assemble(
    rows: Rows,
    y: Array,
    weights: Array | None,
    scalars: Array,
    scalar_labels: Sequence[str],
    penalised: Sequence[PenalisedTerm],
    effects: Sequence[LevelTerm] = (),
) -> tuple[Design, list[str]]:
    """Return the design, and notes on terms that the data barely tell apart.

    The columns of ``rows`` are the scalars, then those of each penalised term. The
    rows are used up. ``weights`` sum to 1, and are ``None`` if all are equal.
    """
    terms: list[Term] = [Linear("scalars", tuple(scalar_labels))]
    for term in penalised:
        terms.append(replace(term, start=terms[-1].columns.stop))
    factors = tuple(effects)
    notes = [note for factor in factors for note in factor.check(factors)]
    absorbers = tuple(factor.label for factor in factors if not factor.shrunk)

    constant = None if absorbers else constant_direction(scalars)
    design = _centred(rows, y, weights, constant, terms, bool(absorbers))
    check_enough_rows(design)
    design = _conditioned(design, scalars, scalar_labels)
    whole = fixed = design
    if factors:
        design = panel = _with_effects(design, Factors(factors))
        check_enough_rows(panel, round(panel.absorbed_leverage.sum()))
        # Random effects compete with no column for being identified.
        fixed = replace(whole, gram=panel.whole_gram)
    labels = dict(enumerate(scalar_labels))
    absorbed = whole.gram - fixed.gram
    moments = Moments(fixed.gram, fixed.partial_gram, whole.x_centre, absorbed, labels, absorbers)
    design, weak = identify(design, moments)
    return design, notes + weak
