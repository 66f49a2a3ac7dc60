"""What a sandwich needs of a fit whose absorbed effects have been eliminated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.estimator import Estimate
from closefqr.core.losses.base import MAX_LEVERAGE
from closefqr.core.rows import Block
from closefqr.core.tuning.quadratic import Quadratic


def _shifted(block: Block, centre: Array, offset: float) -> Block:
    return replace(block, x=block.x - centre, y=block.y - offset)


def centred_on_density(fit: Estimate) -> Estimate:
    """Return the same fit, with its columns centred under the density at the quantile.

    Where the noise's scale follows a column, the rows near the fit lie to one side of their levels'
    means. An intercept would let the sandwich see that, but absorbed effects leave none.
    """
    design, quadratic = fit.design, fit.pilot.quadratic
    if not design.level_codes:
        return fit
    density = fit.pilot.loss.hessian_weight(fit.resid)
    centre = design.moment(density) / design.mean(density)
    offset = float(centre @ fit.solution.coef)
    centred = replace(
        design,
        rows=design.rows.mapped(_shifted, centre, offset),
        y=design.y - offset,
        gram=design.gram + np.outer(centre, centre),
    )
    quadratic = Quadratic(centred, quadratic.target + offset * centre, quadratic.precision)
    return replace(fit, pilot=replace(fit.pilot, quadratic=quadratic))


def short_panel_scores(fit: Estimate, leverage: Array) -> tuple[Array, Array] | None:
    """Return each row's score and density, or ``None`` if the levels are long.

    Leaving one row out of a short level is no small step, so the scores are those of the
    loss with the levels eliminated. ``leverage`` is each row's whole leverage.
    """
    design, panel = fit.design, fit.panel
    if panel is None or not (design.level_codes or panel.debiased):
        return None
    if not panel.design.is_short(fit.q):
        return None
    resid = fit.loss.left_out(fit.resid, fit.mean_hessian, leverage - design.level_leverage)
    kept = 1.0 - np.minimum(design.level_leverage, MAX_LEVERAGE)
    kernel = fit.loss if fit.loss.width > fit.pilot.loss.width else fit.pilot.loss
    density = kernel.hessian_weight(resid)
    if design.level_codes:  # whitening has already given back what random effects took
        density = panel.design.slope_density(density, fit.mean_hessian) / kept
    return fit.loss.score(resid) / np.sqrt(kept), density
