"""A curve's axis: the nodes at which β is drawn, and where a window lies among them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis
from closefqr.posterior.compiled import Record, compiled
from closefqr.posterior.prior import HALF_HEIGHTS, JUMP

#: The edges of a continuous curve's windows lie on a lattice of this many steps.
LATTICE = 1024
#: Draws of a continuous curve are kept on a number of nodes between these.
FEWEST_NODES, MOST_NODES = 200, 512
#: At half height, a window of a continuous curve spans at least this many steps of the
#: grid or the knots. The data cannot tell a narrower one from it, whatever its height.
FEWEST_STEPS = 2.0


@dataclass(frozen=True)
class CurveAxis:
    """What the posterior needs to know of one coefficient curve.

    Attributes
    ----------
    grid
        The sampling points, on [0, 1].
    discrete, periodic
        Whether the curve exists at those points alone, and whether [0, 1] is a cycle.
    sparse
        ``False`` keeps the curve on everywhere.
    support
        For each interval of the basis, whether the user lets the curve differ from zero
        there. ``None`` leaves the windows to the data.
    """

    grid: Array
    discrete: bool = False
    periodic: bool = False
    sparse: bool = True
    support: Array | None = None


def _nodes(axis: CurveAxis) -> Array:
    """Return nodes that take in the sampling points, unless those are too many."""
    if axis.discrete:
        return np.asarray(axis.grid, dtype=float)
    grid = axis.grid % 1.0 if axis.periodic else axis.grid
    points = np.unique(np.r_[0.0, grid, 1.0].round(12))
    if len(points) > MOST_NODES:
        return np.linspace(0.0, 1.0, MOST_NODES)
    parts = np.ceil(np.diff(points) * FEWEST_NODES - 1e-6).astype(int).clip(1)
    positions = np.r_[0, np.cumsum(parts)]
    return np.interp(np.arange(positions[-1] + 1), positions, points)


class Lattice:
    """The steps on which the edges of one curve's windows lie, and its nodes among them.

    Attributes
    ----------
    positions, order
        The nodes' positions in steps, rising, and which node each is. A cycle has two turns, so
        that every window covers one run of them.
    narrowest
        The least width of a window at half its height.
    fixed
        The centre and width of each window, if they are not left to the data.
    """

    def __init__(self, axis: CurveAxis, basis: Basis) -> None:
        self.discrete, self.periodic = axis.discrete, axis.periodic
        self.nodes = _nodes(axis)
        self.steps = basis.size if axis.discrete else LATTICE
        if axis.discrete:
            positions = np.arange(basis.size) + 0.5
        else:
            positions = np.clip(self.nodes * LATTICE, 1e-6, LATTICE - 1e-6)
        if self.periodic and not axis.discrete:
            positions[-1] = positions[0]
        if self.periodic:
            positions = np.r_[positions, positions + self.steps]
        order = np.argsort(positions, kind="stable")
        self.positions, self.order = positions[order], order % len(self.nodes)

        support = axis.support
        if support is None and not axis.sparse:
            support = basis.everywhere()
        self.fixed: list[tuple[float, float]] | None = None
        self.narrowest = 0.0
        if support is None and not axis.discrete:
            self.narrowest = FEWEST_STEPS / min(len(axis.grid) - 1, basis.intervals)
        if support is not None:
            ends = np.reshape(basis.windows(support), (-1, 2)) / basis.intervals
            self.fixed = [((start + end) / 2, end - start) for start, end in ends.tolist()]

    @property
    def allowed(self) -> Array:
        """For each node, whether the curve may differ from zero there."""
        allowed = np.full(len(self.nodes), self.fixed is None)
        for centre, width in self.fixed or ():
            span = span_of(self, centre, width, JUMP, JUMP)
            inside = (span.first <= self.positions) & (self.positions < span.stop)
            allowed[self.order[inside]] = True
        return allowed


class Span(NamedTuple):
    """The steps of the lattice that a window covers, and the tapers that it has there."""

    first: int
    stop: int
    left: int
    right: int


@compiled
def span_of(lattice: Record, centre: float, width: float, left: int, right: int) -> Span:
    """Return the part of a lattice that a window covers."""
    steps = lattice.steps
    width = max(width, lattice.narrowest / (1 - HALF_HEIGHTS[left] - HALF_HEIGHTS[right]))
    first = math.floor((centre - width / 2) * steps + 0.5)
    stop = math.floor((centre + width / 2) * steps + 0.5)
    if lattice.periodic and stop - first < steps:
        turns = first // steps * steps
        return Span(first - turns, stop - turns, left, right)
    if lattice.periodic or first <= 0:
        first, left = 0, JUMP
    if lattice.periodic or stop >= steps:
        stop, right = steps, JUMP
    return Span(first, stop, left, right)
