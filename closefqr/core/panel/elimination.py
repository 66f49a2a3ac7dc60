"""Newton steps in which the levels' intercepts are eliminated under the step's own weights."""

from __future__ import annotations

import numpy as np

from closefqr.core.arrays import Array, Cholesky, submatrix
from closefqr.core.losses.base import Loss
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.levels import LevelSums, LevelSystem
from closefqr.core.rows import Block
from closefqr.core.solver.newton import HESSIAN_FLOOR, NEGLIGIBLE, REUSE_BELOW, Iterate, Objective

#: The Hessian weight granted to every row in the levels' block, as a share of the kernel's peak.
#: Damping already bounds their steps, so this only keeps the block definite.
LEVEL_FLOOR = 1e-11


def _evaluate(
    block: Block, loss: Loss, coef: Array, y: Array
) -> tuple[float, Array, list[Array], list[Array]]:
    resid = y - block.x @ coef
    value, score = loss.value_and_score(resid)
    score *= block.w
    return float(block.w @ value), -score @ block.x, [resid], [score]


def _hessians(
    block: Block, columns: Array | None, size: int, weights: Array, places: Array
) -> tuple[Array, LevelSums]:
    near = np.flatnonzero(weights)
    x = block.weighted_rows(near, weights[near], columns)
    return x.T @ x, LevelSums(x, np.sqrt(weights[near]), places[near], size)


class PanelObjective(Objective):
    """The objective in long coefficients, for a loss of the given mean Hessian weight.

    The levels' block of the Hessian is cheap, and is renewed at every step. The columns'
    block, with the levels eliminated, is kept for as long as it serves.
    """

    def __init__(
        self, design: PanelDesign, loss: Loss, mean_hessian: float, penalty: Array, free: Array
    ) -> None:
        super().__init__(design.rows, loss, penalty, free, mean_hessian * design.gram)
        self.design, self.factors = design, design.factors
        self.free = np.concatenate([free, design.size + np.arange(self.factors.size)])
        self.centres = design.centres.take(free, axis=1)
        self.ridge = mean_hessian * self.factors.by_level(design.penalties)
        self.floor = HESSIAN_FLOOR / loss.bandwidth * submatrix(design.gram, free)

    def evaluate(self, point: Array) -> Iterate:
        """Return the state at the given free coefficients and intercepts."""
        coef = np.zeros(self.size + self.factors.size)
        coef[self.free] = point
        own, levels = np.split(point, [len(self.penalty)])
        y = self.design.y - self.factors.expand(levels)
        value, gradient, parts, scores = self.rows.sum(
            _evaluate, self.loss, coef[: self.size], per_row=[y]
        )
        gradient = np.concatenate([gradient, -self.factors.totals(np.concatenate(scores))])
        pull = np.concatenate([self.penalty @ own, self.ridge * levels])
        return Iterate(
            coef, value + 0.5 * point @ pull, gradient, gradient[self.free] + pull, parts
        )

    def step(self, state: Iterate, previous: float) -> Array:
        """Return Newton's step, damped level by level."""
        assert self.factor is not None
        own, levels = np.split(state.free_gradient, [len(self.penalty)])
        kernel = self.loss.hessian_weight(state.resid)
        weights = self.design.row_weights * (kernel + LEVEL_FLOOR / self.loss.bandwidth)
        # A level with no row near the fit has no Hessian weight, and its step would spoil that of
        # all the others. It may go a little beyond its nearest row.
        reach = self.loss.width + self.factors.least(np.abs(state.resid))
        enough = np.abs(levels) / reach - self.factors.totals(weights)
        system = LevelSystem(self.factors, weights, np.maximum(self.ridge, enough))

        reduced = own - levels @ self.centres
        if reduced @ self.factor.solve(reduced) > REUSE_BELOW * previous:
            near = np.where(kernel > NEGLIGIBLE / self.loss.width, weights, 0.0)
            hessian, sums = self.rows.sum(
                _hessians, self.columns, self.factors.size, per_row=[near, self.factors.places]
            )
            self.centres = system.solve(sums.dense())
            hessian -= sums.dense().T @ self.centres
            self.factor = Cholesky(hessian + self.floor + self.penalty)
            reduced = own - levels @ self.centres
        step = self.factor.solve(reduced)
        return np.concatenate([step, system.solve(levels) - self.centres @ step])
