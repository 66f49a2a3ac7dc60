"""The reference columns to drop when absorbed effects span a part of a factor's term.

Trends by group add up to a trend that year effects absorb. The dummies of an event study add
up to a dummy that unit effects absorb. One column of such a term must serve as the reference.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.core.panel.levels import Factors, LevelSystem
from closefqr.core.term import LevelTerm
from closefqr.data.layout import Layout
from closefqr.errors import DataWarning
from closefqr.formula.evaluate.engine import Matrix
from closefqr.terms.identify import REDUNDANT, shares_left

#: The most columns that the note names.
NAMED = 3


def _within(columns: Array, factors: Factors) -> Array:
    """Return what the effects leave of the columns, with zeros where they leave nothing."""
    centred = columns - columns.mean(axis=0)
    system = LevelSystem(factors, np.ones(len(columns)), np.zeros(factors.size))
    totals = np.column_stack([factors.totals(column) for column in centred.T])
    left = centred - factors.expand(system.solve(totals))
    return left * (left.var(axis=0) > REDUNDANT * centred.var(axis=0))


def _reference_columns(
    matrix: Matrix, scalars: Sequence[int], absorbed: Sequence[LevelTerm]
) -> list[int]:
    """Return the columns of factors that the effects and the other scalars determine.

    The first levels go first, unless ``C()`` names a reference. A term never loses all its
    columns: one that is absorbed as a whole is refused later, by name.
    """
    coded = [c for c in scalars if any(text in matrix.levels for text, _ in matrix.terms[c])]
    if not absorbed or len(coded) < 2:
        return []
    # A column is found to be redundant if those before it in this order determine it.
    order = [column for column in scalars if column not in coded]
    order += sorted(coded, key=lambda column: (matrix.is_reference[column], -column))
    left = _within(matrix.values[:, order], Factors(tuple(absorbed)))
    kept = [
        c for c, share in zip(order, shares_left(left.T @ left), strict=True) if share > REDUNDANT
    ]
    remaining = {matrix.terms[column] for column in kept}
    return [c for c in coded if c not in kept and matrix.terms[c] in remaining]


def without_references(
    layout: Layout, matrix: Matrix, absorbed: Sequence[LevelTerm]
) -> tuple[Layout, list[str]]:
    """Return the layout without its reference columns, and a note that names any."""
    dropped = _reference_columns(matrix, layout.scalars, absorbed)
    if not dropped:
        return layout, []
    # A column that the effects absorb by itself is no reference to the others, so it comes last.
    factors = Factors(tuple(absorbed))
    is_alone = ~_within(matrix.values[:, dropped], factors).any(axis=0)
    names = [repr(layout.labels[dropped[i]]) for i in np.argsort(is_alone, kind="stable")]
    more = f" and {len(names) - NAMED:,} more" if len(names) > NAMED else ""
    note = (
        f"Dropped as the reference, for being collinear with the absorbed effects: "
        f"{', '.join(names[:NAMED])}{more}."
    )
    warn(f"{note} To choose another reference, name its level, as in C(year, 2005).", DataWarning)
    scalars = tuple(column for column in layout.scalars if column not in dropped)
    return replace(layout, scalars=scalars), [note]
