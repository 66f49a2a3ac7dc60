"""The damped Newton solver behind every fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array, Cholesky, submatrix
from .design import Design, Shape
from .loss import SmoothedLoss
from .rows import Block, Rows

#: Newton decrements, as multiples of the bandwidth, at which a fit is done. The error
#: left in the fitted values is about the square root, in bandwidths.
EXACT = 1e-14
ROUGH = 1e-5
MAX_STEPS = 200
#: A Hessian is used again for as long as each step cuts the decrement to this share.
REUSE_BELOW = 0.1
#: Curvature granted to every row, as a share of the kernel's peak, so that a step
#: exists when no residual lies within the bandwidth of zero.
CURVATURE_FLOOR = 1e-7
#: The bandwidth shrinks by at most this factor between two solves.
SHRINK = 3.0


@dataclass(frozen=True)
class Solution:
    """Coefficients, the mean loss's gradient there, and whether they are a minimum."""

    coef: Array
    gradient: Array
    converged: bool


def value_and_gradient(block: Block, loss: SmoothedLoss, coef: Array) -> tuple[float, Array]:
    """Return a block's share of the mean loss and of its gradient."""
    value, slope = loss.value_and_slope(block.y - block.x @ coef)
    return float(block.w @ value), -(block.w * slope) @ block.x


def hessian(block: Block, loss: SmoothedLoss, coef: Array, columns: Array | None) -> Array:
    """Return a block's share of the mean loss's Hessian."""
    curvature = loss.curvature(block.y - block.x @ coef) + CURVATURE_FLOOR / loss.bandwidth
    return block.gram(block.w * curvature, columns)


def minimize(
    rows: Rows,
    loss: SmoothedLoss,
    penalty: Array,
    start: Array,
    free: Array | None = None,
    *,
    guess: Array | None = None,
    tolerance: float = EXACT,
) -> Solution:
    """Minimise the mean loss plus ``coef @ penalty @ coef / 2``.

    Parameters
    ----------
    free
        The coefficients that may move. The others are held at zero.
    guess
        An approximate Hessian of the loss, used until it stops giving good steps.
    tolerance
        The Newton decrement at which to stop, as a multiple of the bandwidth.
    """
    columns = None if free is None or len(free) == len(start) else free
    free = np.arange(len(start)) if free is None else free
    penalty = submatrix(penalty, free)
    magnitude = np.abs(penalty)

    def evaluate(point: Array) -> tuple[Array, float, Array, Array]:
        coef = np.zeros(len(start))
        coef[free] = point
        value, gradient = rows.sum(value_and_gradient, loss, coef)
        pull = penalty @ point
        return coef, value + 0.5 * point @ pull, gradient, gradient[free] + pull

    coef, value, gradient, slope = evaluate(start[free])
    factor = None if guess is None else Cholesky(submatrix(guess, free) + penalty)
    previous = np.inf
    for _ in range(MAX_STEPS):
        if factor is None or slope @ factor.solve(slope) > REUSE_BELOW * previous:
            factor = Cholesky(rows.sum(hessian, loss, coef, columns) + penalty)
        step = factor.solve(slope)
        decrement = float(slope @ step)
        length, point = 1.0, coef[free]
        # Near the minimum, rounding hides the gain, and the slope alone must judge.
        noise = 1e-14 * (abs(value) + float(np.abs(point) @ magnitude @ np.abs(point)))
        at_rounding = 0 < previous <= decrement <= min(noise, ROUGH * loss.bandwidth)
        if decrement <= tolerance * loss.bandwidth or at_rounding:
            return Solution(coef, gradient, True)
        while True:
            trial = evaluate(point - length * step)
            gain, overshoot = value - trial[1], -float(trial[3] @ step) / decrement
            if gain >= 0.1 * length * decrement or (gain >= -noise and overshoot < 0.5):
                break
            length /= max(2.0, min(1.0 + overshoot, 10.0))
            if length < 1e-14:
                return Solution(coef, gradient, decrement <= ROUGH**2 * loss.bandwidth)
        coef, value, gradient, slope = trial
        previous = decrement if length == 1.0 else 0.0
    return Solution(coef, gradient, False)


def rough(design: Design) -> float:
    """Return a tolerance that leaves an error far below a standard error."""
    return min(ROUGH, 0.01 / design.n)


def fit_shapes(
    design: Design,
    loss: SmoothedLoss,
    curvature: float,
    shapes: Sequence[Shape],
    start: Array,
    tolerance: float = EXACT,
) -> Solution:
    """Minimise a loss of the given mean curvature, with each curve held to its shape."""
    penalty, guess = curvature * design.penalty(shapes), curvature * design.gram
    free = design.free(shapes)
    return minimize(design.rows, loss, penalty, start, free, guess=guess, tolerance=tolerance)


def recentre(design: Design, coef: Array, q: float) -> tuple[Array, Array]:
    """Move the intercept to the exact quantile; return coefficients and residuals."""
    resid = design.residuals(coef)
    if design.constant is None:
        return coef, resid
    shift = design.quantile(resid, q)
    return coef + shift * design.constant, resid - shift


def narrow(
    design: Design,
    loss: SmoothedLoss,
    width: float,
    curvature: float,
    shapes: Sequence[Shape],
    start: Array,
) -> Array:
    """Carry a fit from a kernel of the given width down to near that of ``loss``.

    Newton's method stalls when few residuals lie within the bandwidth of zero, so a
    narrow kernel is approached in steps, with the intercept re-centred at each.
    """
    while (width := width / SHRINK) > 1.01 * loss.width:
        wider = replace(loss, bandwidth=loss.bandwidth * width / loss.width)
        start = fit_shapes(design, wider, curvature, shapes, start, rough(design)).coef
        start = recentre(design, start, loss.q)[0]
    return start
