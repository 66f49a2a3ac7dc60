"""The centred design that every fit of a model shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from .arrays import Array, Cholesky, quantile, submatrix
from .basis import SplineBasis
from .rows import Block, LocalRows, Rows, cut, residuals

#: Curves that overlap less than this are tuned as if they were unrelated.
SLIGHT_OVERLAP = 0.2


@dataclass(frozen=True)
class CurveBlock:
    """The columns of one coefficient curve.

    Attributes
    ----------
    length
        The length of the domain, in the user's units.
    source
        Equal for curves made from the same measurements, as in an interaction.
    anchored
        Whether the data barely inform the curve's level or trend, as when each curve
        sums to zero. These have no roughness, so they are given the basis's ridge.
    """

    basis: SplineBasis
    start: int
    length: float = 1.0
    source: str = ""
    anchored: bool = False

    @property
    def columns(self) -> slice:
        """The curve's columns in the design."""
        return slice(self.start, self.start + self.basis.size)


@dataclass(frozen=True)
class Shape:
    """How one coefficient curve is constrained.

    Attributes
    ----------
    support
        True for each interval on which the curve may differ from zero.
    smoothing
        The multiplier of the roughness matrix, for a loss of mean curvature 1.
    edge_weight
        The share of the roughness that is charged at the edges of windows.
    """

    support: Array
    smoothing: float
    edge_weight: float = 1.0

    @property
    def kept(self) -> bool:
        """Whether the curve may differ from zero anywhere."""
        return bool(self.support.any())

    def dropped(self) -> Shape:
        """Return the shape with an empty support."""
        return Shape(np.zeros_like(self.support), self.smoothing)


@dataclass(frozen=True)
class Design:
    """The rows, the layout of their columns, and their second moments.

    The scalar columns come first. If they span a constant, the response and the other
    columns are centred, which keeps large offsets out of the arithmetic. Nothing is
    rescaled: every step is equivariant, so coefficients keep the user's units.

    Attributes
    ----------
    y, weights
        The centred response, and weights that sum to 1 (``None`` if all are equal).
    constant
        Coefficients that give every row the value 1, or ``None`` if there are none.
    gram
        The weighted mean of the rows' outer products.
    x_centre, y_centre
        What was subtracted.
    """

    rows: Rows
    y: Array
    weights: Array | None
    n_scalars: int
    penalised: tuple[CurveBlock, ...]
    constant: Array | None
    gram: Array
    x_centre: Array
    y_centre: float

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.y)

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.gram)

    @cached_property
    def effective_n(self) -> float:
        """The number of equally weighted rows that would give a mean as precise."""
        return self.n if self.weights is None else 1.0 / float(self.weights @ self.weights)

    @cached_property
    def y_scale(self) -> float:
        """A robust scale of the response."""
        return self.spread(self.y)

    def mean(self, values: Array) -> float:
        """Return the weighted mean of a value for each row."""
        return float(values.mean() if self.weights is None else self.weights @ values)

    def quantile(self, values: Array, q: float) -> float:
        """Return the weighted quantile of a value for each row."""
        return float(quantile(values, q, self.weights))

    def spread(self, values: Array) -> float:
        """Return a robust standard deviation, positive unless all values are equal."""
        low, middle, high = quantile(values, [0.1, 0.5, 0.9], self.weights)
        return float(high - low) / 2.563 or self.mean(np.abs(values - middle))

    def curve_scale(self, curve: CurveBlock) -> float:
        """Return the curve's root mean square about its mean, times its domain's length."""
        return float(np.sqrt(np.trace(self.gram[curve.columns, curve.columns]) * curve.basis.size))

    def residuals(self, coef: Array) -> Array:
        """Return the residual of every row."""
        return self.rows.collect(residuals, coef)

    def free(self, shapes: Sequence[Shape]) -> Array:
        """Return the columns whose coefficients are not held at zero."""
        pairs = zip(self.penalised, shapes, strict=True)
        kept = [curve.start + curve.basis.free(shape.support) for curve, shape in pairs]
        return np.concatenate([np.arange(self.n_scalars), *kept])

    def penalty(self, shapes: Sequence[Shape]) -> Array:
        """Return the Hessian of the roughness penalty."""
        matrix = np.zeros_like(self.gram)
        for curve, shape in zip(self.penalised, shapes, strict=True):
            if shape.kept:
                roughness = curve.basis.roughness(shape.support, shape.edge_weight)
                if curve.anchored:
                    roughness += curve.basis.ridge
                matrix[curve.columns, curve.columns] = 2.0 * shape.smoothing * roughness
        return matrix

    def degrees_of_freedom(self, shapes: Sequence[Shape]) -> Array:
        """Return each coefficient's share of the effective degrees of freedom."""
        free, shares = self.free(shapes), np.zeros(self.size)
        gram = submatrix(self.gram, free)
        factor = Cholesky(gram + submatrix(self.penalty(shapes), free))
        shares[free] = factor.solve(gram).diagonal()
        return shares

    def mean_leverage(self, shapes: Sequence[Shape]) -> float:
        """Return the effective degrees of freedom for each row."""
        return float(self.degrees_of_freedom(shapes).sum() / self.n)

    @cached_property
    def partial_gram(self) -> Array:
        """The Gram matrix of what the scalars leave of each column."""
        scalars = slice(0, self.n_scalars)
        cross = Cholesky(self.gram[scalars, scalars]).whiten(self.gram[scalars])
        return self.gram - cross.T @ cross

    @cached_property
    def overlap(self) -> Array:
        """How far each pair of curves repeats each other, from 0 to 1.

        This is the RV coefficient given the scalars: a squared correlation between
        whole curves. It is 0 if it is slight, or if the curves share their source.
        """
        partial = self.partial_gram
        overlap = np.zeros((len(self.penalised), len(self.penalised)))
        for (i, one), (j, other) in combinations(enumerate(self.penalised), 2):
            if one.source != other.source:
                a, b = one.columns, other.columns
                scale = np.linalg.norm(partial[a, a]) * np.linalg.norm(partial[b, b])
                overlap[i, j] = overlap[j, i] = np.linalg.norm(partial[a, b]) ** 2 / scale
        return np.where(overlap > SLIGHT_OVERLAP, overlap, 0.0)

    def families(self, above: float = 0.0) -> list[list[int]]:
        """Group the curves that are linked by overlaps above the given one."""
        count, labels = connected_components(self.overlap > above)
        return [np.flatnonzero(labels == label).tolist() for label in range(count)]

    def uncentre(self, values: Array) -> Array:
        """Map centred coefficients (along axis 0) to the user's, but for ``y_centre``."""
        if self.constant is None:
            return values
        return values - np.multiply.outer(self.constant, self.x_centre @ values)

    def subset(self, index: Array) -> Design:
        """Return the design of the rows at increasing positions, in memory."""
        block = self.rows.take(index)
        return replace(
            self,
            rows=LocalRows(cut(block.x, block.y, block.w)),
            y=block.y,
            weights=None if self.weights is None else block.w,
            gram=_gram(block),
        )


def _column_means(block: Block) -> Array:
    return block.w @ block.x


def _gram(block: Block) -> Array:
    if block.w.min() == block.w.max():
        return block.w[0] * (block.x.T @ block.x)
    return block.gram(block.w)


def constant_direction(scalars: Array) -> Array | None:
    """Return coefficients that turn the scalar columns into ones, if there are any."""
    for j in np.flatnonzero(scalars[0]):
        if (scalars[:, j] == scalars[0, j]).all():
            return np.eye(scalars.shape[1])[j] / scalars[0, j]
    if not scalars.shape[1]:
        return None
    norms = np.maximum(np.linalg.norm(scalars, axis=0), np.finfo(float).tiny)
    coef = np.linalg.lstsq(scalars / norms, np.ones(len(scalars)), rcond=None)[0]
    coef = np.where(np.abs(coef) > 1e-9, coef, 0.0) / norms
    return coef if np.abs(scalars @ coef - 1.0).max() < 1e-9 else None


def build_design(
    rows: Rows, y: Array, weights: Array | None, scalars: Array, curves: Sequence[CurveBlock]
) -> Design:
    """Centre the rows, whose columns are the scalars and then each curve's U."""
    n_scalars = scalars.shape[1]
    size = n_scalars + sum(curve.basis.size for curve in curves)
    constant = constant_direction(scalars)
    x_centre, y_centre = np.zeros(size), 0.0
    if constant is not None:
        constant = np.pad(constant, (0, size - n_scalars))
        x_centre = np.where(constant == 0, rows.sum(_column_means), 0.0)
        y_centre = float(quantile(y, 0.5, weights))
        rows = rows.shifted(x_centre, y_centre)
    gram = rows.sum(_gram)
    return Design(
        rows, y - y_centre, weights, n_scalars, tuple(curves), constant, gram, x_centre, y_centre
    )
