"""The points at which each row's curve was seen, in batches of one shape."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from closefqr.core.arrays import Array

#: The most cells in one batch's covariance matrices, which then stay in the processor's cache.
BATCH_CELLS = 2**16


@dataclass(frozen=True)
class Batch:
    """Schedules of equally many visits, each of which equally many rows follow.

    Attributes
    ----------
    places
        For each schedule, the grid positions of its visits.
    rows
        For each schedule, the rows that follow it.
    values
        The measurements, by schedule, visit and row.
    """

    places: Array
    rows: Array
    values: Array

    def part(self, share: float) -> Batch:
        """Return a share of the schedules. Their order is random, whatever that of the rows."""
        some = slice(ceil(share * len(self.places)))
        return Batch(self.places[some], self.rows[some], self.values[some])

    def cells(self, width: int) -> Array:
        """Return where each pair of a schedule's visits lies, in a flat matrix over the grid."""
        return self.places[:, :, None] * width + self.places[:, None, :]


def _by_schedule(places: Array, keys: Array) -> Iterator[Array]:
    """Yield matrices of positions, in which each line holds all that share a schedule."""
    _, schedules, sizes = np.unique(
        keys[places].sum(axis=1), return_inverse=True, return_counts=True
    )
    order = np.argsort(schedules, kind="stable")
    for size in np.unique(sizes):
        yield order[sizes[schedules[order]] == size].reshape(-1, size)


def in_batches(values: Array) -> Iterator[Batch]:
    """Yield the visits in a matrix that has NaN where a curve was not seen."""
    seen = ~np.isnan(values)
    counts = seen.sum(axis=1)
    # A schedule is known by the sum of its points' random keys.
    keys = np.random.default_rng(0).integers(2**62, size=len(values.T))
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        places = np.nonzero(seen[rows])[1].reshape(len(rows), count)
        step = max(BATCH_CELLS // count**2, 1)
        for sharing in _by_schedule(places, keys):
            for first in range(0, len(sharing), step):
                members = sharing[first : first + step]
                own_places, own_rows = places[members[:, 0]], rows[members]
                measured = values[own_rows[:, None, :], own_places[:, :, None]]
                yield Batch(own_places, own_rows, measured)
