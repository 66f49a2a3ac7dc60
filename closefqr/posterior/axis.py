"""A curve's axis: where a window lies on it, and what the design sees of the window."""

from __future__ import annotations

import math
from bisect import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis
from closefqr.posterior.prior import (
    DETAIL_LOG_SNRS,
    HALF_HEIGHTS,
    JUMP,
    PROFILE_POINTS,
    Profile,
    Window,
    kl_basis,
    usable_length_scale,
)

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


class LatticeSpan(NamedTuple):
    """The steps of the lattice that a window covers, and the distribution of β across them."""

    first: int
    stop: int
    profile: Profile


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


class Placer:
    """Turns the windows of one curve into coefficients of its basis, and values on nodes.

    Attributes
    ----------
    fixed
        The centre and width of each window, if they are not left to the data.
    allowed
        For each node, whether the curve may differ from zero there.
    """

    def __init__(self, axis: CurveAxis, basis: Basis) -> None:
        self.discrete, self.periodic = axis.discrete, axis.periodic
        self.nodes = _nodes(axis)
        self._of_nodes = np.ascontiguousarray(basis.from_nodes(self.nodes).T)
        self._steps = basis.size if axis.discrete else LATTICE
        if axis.discrete:
            self._positions = np.arange(basis.size) + 0.5
        else:
            self._positions = np.clip(self.nodes * LATTICE, 1e-6, LATTICE - 1e-6)
        if self.periodic and not axis.discrete:
            self._positions[-1] = self._positions[0]

        support = axis.support
        if support is None and not axis.sparse:
            support = basis.everywhere()
        self.fixed: list[tuple[float, float]] | None = None
        self.allowed = np.ones(len(self.nodes), dtype=bool)
        self._narrowest = 0.0
        if support is None and not axis.discrete:
            self._narrowest = FEWEST_STEPS / min(len(axis.grid) - 1, basis.intervals)
        if support is not None:
            ends = np.reshape(basis.windows(support), (-1, 2)) / basis.intervals
            self.fixed = [((start + end) / 2, end - start) for start, end in ends.tolist()]
            self.allowed[:] = False
            for centre, width in self.fixed:
                span = self.span(Window(0, centre, width, JUMP, JUMP, 0, 0.0))
                self.allowed[self.inside(span)[0]] = True

    def span(self, window: Window) -> LatticeSpan:
        """Return the part of the axis that a window covers."""
        steps, left, right = self._steps, window.left, window.right
        width = max(window.width, self._narrowest / (1 - HALF_HEIGHTS[left] - HALF_HEIGHTS[right]))
        first = math.floor((window.centre - width / 2) * steps + 0.5)
        stop = math.floor((window.centre + width / 2) * steps + 0.5)
        detail = bisect(DETAIL_LOG_SNRS, window.log_snr)
        if self.periodic:
            if stop - first >= steps:
                return LatticeSpan(
                    0, steps, Profile(JUMP, JUMP, window.length_scale, detail, closed=True)
                )
            turns = first // steps * steps
            first, stop = first - turns, stop - turns
        else:
            if first <= 0:
                first, left = 0, JUMP
            if stop >= steps:
                stop, right = steps, JUMP
        length_scale = usable_length_scale(
            window.length_scale, (stop - first) / steps, self._narrowest
        )
        return LatticeSpan(first, stop, Profile(left, right, length_scale, detail))

    def inside(self, span: LatticeSpan) -> tuple[Array, Array]:
        """Return the nodes within a span, and where each lies in its profile."""
        offsets = self._positions - span.first
        if self.periodic:
            offsets %= self._steps
        inside = np.flatnonzero((offsets >= 0) & (offsets < span.stop - span.first))
        shares = offsets[inside] / (span.stop - span.first)
        return inside, (shares * PROFILE_POINTS).astype(np.intp)

    def on_nodes(self, span: LatticeSpan) -> tuple[Array, Array]:
        """Return the nodes within a span, and the value of each KL function at them."""
        inside, places = self.inside(span)
        return inside, kl_basis(span.profile).take(places, axis=1)

    def coefficients(self, span: LatticeSpan) -> Array:
        """Return the coefficients of a span's KL functions, a row each."""
        inside, values = self.on_nodes(span)
        return values @ self._of_nodes[inside]
