"""Draws of a surface, each a sum of windows that have a shape in the exposure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.surface import SurfaceBasis
from closefqr.core.groups import sum_by_group
from closefqr.posterior.draws import Draws

#: A shape's value below this share of its range is rounding error, on a stretch where it is level.
LEVEL = 1e-9


@dataclass(frozen=True)
class ShapedWindows:
    """The windows of ``count`` draws, a row each.

    Attributes
    ----------
    draw
        The draw that it belongs to.
    bends
        Whether its shape is other than a line.
    heights, values
        Its shape in the exposure, and its β on the nodes.
    """

    count: int
    draw: Array
    bends: Array
    heights: Array
    values: Array

    @property
    def active(self) -> Array:
        """For each draw, whether it has any window."""
        return np.bincount(self.draw, minlength=self.count) > 0

    @cached_property
    def rounding(self) -> Array:
        """For each window, the size below which a difference of its heights counts as none."""
        return LEVEL * np.ptp(self.heights, axis=1)

    def shapes_at(self, contrasts: Array) -> Array:
        """Return each window's shape, in a column for each row of differences of B-splines."""
        values = self.heights @ contrasts.T
        return np.where(np.abs(values) > self.rounding[:, None], values, 0.0)

    def summed(self, rows: Array, weights: Array | None = None) -> Array:
        """Add up the windows' rows within each draw."""
        weights = np.ones(len(rows)) if weights is None else weights
        return sum_by_group(rows, weights, self.draw, self.count)

    def along_axis(self, contrast: Array) -> Array:
        """Return each draw on the nodes, for one difference of B-splines."""
        return self.summed(self.values, self.shapes_at(contrast[None])[:, 0])


@dataclass(frozen=True)
class SurfaceDraws:
    """Draws of g(x, t) from its posterior. The attributes are as those of `Draws`."""

    nodes: Array
    windows: ShapedWindows
    discrete: bool = False
    periodic: bool = False
    extra: ShapedWindows | None = None
    draw_extra: Callable[[], ShapedWindows] | None = None

    @property
    def count(self) -> int:
        """The number of draws."""
        return self.windows.count

    @property
    def inclusion(self) -> float:
        """The probability that the curve matters anywhere."""
        return float(self.windows.active.mean())

    @property
    def nonlinearity(self) -> float:
        """The probability that it has an effect which is not a line in the exposure."""
        return len(np.unique(self.windows.draw[self.windows.bends])) / self.count

    @cached_property
    def _extra(self) -> ShapedWindows | None:
        return self.extra if self.draw_extra is None else self.draw_extra()

    def completed(self) -> SurfaceDraws:
        """Return the same with its extra draws made."""
        return replace(self, extra=self._extra, draw_extra=None)

    def _extra_at(self, contrast: Array, values: Array) -> Array:
        """Return the draws in which the surface has an effect, beyond those with one here."""
        level = values[self.windows.active & ~values.any(axis=1)]
        return (
            level if self._extra is None else np.vstack([level, self._extra.along_axis(contrast)])
        )

    def at(self, contrast: Array) -> Draws:
        """Return the draws of one exposure's effect against another's, along the axis.

        ``contrast`` is the difference of their B-splines.
        """
        values, everywhere = self.windows.along_axis(contrast), np.ones(len(self.nodes), dtype=bool)
        mean, kind = values.mean(axis=0), (self.discrete, self.periodic, not self.discrete)
        extra = partial(self._extra_at, contrast, values)
        return Draws(
            self.nodes, values, mean, everywhere, *kind, capped_band=True, draw_extra=extra
        )

    def totals(self, contrasts: Array, weights: Array) -> Array:
        """Return each draw's weighted sum over the nodes, in a column for each contrast."""
        return self.windows.summed(self.windows.shapes_at(contrasts), self.windows.values @ weights)

    def coefficients(self, basis: SurfaceBasis) -> Array:
        """Return each draw's coefficients in the design, a row each."""
        windows = self.windows
        in_time = windows.values @ basis.time.from_nodes(self.nodes).T
        in_exposure = basis.exposure.coefficients(windows.heights)
        return np.hstack([windows.summed(in_time, column) for column in in_exposure.T])
