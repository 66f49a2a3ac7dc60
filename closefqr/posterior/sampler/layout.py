"""How a curve or a surface stands in the sampler's sums of products, and in its draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.base import Basis
from closefqr.core.bases.surface import INTERVALS, SurfaceBasis
from closefqr.posterior import prior
from closefqr.posterior.axis import CurveAxis, Lattice
from closefqr.posterior.surfaces import shapes
from closefqr.posterior.surfaces.draws import ShapedWindows

#: Convergence is judged on the sums over each of so many parts of an axis.
PARTS = 8
#: A surface's convergence is judged on the differences between its heights at these splines.
JUDGED_SPLINES = [1, 6, 11, 16, 20]
#: A shape with less than this share of the greatest variance is never met in the data.
UNSEEN_SHAPE = 1e-12
#: Shapes that leave less than this share of each other's variance are proposed about equally.
NEARLY_ALIKE = 0.02


def _sums_of_parts(values: Array) -> Array:
    starts = np.unique(np.arange(PARTS) * values.shape[-1] // PARTS)
    return np.add.reduceat(values, starts, axis=-1)


@dataclass(frozen=True)
class CurveLayout:
    """A linear curve, which has one shape and one block of columns.

    ``basis`` is the one along its axis, and ``loadings`` has each shape's coefficient for each
    block. ``neighbours`` is as in `Model`.
    """

    lattice: Lattice
    basis: Basis
    loadings: Array
    neighbours: Array

    @property
    def another(self) -> float:
        """The prior probability of another window, after each."""
        return prior.ANOTHER_WINDOW

    @property
    def decay(self) -> float:
        """That of the prior density of a window's log SNR."""
        return prior.LOG_SNR_DECAY

    @property
    def width(self) -> int:
        """Its columns in a row of draws."""
        return len(self.lattice.nodes)

    def by_block(self, products: Array) -> Array:
        """Turn products with its coefficients, a row each, into those with its columns."""
        blocks = products.reshape(-1, self.basis.size, products.shape[1])
        return (self.basis.from_projections.T @ blocks).reshape(products.shape)

    def judged(self, draws: Array) -> tuple[Array, Array]:
        """Return what its chains are judged by, along the last axis: its total, and its parts."""
        parts = _sums_of_parts(draws)
        return parts.sum(axis=-1, keepdims=True), parts


@dataclass(frozen=True)
class SurfaceLayout(CurveLayout):
    """A surface. Each shape is scaled so that its columns have a mean sum of squares of 1."""

    heights: Array

    @property
    def another(self) -> float:
        """The prior probability of another window, after each."""
        return shapes.ANOTHER_ON_SURFACE

    @property
    def decay(self) -> float:
        """That of the prior density of a window's log SNR."""
        return shapes.DECAY_ON_SURFACE

    @property
    def width(self) -> int:
        """Its columns in a row of draws."""
        return shapes.MOST_ON_SURFACE * (1 + len(self.lattice.nodes))

    def _places(self, draws: Array) -> tuple[Array, Array]:
        """Return the shape in each place, or -1 if it is empty, and its β."""
        places = draws.reshape(
            *draws.shape[:-1], shapes.MOST_ON_SURFACE, 1 + len(self.lattice.nodes)
        )
        return places[..., 0].astype(int) - 1, places[..., 1:]

    def judged(self, draws: Array) -> tuple[Array, Array]:
        """Return whether it has an effect, and its rise across each quarter of the exposures."""
        shape, values = self._places(draws)
        rises = np.diff(self.heights[:, JUDGED_SPLINES])[shape].swapaxes(-1, -2)
        parts = (rises @ _sums_of_parts(values)).reshape(*draws.shape[:-1], -1)
        return 1.0 * (shape[..., :1] >= 0), parts

    def windows(self, draws: Array, unit: float) -> ShapedWindows:
        """Return the windows of some draws, with β multiplied by ``unit``."""
        shape, values = self._places(draws)
        used = shape >= 0
        draw, shape = used.nonzero()[0], shape[used]
        bends = shape != shapes.LINE
        return ShapedWindows(len(draws), draw, bends, self.heights[shape], unit * values[used])


def _neighbours(correlations: Array) -> Array:
    """Propose shapes by the inverse square of the variance that the present one leaves."""
    weights = shapes.SHAPE_PROBABILITIES / (1 - correlations**2 + NEARLY_ALIKE) ** 2
    np.fill_diagonal(weights, 0.0)
    return weights / weights.sum(axis=1, keepdims=True)


def layout_of(axis: CurveAxis, basis: Basis, information: Array) -> CurveLayout:
    """Return a term's layout, given the products of its scaled coefficients' columns."""
    if not isinstance(basis, SurfaceBasis):
        return CurveLayout(Lattice(axis, basis), basis, np.ones((1, 1)), np.ones((1, 1)))
    blocks, size = basis.exposure.size, basis.time.size
    between_blocks = np.einsum("itjt->ij", information.reshape(blocks, size, blocks, size)) / size
    heights = np.vstack([INTERVALS * basis.exposure.line, shapes.HEIGHTS])
    loadings = basis.exposure.coefficients(heights)
    variances = np.einsum("si,ij,sj->s", loadings, between_blocks, loadings)
    seen = variances > UNSEEN_SHAPE * variances.max()
    scales = (seen / np.sqrt(np.where(seen, variances, 1.0)))[:, None]
    loadings = scales * loadings
    neighbours = _neighbours(loadings @ between_blocks @ loadings.T)
    return SurfaceLayout(
        Lattice(axis, basis.time), basis.time, loadings, neighbours, scales * heights
    )
