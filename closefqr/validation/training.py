"""The design of a fold's own rows, built afresh, and what a fit to it says of other rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from closefqr.core.arrays import Array
from closefqr.core.design import Design, centre_rows
from closefqr.core.estimator import Estimate
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.levels import Factors, are_unidentified
from closefqr.core.rows import LocalRows, cut
from closefqr.core.term import LevelTerm, PenalisedTerm
from closefqr.errors import DataError
from closefqr.terms.assembly import assemble
from closefqr.terms.curve import Curve

#: A column repeats the others if they leave less than this share of its size.
ALIASED = 1e-7


@dataclass(frozen=True)
class ModelRows:
    """A model's rows in memory, before any effect was taken out of them.

    Attributes
    ----------
    x
        The scalars' columns, then those of each of ``terms``.
    mixing
        What turns a direction in the scalars' columns into one in those of ``labels``.
    """

    x: Array
    y: Array
    weights: Array
    labels: tuple[str, ...]
    mixing: Array
    terms: tuple[PenalisedTerm, ...]
    factors: tuple[LevelTerm, ...]

    @classmethod
    def of(cls, design: Design, labels: tuple[str, ...]) -> ModelRows:
        """Return the rows of a design whose scalars have these labels."""
        block = design.rows.take(np.arange(design.n))
        x = block.x
        factors: tuple[LevelTerm, ...] = ()
        if isinstance(design, PanelDesign):
            x, factors = x + design.factors.expand(design.removed), design.factors.terms
        mixing = np.eye(len(labels)) if design.mixing is None else design.mixing
        return cls(
            x, design.y + design.y_centre, block.w, labels, mixing, design.penalised, factors
        )

    @property
    def absorbing(self) -> list[LevelTerm]:
        """The absorbed effects."""
        return [factor for factor in self.factors if not factor.shrunk]

    def without_curves(self) -> ModelRows:
        """Return the table of the scalars, with their smooths and the effects."""
        smooths = tuple(term for term in self.terms if not isinstance(term, Curve))
        columns = np.concatenate([np.arange(len(self.labels)), *(s.positions for s in smooths)])
        return replace(self, x=self.x[:, columns], terms=smooths)

    def ranks(self) -> Array:
        """Return each row's place in an order that depends on its contents alone."""
        tie_break = self.x @ np.random.default_rng(0).normal(size=self.x.shape[1])
        return np.argsort(np.lexsort([tie_break, self.y]))


def _without_singletons(table: ModelRows, rows: Array) -> Array:
    """Drop, as a model does, the rows that are alone in a level of an absorbed effect."""
    while True:
        alone = np.zeros(len(rows), dtype=bool)
        for factor in table.absorbing:
            codes = factor.codes[rows]
            alone |= np.bincount(codes, minlength=1)[codes] == 1
        if not alone.any():
            return rows
        rows = rows[~alone]


def _estimable(table: ModelRows, rows: Array) -> tuple[Array, dict[str, Array]]:
    """Return the scalars that these rows determine, and by cause the rows that need others."""
    scalars = table.x[:, : len(table.labels)]
    if not table.labels:
        return np.arange(0), {}
    if table.absorbing:
        scalars = scalars - scalars[rows].mean(axis=0)
    sizes = np.sqrt((scalars**2).mean(axis=0))
    triangle, order = qr(scalars[rows] / sizes, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > ALIASED * np.sqrt(len(rows)))
    unknown = {}
    for column in range(rank, len(order)):
        direction = np.zeros(len(order))
        direction[order[column]] = 1.0
        if rank:
            mix = solve_triangular(triangle[:rank, :rank], triangle[:rank, column])
            direction[order[:rank]] = -mix
        involved = np.abs(table.mixing @ (direction / sizes))
        names = np.array(table.labels)[involved > np.sqrt(ALIASED) * involved.max()]
        cause = " and ".join(name for name in names if name != "Intercept")
        unknown[cause] = np.abs(scalars @ (direction / sizes)) > np.sqrt(ALIASED)
    return np.sort(order[:rank]), unknown


class FoldModel:
    """Some rows of a table, as a model of their own. No other row's response reaches it.

    Attributes
    ----------
    rows
        The positions of the rows that it uses.
    unknown
        By the name of a scalar or an absorbed effect, the rows of the table that need a
        value of it that these rows do not give.
    """

    def __init__(self, table: ModelRows, rows: Array) -> None:
        self.table, self.rows = table, _without_singletons(table, rows)
        if not len(self.rows):
            raise DataError("Each of its rows is alone in a level of an absorbed effect.")
        self.scalars, self.unknown = _estimable(table, self.rows)
        self.columns = np.append(self.scalars, np.arange(len(table.labels), table.x.shape[1]))
        self.codes = []
        for factor in table.factors:
            seen = np.bincount(factor.codes[self.rows], minlength=factor.n_levels) > 0
            self.codes.append(np.where(seen, np.cumsum(seen) - 1, -1)[factor.codes])
            if not factor.shrunk:
                self.unknown[factor.label] = ~seen[factor.codes]
        if len(absorbing := table.absorbing) > 1:
            fitted = Factors(tuple(f.subset(self.rows) for f in absorbing))
            free = [fitted.free_directions[span] for span in fitted.spans]
            together = " with ".join(factor.label for factor in absorbing)
            self.unknown[together] = are_unidentified(free, [f.codes for f in absorbing])

    def design(self) -> Design:
        """Return the design, centred and checked on these rows alone."""
        table, rows = self.table, self.rows
        x, y = table.x[np.ix_(rows, self.columns)], table.y[rows]
        shares = table.weights[rows] / table.weights[rows].sum()
        design, _ = assemble(
            LocalRows(cut(x.copy(order="F"), y, shares)),
            y,
            None if shares.min() == shares.max() else shares,
            x[:, : len(self.scalars)],
            [table.labels[column] for column in self.scalars],
            table.terms,
            [
                replace(factor, codes=own[rows], n_levels=own.max() + 1)
                for factor, own in zip(table.factors, self.codes, strict=True)
            ],
        )
        return design

    def predict(self, fit: Estimate, rows: Array) -> Array:
        """Return a fit's quantile at rows of the table. An unseen level of ``re()`` adds 0."""
        design = fit.design
        x = centre_rows(self.table.x[np.ix_(rows, self.columns)], design.x_centre, design.mixing)
        predicted = x @ fit.coef + design.y_centre
        for values, codes in zip(fit.effects, self.codes, strict=True):
            predicted += np.where(codes[rows] < 0, 0.0, values[codes[rows]])
        return predicted
