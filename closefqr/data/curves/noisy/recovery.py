"""Regression calibration: each noisy curve gives way to its expectation, given the rest of its row.

The rest is the row's scalar terms, and the other curves' means over each quarter of their domains.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.curves.noisy.model import MixedModel

#: Another curve enters the covariates by its means over so many parts of its domain.
PARTS = 4


@dataclass(frozen=True)
class Measurements:
    """A row for each curve and a column for each of the rising points, with NaN where unseen."""

    points: Array
    values: Array

    def of_rows(self, rows: Array) -> Measurements:
        """Return those of some rows."""
        return Measurements(self.points, self.values[rows])


#: Gives a noisy curve's model, from the curve's position, the round, and the covariates.
ModelOf = Callable[[int, int, Array], MixedModel]


def summaries(curves: Array) -> Array:
    """Return the means over each part of a curve's values, or of its integrals."""
    parts = np.array_split(curves, min(PARTS, curves.shape[1]), axis=1)
    return np.column_stack([part.mean(axis=1) for part in parts])


def recover(
    measured: Mapping[int, Measurements],
    grids: Sequence[Array],
    known: Array,
    model_of: ModelOf,
) -> dict[int, Array]:
    """Return each noisy curve's expectation on its grid, by its position among the curves.

    ``known`` holds the covariates that are exact. Several noisy curves take a second round, in
    which each is also given the others' expectations from the first.
    """

    def expected(which: int, round_: int, covariates: Array) -> Array:
        own, model = measured[which], model_of(which, round_, covariates)
        return model.expected(own.values, own.points, covariates, grids[which])

    first = {which: expected(which, 0, known) for which in measured}
    if len(first) == 1:
        return first
    second = {}
    for which in measured:
        others = [summaries(curves) for other, curves in first.items() if other != which]
        second[which] = expected(which, 1, np.hstack([known, *others]))
    return second
