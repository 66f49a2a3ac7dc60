"""A penalised smooth of a scalar or a date, ``s(x)``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.smooth import SmoothBasis
from closefqr.core.term import Moments, PenalisedTerm
from closefqr.terms.identify import check_not_absorbed

#: A fit that uses this share of its coefficients would use more if it had them.
CROWDED = 0.85


@dataclass(frozen=True)
class Smooth(PenalisedTerm):
    """The columns of a `SmoothBasis`."""

    basis: SmoothBasis

    @property
    def flat_directions(self) -> int:
        """The straight line, however steep, says nothing of bends."""
        return 0 if self.basis.cyclic else 1

    def identified(self, moments: Moments) -> tuple[Smooth, list[str]]:
        """Refuse a smooth whose variable, or whose straight line, the effects absorb."""
        own = moments.gram[self.columns, self.columns]
        absorbed = float(moments.absorbed.diagonal()[self.columns].sum())
        check_not_absorbed(self.label, float(np.trace(own)), absorbed, moments)
        for line in self.basis.polynomials().T:
            left = line @ own @ line / (line @ line)
            check_not_absorbed(f"The trend of {self.label}", left, absorbed, moments)
        return self, []

    def axes(self, moments: Moments) -> tuple[Array, list[str]]:
        """Return the straight line."""
        line = self.basis.polynomials()
        return line, [self.label] * line.shape[1]

    def warnings(self, degrees: float) -> list[str]:
        """Say if the basis, and not the penalty, is what limits the smooth."""
        if self.basis.resolved or degrees < CROWDED * self.size:
            return []
        return [
            f"{self.label} uses {degrees:.0f} of its {self.size} coefficients, so it may be too "
            f"stiff to follow the data. Give it more, as in knots={2 * self.size}."
        ]
