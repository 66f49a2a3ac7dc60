"""A nonlinear effect of a curve, ``f(x, nonlinear=True)``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.surface import SurfaceBasis
from closefqr.core.term import Moments
from closefqr.terms.curve import Curve


@dataclass(frozen=True)
class SurfaceTerm(Curve):
    """The integrals of functions of an observed curve's values against a basis.

    Only the posterior gives it null regions. The pilot fits it as a smooth tensor product.
    """

    selectable: ClassVar[bool] = False

    basis: SurfaceBasis

    def identified(self, moments: Moments) -> tuple[SurfaceTerm, list[str]]:
        """Refuse a curve that does not vary, and give the surface its ridge."""
        own, partial = (
            gram.diagonal()[self.columns] for gram in (moments.gram, moments.partial_gram)
        )
        self._check_varying(float(own.sum()), float(partial.sum()), moments)
        return replace(self, anchored=True), []

    def axes(self, moments: Moments) -> tuple[Array, list[str]]:
        """Return the best-informed surface that is a plane, which no other term may repeat."""
        lines = self.basis.times_polynomials(self.basis.exposure.line)
        information = lines.T @ moments.partial_gram[self.columns, self.columns] @ lines
        return lines @ np.linalg.eigh(information)[1][:, -1:], [f"the curve {self.label}"]
