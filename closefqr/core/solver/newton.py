"""The damped Newton method behind every fit, and the objective of a design's columns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.losses.base import Loss
from closefqr.core.rows import Block, Rows

#: Newton decrements, as multiples of the bandwidth, at which a fit is done. The error
#: left in the fitted values is about the square root, in bandwidths.
EXACT = 1e-14
ROUGH = 1e-5
MAX_STEPS = 200
#: From so many rows on, passes over them cost more than all else, and are spared.
LARGE_SAMPLE = 20_000
#: A Hessian is used again for as long as each step cuts the decrement to this share.
REUSE_BELOW = 0.1
#: The Hessian weight granted to every row, as a share of the kernel's peak, so that a step
#: exists when no residual lies within the bandwidth of zero.
HESSIAN_FLOOR = 1e-7
#: A row with less than this share of the kernel's peak can be left out of a Hessian.
NEGLIGIBLE = 1e-3
#: A step is taken if it gains this share of what its slope promised.
SUFFICIENT_GAIN = 0.1
#: Or if it loses nothing, and the slope at its end has turned by less than this share.
TOLERATED_OVERSHOOT = 0.5
#: A step that fails is cut by a factor in this range.
CUT = (2.0, 10.0)
#: The share of a sum that may be rounding error.
ROUNDING = 1e-14


@dataclass(frozen=True)
class Solution:
    """Coefficients, the mean loss's gradient there, and whether they are a minimum.

    The solver leaves its ``resid`` too, which saves a pass over the rows. A solution that is
    kept for long does without them.
    """

    coef: Array
    gradient: Array
    converged: bool
    resid: Array | None = None


@dataclass(frozen=True)
class Iterate:
    """The objective at one point.

    ``gradient`` is the loss's in all coefficients, and ``free_gradient`` the objective's in the
    free ones. ``parts`` holds each block's residuals.
    """

    coef: Array
    value: float
    gradient: Array
    free_gradient: Array
    parts: list[Array]

    @cached_property
    def resid(self) -> Array:
        """The residual of every row."""
        return np.concatenate(self.parts)

    def solution(self, converged: bool) -> Solution:
        """Return the state as the solver's answer."""
        return Solution(self.coef, self.gradient, converged, self.resid)


def value_and_gradient(block: Block, loss: Loss, coef: Array) -> tuple[float, Array, list[Array]]:
    """Return a block's share of the mean loss and of its gradient, and its residuals."""
    resid = block.y - block.x @ coef
    value, score = loss.value_and_score(resid)
    return float(block.w @ value), -(block.w * score) @ block.x, [resid]


def hessian(block: Block, loss: Loss, columns: Array | None, resid: Array) -> Array:
    """Return a block's share of the mean loss's Hessian."""
    kernel = loss.hessian_weight(resid) + HESSIAN_FLOOR / loss.bandwidth
    return block.gram(block.w * kernel, columns)


def near_hessian(block: Block, loss: Loss, columns: Array | None, resid: Array) -> Array:
    """Return the part of it that comes from the rows near the fit."""
    kernel = loss.hessian_weight(resid)
    near = np.flatnonzero(kernel > NEGLIGIBLE / loss.width)
    x = block.weighted_rows(near, block.w[near] * kernel[near], columns)
    return x.T @ x


class Objective:
    """The mean loss plus ``coef @ penalty @ coef / 2``, in the coefficients that are free.

    ``guess`` is an approximate Hessian of the loss, used until it stops giving good steps.
    """

    def __init__(
        self, rows: Rows, loss: Loss, penalty: Array, free: Array, guess: Array | None
    ) -> None:
        self.rows, self.loss, self.free, self.size = rows, loss, free, len(penalty)
        self.columns = None if len(free) == self.size else free
        self.penalty = submatrix(penalty, free)
        self.guess = None if guess is None else submatrix(guess, free)
        self.factor = None if self.guess is None else Cholesky(self.guess + self.penalty)

    def evaluate(self, point: Array) -> Iterate:
        """Return the state at the given free coefficients."""
        coef = np.zeros(self.size)
        coef[self.free] = point
        value, gradient, parts = self.rows.sum(value_and_gradient, self.loss, coef)
        pull = self.penalty @ point
        return Iterate(
            coef, value + 0.5 * point @ pull, gradient, gradient[self.free] + pull, parts
        )

    def step(self, state: Iterate, previous: float) -> Array:
        """Return Newton's step, with a new Hessian if the decrement has fallen too little."""
        if self.factor is not None:
            step = self.factor.solve(state.free_gradient)
            if state.free_gradient @ step <= REUSE_BELOW * previous:
                return step
        if self.guess is None or len(state.resid) < LARGE_SAMPLE:
            own = self.rows.sum(hessian, self.loss, self.columns, per_row=[state.resid])
        else:
            own = self.rows.sum(near_hessian, self.loss, self.columns, per_row=[state.resid])
            own += NEGLIGIBLE * self.guess
        self.factor = Cholesky(own + self.penalty)
        return self.factor.solve(state.free_gradient)

    def rounding(self, state: Iterate) -> float:
        """Return the error that the value may have."""
        sizes = np.abs(state.coef[self.free[: len(self.penalty)]])
        return ROUNDING * (abs(state.value) + float(sizes @ np.abs(self.penalty) @ sizes))


def _line_search(objective: Objective, state: Iterate, step: Array) -> tuple[Iterate, float] | None:
    """Return the state along the step that is good enough, and its share of the step."""
    point, decrement = state.coef[objective.free], float(state.free_gradient @ step)
    length = 1.0
    while length >= ROUNDING:
        trial = objective.evaluate(point - length * step)
        gain, overshoot = state.value - trial.value, -float(trial.free_gradient @ step) / decrement
        if gain >= SUFFICIENT_GAIN * length * decrement:
            return trial, length
        # Near the minimum, rounding hides the gain, and the slope alone must judge.
        if overshoot < TOLERATED_OVERSHOOT and gain >= -objective.rounding(state):
            return trial, length
        length /= max(CUT[0], min(1.0 + overshoot, CUT[1]))
    return None


def descend(objective: Objective, start: Array, tolerance: float) -> Solution:
    """Take steps until the decrement is below ``tolerance`` times the bandwidth."""
    bandwidth = objective.loss.bandwidth
    state, previous = objective.evaluate(start[objective.free]), np.inf
    for _ in range(MAX_STEPS):
        step = objective.step(state, previous)
        decrement = float(state.free_gradient @ step)
        stalled = 0 < previous <= decrement <= ROUGH * bandwidth
        if decrement <= tolerance * bandwidth or (
            stalled and decrement <= objective.rounding(state)
        ):
            return state.solution(True)
        found = _line_search(objective, state, step)
        if found is None:
            return state.solution(decrement <= ROUGH**2 * bandwidth)
        state, length = found
        previous = decrement if length == 1.0 else 0.0
    return state.solution(False)
