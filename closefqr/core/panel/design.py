"""A design with an intercept for each level of some factors, beside its columns.

Its coefficient vectors are *long*: the columns' coefficients, then the levels' intercepts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.panel.levels import Factors, LevelSystem, makes_redundant
from closefqr.core.rows import Block, Rows, gram, moment, product
from closefqr.core.term import Shape

#: A panel is short if a level has fewer rows than this beyond the quantile.
SHORT_PANEL = 5.0


@dataclass(frozen=True, kw_only=True)
class PanelDesign(Design):
    """Columns from which the absorbed effects have been partialled, and the factors.

    ``gram`` is what is left when all intercepts are eliminated, so solves, determinants and
    degrees of freedom need not know of them. The response is ``y``, not that of the rows.

    Attributes
    ----------
    penalties
        For each factor, the Hessian of its penalty for a loss of mean Hessian weight 1.
    removed
        By level, what was taken out of the columns.
    absorbed
        The variance that each column lost by that.
    cross, whole_gram
        ``Z.T @ W @ X`` and ``X.T @ W @ X``.
    system
        The levels' block of the penalised Gram matrix.
    centres
        By level, how far its intercept falls when a column's coefficient rises by 1.
    """

    factors: Factors
    penalties: Array
    removed: Array
    absorbed: Array
    cross: Array
    whole_gram: Array
    system: LevelSystem
    centres: Array

    @cached_property
    def shrunk(self) -> Array:
        """For each factor, whether it has a penalty."""
        return np.array([term.shrunk for term in self.factors.terms])

    @property
    def level_leverage(self) -> Array:
        """The part of each row's leverage that comes from its levels' effects."""
        return self.system.leverages

    @property
    def level_degrees(self) -> float:
        """The effective degrees of freedom of the levels' effects."""
        return float(self.system.degrees.sum())

    @cached_property
    def level_codes(self) -> tuple[Array, ...]:
        """Each row's level of each absorbed effect that is not redundant."""
        terms = self.factors.absorbed().terms
        return tuple(term.codes for term in terms if makes_redundant(terms, term) is None)

    @cached_property
    def absorbed_leverage(self) -> Array:
        """The leverage that the absorbed effects would give each row alone."""
        if self.shrunk.all():
            return np.zeros(self.n)
        if not self.has_variances:
            return self.level_leverage
        fixed = self.factors.absorbed()
        return LevelSystem(fixed, self.row_weights, np.zeros(fixed.size)).leverages

    @cached_property
    def unit(self) -> Array | None:
        """Long coefficients that raise every row by 1 at no penalty, if there are any."""
        if self.constant is not None:
            return np.pad(self.constant, (0, self.factors.size))
        if self.shrunk.all():
            return None
        first = np.arange(len(self.shrunk)) == np.argmin(self.shrunk)
        return np.pad(self.factors.by_level(first.astype(float)), (self.size, 0))

    @property
    def has_variances(self) -> bool:
        """Whether there is a variance of intercepts to tune."""
        return bool(self.shrunk.any())

    def rows_beyond(self, q: float) -> float:
        """Return the number of rows beyond a quantile, for each of the levels' degrees.

        It is rounded, because a balanced panel can lie exactly on a threshold for it.
        """
        return round(min(q, 1 - q) * self.n / max(self.level_degrees, 1.0), 3)

    def is_short(self, q: float) -> bool:
        """Return whether leaving a row out of its level is too large a step to approximate."""
        return self.rows_beyond(q) < SHORT_PANEL

    def slope_density(self, kernel: Array, mean_hessian: float) -> Array:
        """Return the part of each row's Hessian weight that its own levels leave to the slopes."""
        ridge = mean_hessian * self.factors.by_level(self.penalties)
        return kernel * (1 - LevelSystem(self.factors, self.row_weights * kernel, ridge).leverages)

    def column_variances(self) -> Array:
        """Return the mean square of each centred column, before anything was absorbed."""
        return self.whole_gram.diagonal() + self.absorbed

    def residuals(self, coef: Array) -> Array:
        """Return the residual of every row, for long coefficients."""
        explained = self.rows.collect(product, coef[: self.size])
        return self.y - explained - self.factors.expand(coef[self.size :])

    def moment(self, values: Array) -> Array:
        """Return the long mean of the rows times a value for each."""
        by_level = self.factors.totals(self.row_weights * values)
        return np.concatenate([self.rows.sum(moment, per_row=[values]), by_level])

    def extended(self, coef: Array, near: Array) -> Array:
        """Return long coefficients, with the intercepts of ``near`` moved to suit ``coef``."""
        moved = self.centres @ (coef - near[: self.size])
        return np.concatenate([coef, near[self.size :] - moved])

    def _moments(self, coef: Array, step: Array) -> tuple[Array, Array]:
        own, levels = coef[: self.size], coef[self.size :]
        shared = self.factors.totals(self.row_weights * self.factors.expand(levels))
        return (
            self.whole_gram @ own + levels @ self.cross + step[: self.size],
            self.cross @ own + shared + step[self.size :],
        )

    def target(self, coef: Array, step: Array) -> Array:
        """Return the columns' moment of a working response, with the intercepts eliminated."""
        own, by_level = self._moments(coef, step)
        return own - by_level @ self.centres

    def least_squares(self, shapes: Sequence[Shape], coef: Array, step: Array) -> Array:
        """Return the long coefficients that fit a working response."""
        own, by_level = self._moments(coef, step)
        solved = self.solve(shapes, own - by_level @ self.centres)
        return np.concatenate([solved, self.system.solve(by_level) - self.centres @ solved])

    def penalised_by(self, penalties: Array) -> PanelDesign:
        """Return the design under other penalties."""
        system = LevelSystem(self.factors, self.row_weights, self.factors.by_level(penalties))
        centres = system.solve(self.cross)
        left = self.whole_gram - self.cross.T @ centres
        left = 0.5 * (left + left.T)
        return replace(self, penalties=penalties, system=system, centres=centres, gram=left)

    def subset(self, index: Array) -> PanelDesign:
        """Return the design of the rows at increasing positions. Levels keep their codes."""
        dense = Design(**self.parts()).subset(index)
        terms = tuple(term.subset(index) for term in self.factors.terms)
        part = with_levels(replace(dense, y=self.y[index]), Factors(terms))
        absorbed = part.absorbed + self.absorbed
        return replace(part, removed=part.removed + self.removed, absorbed=absorbed)


def _less_levels(block: Block, by_column: Array, places: Array) -> Block:
    columns = block.x.T.copy()
    for own in places.T:
        columns -= by_column.take(own, axis=1)
    return replace(block, x=columns.T)


def less_levels(rows: Rows, factors: Factors, values: Array) -> Rows:
    """Return a view of the rows less their levels' rows of ``values``."""
    return rows.mapped(_less_levels, np.ascontiguousarray(values.T), per_row=[factors.places])


def _absorb(rows: Rows, factors: Factors, weights: Array) -> tuple[Rows, Array]:
    """Partial the unpenalised factors out of the rows, and return by level what was taken."""
    fixed = factors.absorbed()
    taken = LevelSystem(fixed, weights, np.zeros(fixed.size)).solve(fixed.cross(rows))
    removed = np.zeros((factors.size, taken.shape[1]))
    removed[factors.by_level([not term.shrunk for term in factors.terms])] = taken
    return less_levels(rows, fixed, taken).stored(overwrite=True), removed


def with_levels(design: Design, factors: Factors) -> PanelDesign:
    """Add the factors to a design, whose rows are used up.

    Partialling only changes the meaning of the intercepts, which are still fitted with the
    columns. It keeps what is left of a column precise, however little that is.
    """
    rows, whole_gram = design.rows, design.gram
    removed = np.zeros((factors.size, design.size))
    cross = np.zeros((factors.size, design.size))
    shrunk = np.array([term.shrunk for term in factors.terms])
    weights = design.row_weights
    if not shrunk.all():
        rows, removed = _absorb(rows, factors, weights)
        whole_gram = rows.sum(gram)
    if shrunk.any():
        cross = factors.cross(rows)
    # Tuning starts from a penalty worth one row.
    penalties = np.where(shrunk, 1 / design.n, 0.0)
    panel = PanelDesign(
        **replace(design, rows=rows, gram=whole_gram).parts(),
        factors=factors,
        penalties=penalties,
        removed=removed,
        absorbed=design.column_variances() - whole_gram.diagonal(),
        cross=cross,
        whole_gram=whole_gram,
        system=LevelSystem(factors, weights, factors.by_level(penalties)),
        centres=np.zeros_like(cross),
    )
    return panel.penalised_by(penalties) if shrunk.any() else panel
