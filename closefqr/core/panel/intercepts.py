"""The levels' intercepts of a fit, as they are reported and used to predict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.levels import connected_sets
from closefqr.core.solver.fits import recentre


@dataclass(frozen=True)
class Levels:
    """One factor's intercepts.

    Attributes
    ----------
    values
        In the user's units. The first absorbed factor carries the overall level. Each later
        one is 0 at its first level in every set that shares no row with the rest.
    centres
        For each level, the row of the design at which its fit owes nothing to the errors
        of the columns' coefficients.
    variances
        The variance of its fit there.
    sd
        The standard deviation of a random effect, or ``None`` for an absorbed one.
    free_directions
        Its part of `Factors.free_directions`.
    """

    values: Array
    centres: Array
    variances: Array
    sd: float | None
    free_directions: Array


@dataclass(frozen=True)
class PanelFit:
    """Long coefficients, re-centred on the exact quantile, and their residuals.

    ``precision`` turns the loss of mean curvature 1 into a negative log likelihood.
    ``inflation`` is the factor by which correcting the bias raises the standard errors.
    """

    design: PanelDesign
    coef: Array
    resid: Array
    precision: float
    debiased: bool = False
    inflation: float = 1.0
    doubts: tuple[str, ...] = ()

    def moved_to(self, coef: Array, q: float) -> PanelFit:
        """Return the fit with other coefficients of the columns."""
        long, resid = recentre(self.design, self.design.extended(coef, self.coef), q)
        return replace(self, coef=long, resid=resid)

    @cached_property
    def values(self) -> Array:
        """The intercepts by level, for columns from which nothing has been partialled."""
        design, factors = self.design, self.design.factors
        own, levels = np.split(self.coef, [design.size])
        values = levels - design.removed @ own
        absorbed = np.flatnonzero(~design.shrunk)
        if not len(absorbed):
            return values
        first, carrier = factors.terms[absorbed[0]], values[factors.spans[absorbed[0]]]
        carrier += design.y_centre
        for which in absorbed[1:]:
            later = values[factors.spans[which]]
            count, sets = connected_sets(first, factors.terms[which])
            first_sets, later_sets = np.split(sets, [first.n_levels])
            present, leaders = np.unique(later_sets, return_index=True)
            origins = np.zeros(count)
            origins[present] = later[leaders]
            later -= origins[later_sets]
            carrier += origins[first_sets]
        return values

    @cached_property
    def levels(self) -> tuple[Levels, ...]:
        """Each factor's intercepts, with what their errors need."""
        design = self.design
        centres = design.removed + design.centres
        variances = design.system.variances / self.precision
        return tuple(
            Levels(
                self.values[span],
                centres[span],
                variances[span],
                float((self.precision * penalty) ** -0.5) if penalty else None,
                design.factors.free_directions[span],
            )
            for span, penalty in zip(design.factors.spans, design.penalties, strict=True)
        )

    def predict(self, whole: PanelDesign) -> Array:
        """Return the fit on a design of which its own is a subset, in the user's units.

        A row whose absorbed level the subset lacked gets NaN.
        """
        design = self.design
        own, levels = np.split(self.coef, [design.size])
        levels = levels + (whole.removed - design.removed) @ own
        fitted = whole.y - whole.residuals(np.concatenate([own, levels])) + whole.y_centre
        unknown = (design.system.totals == 0) & design.factors.by_level(~design.shrunk)
        return np.where(unknown[whole.factors.places].any(axis=1), np.nan, fitted)
