"""A coefficient curve, ``f(x)``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from closefqr.core.arrays import Array, joint_eigen
from closefqr.core.term import Moments, PenalisedTerm
from closefqr.errors import DataError
from closefqr.terms.identify import REDUNDANT, ROUNDING, check_not_absorbed, listed

#: A curve's level or trend is barely informed below this share of its best direction.
BARELY_INFORMED = 1e-3
#: Other terms repeat a curve's level or trend if they leave less than this share of it.
REPEATED = 1e-2
#: Effects absorb a part of a curve if they leave less than this share of its variance. A
#: county and a year may well leave only a thousandth of a mean temperature's.
ABSORBED = 1e-6


def _as_shares(first: float, last: float) -> str:
    return f"{first:.0%} to {last:.0%} of its domain"


@dataclass(frozen=True)
class Curve(PenalisedTerm):
    """The integrals of an observed curve against a basis."""

    selectable: ClassVar[bool] = True

    describe: Callable[[float, float], str] = _as_shares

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
            anchored = bool(weakest < BARELY_INFORMED * best)
            notes = self._absorbed_parts(moments) if moments.absorbers else []
            return replace(self, anchored=anchored), notes

        direction = powers @ joint_eigen(information, alone)[1][:, -1]
        scalars = list(moments.unpenalised)
        shared = moments.gram[scalars, self.columns] @ direction
        closest = scalars[int(np.argmax(shared**2 / moments.gram.diagonal()[scalars]))]
        note = (
            f"{moments.unpenalised[closest]!r} nearly equals the mean or trend of the curve "
            f"{self.label!r}. Their effects cannot be told apart, so remove one of them."
        )
        return replace(self, anchored=True), [note]

    def _absorbed_parts(self, moments: Moments) -> list[str]:
        """Name the stretches, or else the mean or trend, that vary only with the effects."""
        left = moments.gram[self.columns, self.columns]
        taken = moments.absorbed[self.columns, self.columns]
        noticeable = np.sqrt(ROUNDING) * np.trace(taken)
        lost = ABSORBED * taken.diagonal() > left.diagonal()
        lost &= taken.diagonal() > noticeable
        effects = f"The effects of {listed(list(map(repr, moments.absorbers)))}"
        if lost.any():
            stretches = np.divide(
                self.basis.windows(self.basis.rms(lost.astype(float)) > 0), self.basis.intervals
            )
            where = " and ".join(self.describe(first, last) for first, last in stretches)
            return [
                f"{effects} absorb the curve {self.label!r} from {where}. Its effect there is "
                "only carried over from the rest."
            ]
        powers = self.basis.polynomials()
        left, taken = powers.T @ left @ powers, powers.T @ taken @ powers
        shares, directions = joint_eigen(left, left + taken + noticeable * np.eye(len(left)))
        # A direction that never varied has neither share.
        taken_share = directions[:, -1] @ taken @ directions[:, -1]
        if shares[-1] < ABSORBED and taken_share > 0.5:
            return [
                f"{effects} absorb the mean or trend of the curve {self.label!r}. The data tell "
                "the shape of its effect, but not its total."
            ]
        return []

    def _check_varying(self, variance: float, left: float, moments: Moments) -> None:
        absorbed = float(moments.absorbed.diagonal()[self.columns].sum())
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
