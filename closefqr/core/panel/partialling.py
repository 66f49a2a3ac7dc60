"""The dense problem that a fit with levels' intercepts is equivalent to, to first order.

Absorbed effects are already partialled out of the columns. Random ones are whitened out, as
in generalised least squares. Selection and inference then need no knowledge of either.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.losses.base import Loss
from closefqr.core.panel.design import PanelDesign, less_levels
from closefqr.core.panel.levels import LevelSystem
from closefqr.core.rows import Block, Rows, product
from closefqr.core.solver.fits import fit_shapes, rough
from closefqr.core.solver.newton import Solution
from closefqr.core.term import PenalisedTerm, Shape
from closefqr.core.tuning.pilot import Pilot
from closefqr.core.tuning.working import working_residuals

#: The logarithms of t at which `_whitening` takes its integral. The trapezoid rule's error
#: falls as exp(-π² / step), and the ends cover variances up to `variances.PENALTY_RANGE`.
NODES = np.arange(-5.0, 17.0)


@dataclass(frozen=True, kw_only=True)
class PartialledDesign(Design):
    """A dense design that remembers what the absorbed effects cost, and the original scales."""

    leverage: Array
    codes: tuple[Array, ...]
    response_scale: float
    curve_scales: Mapping[str, float]

    @property
    def level_leverage(self) -> Array:
        """The part of each row's leverage that comes from its levels' absorbed effects."""
        return self.leverage

    @property
    def level_degrees(self) -> float:
        """The degrees of freedom of the absorbed effects."""
        return float(self.leverage.sum())

    @property
    def level_codes(self) -> tuple[Array, ...]:
        """Each row's level of each absorbed effect."""
        return self.codes

    @property
    def y_scale(self) -> float:
        """A robust scale of the response before the intercepts were taken out."""
        return self.response_scale

    def curve_scale(self, term: PenalisedTerm) -> float:
        """Return the scale of a curve before the intercepts were taken out."""
        return self.curve_scales[term.label]

    def subset(self, index: Array) -> Design:
        """Return the design of the rows at increasing positions, in memory."""
        part = Design.subset(self, index)
        assert isinstance(part, PartialledDesign)
        codes = tuple(codes[index] for codes in self.codes)
        return replace(part, leverage=self.leverage[index], codes=codes)


def _whitening(design: PanelDesign, by_level: Array) -> Array:
    """Given ``Z.T @ W @ v``, return the c for which ``v - Z @ c`` is v whitened.

    Partialling out with the penalties applies the inverse of the rows' correlation. Its
    square root is the mean of such partiallings with the penalties times 1 + t², over a
    half-Cauchy t.
    """
    weights = 1 / (np.pi * np.cosh(NODES))
    weights[0] += 1 - weights.sum()
    ridge = design.factors.by_level(design.penalties)
    total = np.zeros_like(by_level)
    for weight, t in zip(weights, np.exp(NODES), strict=True):
        system = LevelSystem(design.factors, design.row_weights, (1 + t * t) * ridge)
        total += weight * system.solve(by_level)
    return total


def _with_response(block: Block, y: Array) -> Block:
    return replace(block, y=y)


def _dense(design: PanelDesign, columns: Rows, coef: Array, resid: Array) -> PartialledDesign:
    """Return the design with these columns in which ``coef`` leaves these residuals."""
    y = columns.collect(product, coef) + resid
    rows = columns.mapped(_with_response, per_row=[y])
    if columns is design.rows:
        rows = rows.stored()
    y_centre = design.y_centre if design.shrunk.all() else 0.0
    return PartialledDesign(
        **replace(design, rows=rows, y=y, y_centre=y_centre).parts(),
        leverage=design.absorbed_leverage,
        codes=design.level_codes,
        response_scale=design.y_scale,
        curve_scales={term.label: design.curve_scale(term) for term in design.penalised},
    )


def _without_levels(solution: Solution, size: int) -> Solution:
    return Solution(solution.coef[:size], solution.gradient[:size], solution.converged)


def partial_out(
    pilot: Pilot, solution: Solution, loss: Loss, shapes: Sequence[Shape]
) -> tuple[Pilot, Solution]:
    """Return the pilot on a dense design whose minimum, under the shapes, is the solution's."""
    design = pilot.quadratic.design
    if not isinstance(design, PanelDesign):
        return pilot, solution
    coef, levels = np.split(solution.coef, [design.size])
    resid = design.residuals(solution.coef) if solution.resid is None else solution.resid
    left_out = pilot.resid
    if not design.has_variances:
        dense = _dense(design, design.rows, coef, resid)
    else:
        factors, mean_hessian = design.factors, pilot.noise.mean_hessian_of(loss)
        working = factors.expand(levels) + working_residuals(loss, resid, mean_hessian)
        by_level = np.column_stack([design.cross, factors.totals(design.row_weights * working)])
        taken = _whitening(design, by_level)
        columns = less_levels(design.rows, factors, taken[:, :-1])
        restored = factors.expand(levels - taken[:, -1])
        resid, left_out = resid + restored, left_out + restored
        # The loss is not quadratic, so the minimum has moved a little. Move it back.
        near = _dense(design, columns, coef, resid)
        moved = fit_shapes(near, loss, mean_hessian, shapes, coef, rough(design)).coef
        dense = _dense(design, columns, coef, near.residuals(moved))
    dense_pilot = replace(
        pilot,
        solution=_without_levels(pilot.solution, design.size),
        resid=left_out,
        quadratic=replace(pilot.quadratic, design=dense),
    )
    return dense_pilot, _without_levels(solution, design.size)
