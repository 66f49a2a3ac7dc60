"""Fits of a design: which objective it has, and how a narrow kernel is reached."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.losses.base import Loss
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.elimination import PanelObjective
from closefqr.core.rows import Rows
from closefqr.core.solver.newton import EXACT, LARGE_SAMPLE, ROUGH, Objective, Solution, descend
from closefqr.core.term import Shape

#: A rough fit's decrement is this over the rows: a few hundredths of a standard error.
ROUGH_ROWS = 0.01
#: In a large sample an exact fit's is this over the rows: under a thousandth of one.
EXACT_ROWS = 1e-5
#: The bandwidth shrinks by at most this factor between two solves.
SHRINK = 3.0
#: A kernel within this factor of the one wanted is not worth a solve of its own.
SAME_WIDTH = 1.01


def minimize(
    rows: Rows,
    loss: Loss,
    penalty: Array,
    start: Array,
    free: Array | None = None,
    *,
    guess: Array | None = None,
    tolerance: float = EXACT,
) -> Solution:
    """Minimise the mean loss of plain rows plus ``coef @ penalty @ coef / 2``.

    Parameters
    ----------
    free
        The coefficients that may move. The others are held at zero.
    guess
        An approximate Hessian of the loss, used until it stops giving good steps.
    tolerance
        The Newton decrement at which to stop, as a multiple of the bandwidth.
    """
    free = np.arange(len(start)) if free is None else free
    return descend(Objective(rows, loss, penalty, free, guess), start, tolerance)


def rough(design: Design) -> float:
    """Return a tolerance that leaves an error far below a standard error."""
    return min(ROUGH, ROUGH_ROWS / design.n)


def exact_tolerance(design: Design) -> float:
    """Return a tolerance that leaves no error that a printed result would show."""
    return EXACT if design.n < LARGE_SAMPLE else max(EXACT, EXACT_ROWS / design.n)


def fit_penalised(
    design: Design,
    loss: Loss,
    mean_hessian: float,
    penalty: Array,
    free: Array,
    start: Array,
    tolerance: float = EXACT,
) -> Solution:
    """Minimise a loss of the given mean Hessian weight under any quadratic penalty."""
    if isinstance(design, PanelDesign):
        return descend(PanelObjective(design, loss, mean_hessian, penalty, free), start, tolerance)
    guess = mean_hessian * design.gram
    return minimize(design.rows, loss, penalty, start, free, guess=guess, tolerance=tolerance)


def fit_shapes(
    design: Design,
    loss: Loss,
    mean_hessian: float,
    shapes: Sequence[Shape],
    start: Array,
    tolerance: float = EXACT,
) -> Solution:
    """Minimise a loss of the given mean Hessian weight, with each term held to its shape."""
    penalty = mean_hessian * design.penalty(shapes)
    return fit_penalised(design, loss, mean_hessian, penalty, design.free(shapes), start, tolerance)


def recentre(
    design: Design, coef: Array, loss: Loss, resid: Array | None = None
) -> tuple[Array, Array]:
    """Give the fit the best intercept for the unsmoothed loss; return it with its residuals."""
    if resid is None:
        resid = design.residuals(coef)
    if design.unit is None:
        return coef, resid
    shift = loss.intercept(design, resid)
    return coef + shift * design.unit, resid - shift


def narrow(
    design: Design,
    loss: Loss,
    width: float,
    mean_hessian: float,
    shapes: Sequence[Shape],
    start: Array,
) -> Array:
    """Carry a fit from a kernel of the given width down to near that of ``loss``.

    Newton's method stalls when few residuals lie within the bandwidth of zero, so a
    narrow kernel is approached in steps, with the intercept re-centred at each.
    """
    while (width := width / SHRINK) > SAME_WIDTH * loss.width:
        wider = loss.with_bandwidth(loss.bandwidth * width / loss.width)
        fit = fit_shapes(design, wider, mean_hessian, shapes, start, rough(design))
        start = recentre(design, fit.coef, loss, fit.resid)[0]
    return start
