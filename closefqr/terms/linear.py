"""The scalars: columns with a coefficient each and no penalty."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from closefqr.core.arrays import Array
from closefqr.core.term import Moments, Term
from closefqr.errors import DataError
from closefqr.terms.identify import (
    REDUNDANT,
    ROUNDING,
    check_not_absorbed,
    check_rank,
    redundant,
    shares_left,
)

#: Columns make a constant if they come this near to it, and weights below it are zero.
CONSTANT_ROUNDING = 1e-9
#: A Gram matrix loses too many digits if a column has less than this share of its own.
ILL_CONDITIONED = 1e-6
#: What others leave of a column must exceed the rounding error of their sum by this factor.
ABOVE_ROUNDING = 100.0
#: Values with more decimals than this are taken to be unrounded.
MOST_DECIMALS = 12


@dataclass(frozen=True)
class Linear(Term):
    """The scalar columns, each with its label."""

    labels: tuple[str, ...]

    @property
    def size(self) -> int:
        """The number of columns."""
        return len(self.labels)

    def label_of(self, column: int) -> str:
        """Return the column's own label."""
        return self.labels[column]

    def identified(self, moments: Moments) -> tuple[Linear, list[str]]:
        """Refuse a column that is absorbed by the effects, or collinear with the others."""
        gram = moments.gram[self.columns, self.columns]
        absorbed = moments.absorbed.diagonal()[self.columns]
        for label, left, taken in zip(self.labels, gram.diagonal(), absorbed, strict=True):
            check_not_absorbed(label, left, taken, moments)
        if self.size:
            check_rank(gram, self.labels, moments.absorbers)
        return self, []

    def axes(self, moments: Moments) -> tuple[Array, list[str]]:
        """Return every column."""
        return np.eye(self.size), list(self.labels)


def constant_direction(scalars: Array) -> Array | None:
    """Return coefficients that turn the scalar columns into ones, if there are any."""
    for j in np.flatnonzero(scalars[0]):
        if (scalars[:, j] == scalars[0, j]).all():
            return np.eye(scalars.shape[1])[j] / scalars[0, j]
    if not scalars.shape[1]:
        return None
    norms = np.maximum(np.linalg.norm(scalars, axis=0), np.finfo(float).tiny)
    coef = np.linalg.lstsq(scalars / norms, np.ones(len(scalars)), rcond=None)[0]
    coef = np.where(np.abs(coef) > CONSTANT_ROUNDING, coef, 0.0) / norms
    return coef if np.abs(scalars @ coef - 1.0).max() < CONSTANT_ROUNDING else None


def check_varying(gram: Array, centre: Array, labels: Sequence[str]) -> None:
    """Refuse a centred column that is the same in every row."""
    constant = np.flatnonzero(gram.diagonal() <= ROUNDING * centre**2)
    if len(constant):
        name = labels[constant[0]]
        raise DataError(f"{name} is constant in the rows used. Remove it from the formula.")


def _resolution(column: Array) -> float:
    """Return the step to which the values were rounded: a decimal place, or single precision."""
    step = 0.0
    for decimals in range(MOST_DECIMALS, -1, -1):
        if (np.round(column, decimals) == column).all():
            step = 10.0**-decimals
    with np.errstate(over="ignore"):
        single = column.astype(np.float32)
    if (single == column).all():
        step = max(step, float(np.spacing(np.abs(single).max())))
    return step


def conditioning(
    scalars: Array, centre: Array, gram: Array, labels: Sequence[str], fixed: Array
) -> Array | None:
    """Return a matrix that takes out of nearly collinear columns what earlier ones explain.

    The powers of a calendar year differ by less than their Gram matrix can hold, but the
    columns themselves hold it. The columns marked ``fixed`` stay as they are. The result
    is ``None`` if no column needs it.
    """
    if not len(gram) or (shares_left(gram)[~fixed] >= ILL_CONDITIONED).all():
        return None
    root_n = np.sqrt(len(scalars))
    triangle = np.linalg.qr(scalars - centre, mode="r") / root_n
    spreads = np.linalg.norm(triangle, axis=0)
    sizes = np.linalg.norm(scalars, axis=0) / root_n
    mixing = np.eye(len(gram))
    for j in range(1, len(gram)):
        left = abs(triangle[j, j])
        if left**2 >= ILL_CONDITIONED * spreads[j] ** 2:
            continue
        weights = solve_triangular(triangle[:j, :j], triangle[:j, j])
        rounding = ABOVE_ROUNDING * np.finfo(float).eps * (sizes[j] + np.abs(weights) @ sizes[:j])
        suspect = left**2 < REDUNDANT * spreads[j] ** 2
        if suspect and (fixed[j] or left < max(rounding, _resolution(scalars[:, j]))):
            raise redundant(labels[j], labels[:j], weights * spreads[:j])
        if not fixed[j]:
            mixing[:j, j] = -weights
    return mixing
