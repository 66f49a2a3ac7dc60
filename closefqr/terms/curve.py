"""A coefficient curve, ``f(x)``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..core.arrays import Array, joint_eigen
from ..core.basis import Basis
from ..core.term import Moments, PenalisedTerm
from ..errors import DataError
from .identify import REDUNDANT, ROUNDING, check_not_absorbed, listed

#: A curve's level or trend is barely informed below this share of its best direction.
BARELY_INFORMED = 1e-3
#: Other terms repeat a curve's level or trend if they leave less than this share of it.
REPEATED = 1e-2


@dataclass(frozen=True)
class Curve(PenalisedTerm):
    """The integrals of an observed curve against a basis."""

    selectable: ClassVar[bool] = True

    def identified(self, moments: Moments) -> tuple[Curve, list[str]]:
        """Anchor the curve's level and trend if they are weak, and note if scalars are why."""
        own = moments.gram[self.columns, self.columns]
        partial = moments.partial_gram[self.columns, self.columns]
        self._check_varying(float(np.trace(own)), float(np.trace(partial)), moments)

        powers = self.basis.polynomials()
        mass = powers.T @ self.basis.mass() @ powers
        information, alone = powers.T @ partial @ powers, powers.T @ own @ powers
        weakest = joint_eigen(information, mass)[0][-1]
        weakest_alone = joint_eigen(alone, mass)[0][-1]
        if weakest_alone <= max(weakest / REPEATED, np.sqrt(ROUNDING) * np.trace(own)):
            best = np.linalg.norm(partial) * self.basis.intervals
            return replace(self, anchored=bool(weakest < BARELY_INFORMED * best)), []

        direction = powers @ joint_eigen(information, alone)[1][:, -1]
        scalars = list(moments.unpenalised)
        shared = moments.gram[scalars, self.columns] @ direction
        closest = scalars[int(np.argmax(shared**2 / moments.gram.diagonal()[scalars]))]
        note = (
            f"{moments.unpenalised[closest]} nearly equals the mean or trend of the curve "
            f"{self.label}. Their effects cannot be told apart, and the split between them "
            "is arbitrary."
        )
        return replace(self, anchored=True), [note]

    def _check_varying(self, variance: float, left: float, moments: Moments) -> None:
        absorbed = float(moments.absorbed[self.columns].sum())
        if variance + absorbed <= ROUNDING * np.sum(moments.centre[self.columns] ** 2):
            raise DataError(
                f"The curve {self.label} is constant: it is the same in every row. Remove it."
            )
        check_not_absorbed(f"The curve {self.label}", variance, absorbed, moments)
        if left <= REDUNDANT * variance:
            scalars = listed(list(moments.unpenalised.values()))
            raise DataError(
                f"The curve {self.label} is constant, or determined by {scalars}. "
                "Remove one of them from the formula."
            )

    def axes(self, moments: Moments) -> tuple[Array, list[str]]:
        """Return the polynomials, or the best-informed direction if they are anchored."""
        directions = self.basis.polynomials()
        if self.anchored:
            partial = moments.partial_gram[self.columns, self.columns]
            directions = np.linalg.eigh(partial)[1][:, -1:]
        return directions, [f"the curve {self.label}"] * directions.shape[1]


@dataclass(frozen=True)
class CurveInput:
    """A coefficient curve, as the formula describes it. `PenalisedTerm` has the fields."""

    label: str
    basis: Basis
    length: float = 1.0
    source: str = ""

    def at(self, start: int) -> Curve:
        """Return the term whose columns begin at ``start``."""
        return Curve(self.label, start, self.basis, self.length, self.source)
