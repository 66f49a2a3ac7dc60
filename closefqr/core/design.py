"""The centred design that every fit of a model shares."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from closefqr.core.arrays import NORMAL_DECILE_RANGE, Array, Cholesky, quantile, submatrix
from closefqr.core.rows import Block, LocalRows, Rows, cut, gram, moment, residuals
from closefqr.core.term import PenalisedTerm, Shape, Term

#: Curves whose RV coefficient is below this count as unrelated.
SLIGHT_RV = 0.2
#: The most cells of factors that a design keeps. Rounds and quantiles often share shapes.
KEPT_CELLS = 2**19


@dataclass(frozen=True)
class Design:
    """The rows, the terms that their columns belong to, and their second moments.

    If the unpenalised columns span a constant, the response and the other columns are
    centred, which keeps large offsets out of the arithmetic. Nothing is rescaled: every
    step is equivariant, so coefficients keep the user's units.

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
    mixing
        What the leading columns were then multiplied by, if they were nearly collinear.
    """

    rows: Rows
    y: Array
    weights: Array | None
    terms: tuple[Term, ...]
    constant: Array | None
    gram: Array
    x_centre: Array
    y_centre: float
    mixing: Array | None = None

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.y)

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.gram)

    @cached_property
    def penalised(self) -> tuple[PenalisedTerm, ...]:
        """The terms that have a shape. Every list of shapes pairs with these."""
        return tuple(term for term in self.terms if isinstance(term, PenalisedTerm))

    @cached_property
    def curves(self) -> tuple[PenalisedTerm, ...]:
        """The terms that may have null regions."""
        return tuple(term for term in self.penalised if term.selectable)

    @cached_property
    def unpenalised(self) -> Array:
        """The columns of the terms that have no shape."""
        mask = np.ones(self.size, dtype=bool)
        for term in self.penalised:
            mask[term.columns] = False
        return np.flatnonzero(mask)

    @property
    def n_scalars(self) -> int:
        """The number of unpenalised columns."""
        return len(self.unpenalised)

    @property
    def level_leverage(self) -> Array | float:
        """The part of each row's leverage that comes from its levels' effects."""
        return 0.0

    @property
    def level_degrees(self) -> float:
        """The effective degrees of freedom of the levels' effects."""
        return 0.0

    @property
    def level_codes(self) -> tuple[Array, ...]:
        """Each row's level of each absorbed effect."""
        return ()

    @property
    def unit(self) -> Array | None:
        """Coefficients that raise every row by 1 at no penalty, if there are any."""
        return self.constant

    @cached_property
    def effective_n(self) -> float:
        """The number of equally weighted rows that would give a mean as precise."""
        return self.n if self.weights is None else 1.0 / float(self.weights @ self.weights)

    @cached_property
    def row_weights(self) -> Array:
        """The weights, also if they are equal."""
        return np.full(self.n, 1 / self.n) if self.weights is None else self.weights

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

    def middle_and_spread(self, values: Array) -> tuple[float, float]:
        """Return the median, and a robust standard deviation that only equal values make 0."""
        low, middle, high = quantile(values, [0.1, 0.5, 0.9], self.weights).tolist()
        return middle, (high - low) / NORMAL_DECILE_RANGE or self.mean(np.abs(values - middle))

    def spread(self, values: Array) -> float:
        """Return that standard deviation alone."""
        return self.middle_and_spread(values)[1]

    def parts(self) -> dict[str, Any]:
        """Return the fields that every design has, from which to make one of another kind."""
        return {field.name: getattr(self, field.name) for field in fields(Design)}

    def column_variances(self) -> Array:
        """Return the mean square of each centred column."""
        return self.gram.diagonal()

    def curve_scale(self, term: PenalisedTerm) -> float:
        """Return a curve's root mean square about its mean, times its domain's length."""
        return float(np.sqrt(self.column_variances()[term.columns].sum() * term.size))

    def residuals(self, coef: Array) -> Array:
        """Return the residual of every row."""
        return self.rows.collect(residuals, coef)

    def fitted(self, coef: Array) -> Array:
        """Return the centred fit of every row."""
        return self.y - self.residuals(coef)

    def constant_part(self, change: Array) -> float:
        """Return how far a change of the coefficients moves the intercept."""
        constant = self.constant
        return 0.0 if constant is None else float(change @ constant / (constant @ constant))

    def moment(self, values: Array) -> Array:
        """Return the mean of the rows times a value for each."""
        return self.rows.sum(moment, per_row=[values])

    def target(self, coef: Array, step: Array) -> Array:
        """Return the moment of a working response: a fit, plus residuals of moment ``step``."""
        return self.gram @ coef + step

    def extended(self, coef: Array, near: Array) -> Array:
        """Return all that a fit solves for, given the columns' coefficients and a fit near them."""
        return coef

    def free(self, shapes: Sequence[Shape]) -> Array:
        """Return the columns whose coefficients are not held at zero."""
        kept = [term.free(shape) for term, shape in zip(self.penalised, shapes, strict=True)]
        return np.sort(np.concatenate([self.unpenalised, *kept]))

    def penalty(self, shapes: Sequence[Shape]) -> Array:
        """Return the Hessian of the roughness penalty."""
        matrix = np.zeros_like(self.gram)
        for term, shape in zip(self.penalised, shapes, strict=True):
            if shape.kept:
                matrix[term.columns, term.columns] = term.penalty(shape)
        return matrix

    @cached_property
    def _systems(self) -> dict[Hashable, System]:
        return {}

    def _system(self, shapes: Sequence[Shape]) -> System:
        key = tuple(shape.key for shape in shapes)
        system = self._systems.get(key)
        if system is None:
            system = System(self.gram, self.penalty(shapes), self.free(shapes))
            if (len(self._systems) + 1) * self.gram.size <= KEPT_CELLS:
                self._systems[key] = system
        return system

    def factor(self, shapes: Sequence[Shape]) -> tuple[Array, Cholesky]:
        """Return the free columns and their penalised Gram matrix, for solves and determinants."""
        system = self._system(shapes)
        return system.free, system.factor

    def solve(self, shapes: Sequence[Shape], moment: Array) -> Array:
        """Return the penalised least-squares coefficients for a mean of rows times values."""
        return self._system(shapes).solve(moment)

    def degrees_of_freedom(self, shapes: Sequence[Shape]) -> Array:
        """Return each coefficient's share of the effective degrees of freedom."""
        return self._system(shapes).degrees.copy()

    def leverages(self, shapes: Sequence[Shape]) -> Array:
        """Return the pull of each row on its own fitted value."""
        own = self.rows.collect(_leverages, *self.factor(shapes))
        return np.minimum(own + self.level_leverage, 1.0)

    def mean_leverage(self, shapes: Sequence[Shape]) -> float:
        """Return the effective degrees of freedom for each row."""
        return float(self.degrees_of_freedom(shapes).sum() + self.level_degrees) / self.n

    @cached_property
    def partial_gram(self) -> Array:
        """The Gram matrix of what the unpenalised columns leave of each column."""
        factor = Cholesky(submatrix(self.gram, self.unpenalised))
        cross = factor.whiten(self.gram[self.unpenalised])
        return self.gram - cross.T @ cross

    @cached_property
    def rv_coefficients(self) -> Array:
        """How far each pair of penalised terms could replace each other, from 0 to 1.

        This is the RV coefficient given the scalars: a squared correlation between whole
        curves. It is 0 if it is slight, if they share their source, or if one must stay.
        """
        partial = self.partial_gram
        rv_coefficients = np.zeros((len(self.penalised), len(self.penalised)))
        for (i, one), (j, other) in combinations(enumerate(self.penalised), 2):
            if one.selectable and other.selectable and one.source != other.source:
                a, b = one.columns, other.columns
                scale = np.linalg.norm(partial[a, a]) * np.linalg.norm(partial[b, b])
                rv_coefficients[i, j] = rv_coefficients[j, i] = (
                    np.linalg.norm(partial[a, b]) ** 2 / scale
                )
        return np.where(rv_coefficients > SLIGHT_RV, rv_coefficients, 0.0)

    def collinear_sets(self, above: float = 0.0) -> list[list[int]]:
        """Group the penalised terms that are linked by RV coefficients above the given one."""
        count, labels = connected_components(self.rv_coefficients > above)
        return [np.flatnonzero(labels == label).tolist() for label in range(count)]

    def uncentre(self, values: Array) -> Array:
        """Map the design's coefficients (along axis 0) to the user's, but for ``y_centre``."""
        return uncentre(values, self.x_centre, self.mixing, self.constant)

    def subset(self, index: Array) -> Design:
        """Return the design of the rows at increasing positions, in memory."""
        block = self.rows.take(index)
        return replace(
            self,
            rows=LocalRows(cut(block.x, block.y, block.w)),
            y=block.y,
            weights=None if self.weights is None else block.w,
            gram=gram(block),
        )


def _leverages(block: Block, free: Array, factor: Cholesky) -> Array:
    return block.w * (factor.whiten(block.x[:, free].T) ** 2).sum(axis=0)


def centre_rows(x: Array, x_centre: Array, mixing: Array | None) -> Array:
    """Return new rows in the coordinates of a design that was centred and mixed so."""
    centred = x - x_centre
    if mixing is not None:
        centred[:, : len(mixing)] = centred[:, : len(mixing)] @ mixing
    return centred


def uncentre(values: Array, x_centre: Array, mixing: Array | None, constant: Array | None) -> Array:
    """Map coefficients of such a design (along axis 0) to the user's, but for ``y_centre``."""
    if mixing is not None:
        values = np.concatenate([mixing @ values[: len(mixing)], values[len(mixing) :]])
    if constant is None:
        return values
    return values - np.multiply.outer(constant, x_centre @ values)


class System:
    """The Gram matrix plus a penalty, in the free columns."""

    def __init__(self, gram: Array, penalty: Array, free: Array) -> None:
        self.gram, self.free = gram, free
        self.factor = Cholesky(submatrix(gram + penalty, free))

    def solve(self, moment: Array) -> Array:
        """Return the coefficients, with zeros in the columns that are not free."""
        coef = np.zeros(len(self.gram))
        coef[self.free] = self.factor.solve(moment[self.free])
        return coef

    @cached_property
    def degrees(self) -> Array:
        """Each coefficient's share of the effective degrees of freedom."""
        shares = np.zeros(len(self.gram))
        shares[self.free] = self.factor.solve(submatrix(self.gram, self.free)).diagonal()
        return shares
