"""The levels' intercepts of a fit, as they are reported and used to predict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.losses.base import Loss
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.levels import connected_sets
from closefqr.core.solver.fits import recentre


@dataclass(frozen=True)
class LevelEffects:
    """The absorbed or random effects of one factor, with an entry for each level.

    Attributes
    ----------
    values
        In the user's units. The first absorbed factor carries the overall intercept. Each later
        one is 0 at its first level in every set that shares no row with the rest.
    centres, variances
        A level's effect moves by ``-centres @ move`` when the other coefficients move, and
        has this variance of its own.
    sd
        The standard deviation of random effects; ``None`` for absorbed ones.
    free_directions
        Its part of `Factors.free_directions`. Older files lack it.
    """

    values: Array
    centres: Array
    variances: Array
    sd: float | None
    free_directions: Array | None = None


@dataclass(frozen=True)
class PanelFit:
    """Long coefficients, re-centred on the exact quantile, and their residuals.

    ``precision`` turns the loss of mean Hessian weight 1 into a negative log likelihood.
    ``inflation`` is the factor by which correcting the bias raises the standard errors.
    """

    design: PanelDesign
    coef: Array
    resid: Array
    precision: float
    debiased: bool = False
    inflation: float = 1.0
    warnings: tuple[str, ...] = ()

    def moved_to(self, coef: Array, loss: Loss) -> PanelFit:
        """Return the fit with other coefficients of the columns."""
        long, resid = recentre(self.design, self.design.extended(coef, self.coef), loss)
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
    def levels(self) -> tuple[LevelEffects, ...]:
        """Each factor's intercepts, with what their errors need."""
        design = self.design
        centres = design.removed + design.centres
        variances = design.system.variances / self.precision
        return tuple(
            LevelEffects(
                self.values[span],
                centres[span],
                variances[span],
                float((self.precision * penalty) ** -0.5) if penalty else None,
                design.factors.free_directions[span],
            )
            for span, penalty in zip(design.factors.spans, design.penalties, strict=True)
        )
