"""Draws of one coefficient curve, and its values and integrals in each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis

#: A point this near a node, on [0, 1], is that node.
SAME_POINT = 1e-9


@dataclass(frozen=True)
class Draws:
    """Draws of β from its posterior. A continuous curve is linear between its nodes.

    Attributes
    ----------
    nodes
        Increasing points of [0, 1].
    values
        A row for each draw, exactly zero outside its windows. Rows at the same position
        in the draws of several curves were drawn together.
    mean
        The posterior mean at the nodes.
    allowed
        For each node, whether the model lets the curve differ from zero there.
    discrete, periodic
        As in `CurveAxis`.
    smooth_band, capped_band
        Whether their band is smoothed, and whether its Normal limits are cut off. An older file
        keeps the band that it showed.
    extra
        Further draws in which the curve has an effect, for its band. Older files lack them.
    draw_extra
        What makes those when they are first needed, if they are not made yet.
    """

    nodes: Array
    values: Array
    mean: Array
    allowed: Array
    discrete: bool = False
    periodic: bool = False
    smooth_band: bool = False
    capped_band: bool = False
    extra: Array | None = None
    draw_extra: Callable[[], Array] | None = None

    @property
    def count(self) -> int:
        """The number of draws."""
        return len(self.values)

    def coefficients(self, basis: Basis) -> Array:
        """Return each draw's coefficients in the design, a row each."""
        return self.values @ basis.from_nodes(self.nodes).T

    @property
    def active(self) -> Array:
        """For each draw, whether the curve differs from zero anywhere."""
        return np.asarray(self.values.any(axis=1))

    @property
    def inclusion(self) -> float:
        """The probability that the curve matters anywhere."""
        return float(self.active.mean())

    @cached_property
    def _extra(self) -> Array | None:
        return self.extra if self.draw_extra is None else self.draw_extra()

    @property
    def given_effect(self) -> Array:
        """Draws from the posterior given that the curve has an effect, a row each."""
        own = self.values[self.active]
        return own if self._extra is None else np.concatenate([own, self._extra])

    def completed(self) -> Draws:
        """Return the same with its extra draws made."""
        return replace(self, extra=self._extra, draw_extra=None)

    def _locate(self, points: Array) -> tuple[Array, Array]:
        """Return the node before each point, and the share of the way to the next."""
        points, nodes = np.asarray(points, dtype=float), self.nodes
        if self.periodic:
            points = np.where((points < 0) | (points > 1), points % 1.0, points)
        before = np.searchsorted(nodes, points + SAME_POINT) - 1
        before = np.clip(before, 0, len(nodes) - 2)
        past, gap = points - nodes[before], nodes[before + 1] - nodes[before]
        share = np.where(past < SAME_POINT, 0.0, past / gap)
        share = np.where(gap - past < SAME_POINT, 1.0, share)
        return before, np.rint(share) if self.discrete else share

    def interpolate(self, values: Array, points: Array) -> Array:
        """Return, at the points, anything whose last axis is given on the nodes."""
        before, share = self._locate(points)
        return values[..., before] * (1 - share) + values[..., before + 1] * share

    def at(self, points: Array) -> Array:
        """Return each draw at the points, a row for each draw."""
        return self.interpolate(self.values, points)

    def mean_at(self, points: Array) -> Array:
        """Return the posterior mean at the points."""
        return self.interpolate(self.mean, points)

    def probability(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the probabilities that β is not zero, positive and negative at the points."""
        values = self.at(points)
        return (values != 0).mean(axis=0), (values > 0).mean(axis=0), (values < 0).mean(axis=0)

    def weights(self, start: float = 0.0, end: float = 1.0) -> Array:
        """Return each node's weight in the integral, or the sum, over a stretch."""
        if self.periodic and end < start:
            return self.weights(start, 1.0) + self.weights(0.0, end)
        if self.periodic and end > 1:
            return self.weights(min(start, 1.0), 1.0) + self.weights(max(start - 1, 0.0), end - 1)
        nodes = self.nodes
        if self.discrete:
            return 1.0 * ((start - SAME_POINT <= nodes) & (nodes <= end + SAME_POINT))
        gaps = np.diff(nodes)
        low, high = (np.clip((edge - nodes[:-1]) / gaps, 0.0, 1.0) for edge in (start, end))
        to_next = gaps * (high**2 - low**2) / 2
        return np.append(gaps * (high - low) - to_next, 0.0) + np.append(0.0, to_next)

    def integrals(self, start: float = 0.0, end: float = 1.0) -> Array:
        """Return each draw's integral over a stretch; for a discrete curve, its sum.

        Both ends are included. On a cycle, an end before the start or beyond 1 runs
        across the ends.
        """
        return self.values @ self.weights(start, end)
