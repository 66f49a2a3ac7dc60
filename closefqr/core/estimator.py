"""One fit at one quantile level: pilot, tuning, fSCAD and the refit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.losses.bandwidth import choose_loss, paper_bandwidth
from closefqr.core.losses.quantile import SmoothedLoss
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.hausman import related_effects
from closefqr.core.panel.incidental import find_correction, shifted
from closefqr.core.panel.intercepts import Levels, PanelFit
from closefqr.core.panel.partialling import fold
from closefqr.core.settings import (
    Settings,
    read_choices,
    scad_scales,
    smoothing_units,
)
from closefqr.core.solver.fits import exact_tolerance, fit_penalised, fit_shapes, narrow, recentre
from closefqr.core.solver.newton import Solution
from closefqr.core.term import Shape
from closefqr.core.tuning.fscad import FunctionalScad, shrink
from closefqr.core.tuning.paper import select_by_bic
from closefqr.core.tuning.path import Choices, Selection
from closefqr.core.tuning.pilot import Pilot, Start, fit_pilot
from closefqr.core.tuning.selection import select_by_evidence


@dataclass(frozen=True)
class Estimate:
    """A tuned fit, in the design's centred coordinates.

    Attributes
    ----------
    curvature
        The loss's mean curvature, which turns a shape's smoothing into the loss's units.
    smoothing_units
        For each curve, the shape's smoothing at which the user's γ is 1.
    solution
        The minimum of the smoothed loss under the selected shapes.
    coef, resid
        The same fit with its intercept re-centred on the exact quantile.
    panel
        The fit with its levels' intercepts, if it has any. `design` is then the equivalent
        dense problem of `folding`, and ``resid`` are that problem's residuals.
    """

    pilot: Pilot
    loss: SmoothedLoss
    curvature: float
    selections: tuple[Selection, ...]
    smoothing_units: tuple[float, ...]
    solution: Solution
    coef: Array
    resid: Array
    converged: bool
    panel: PanelFit | None = None

    @property
    def design(self) -> Design:
        """The design that was fitted."""
        return self.pilot.quadratic.design

    @property
    def shapes(self) -> list[Shape]:
        """The selected shapes."""
        return [selection.shape for selection in self.selections]

    @cached_property
    def degrees(self) -> Array:
        """Each coefficient's share of the effective degrees of freedom."""
        return self.design.degrees_of_freedom(self.shapes)

    @property
    def total_degrees(self) -> float:
        """The effective degrees of freedom, with those of the levels' effects."""
        design = self.design if self.panel is None else self.panel.design
        return float(self.degrees.sum()) + design.level_degrees

    @property
    def observed(self) -> Array:
        """The response, in the user's units."""
        design = self.design if self.panel is None else self.panel.design
        return design.y + design.y_centre

    @property
    def fitted(self) -> Array:
        """The fitted quantile of each row, in the user's units."""
        return self.observed - (self.resid if self.panel is None else self.panel.resid)

    @property
    def levels(self) -> tuple[Levels, ...]:
        """The intercepts of each absorbed or random effect, with what their errors need."""
        return () if self.panel is None else self.panel.levels

    @property
    def effects(self) -> tuple[Array, ...]:
        """Those intercepts alone."""
        return tuple(levels.values for levels in self.levels)

    @property
    def debiased(self) -> bool:
        """Whether the bias of a short panel was corrected."""
        return self.panel is not None and self.panel.debiased

    @property
    def doubts(self) -> tuple[str, ...]:
        """The terms' reasons to distrust the fit."""
        doubts = [] if self.panel is None else list(self.panel.doubts)
        for term in self.design.penalised:
            doubts += term.doubts(float(self.degrees[term.columns].sum()))
        return tuple(doubts)

    def predict_rows(self, whole: Design, rows: Array) -> Array:
        """Return the fit at rows of a design from which this one was taken by ``subset``."""
        if self.panel is not None and isinstance(whole, PanelDesign):
            return self.panel.predict(whole)[rows]
        return (whole.y - whole.residuals(self.coef))[rows] + whole.y_centre

    def moved_to(self, coef: Array) -> Estimate:
        """Return the same fit with other coefficients, re-centred on the exact quantile."""
        solution = replace(self.solution, coef=coef)
        if self.panel is None:
            coef, resid = recentre(self.design, coef, self.loss.q)
            return replace(self, solution=solution, coef=coef, resid=resid)
        panel = self.panel.moved_to(coef, self.loss.q)
        coef = panel.coef[: self.design.size]
        resid = _working_residuals(self.design, solution, coef)
        return replace(self, solution=solution, coef=coef, resid=resid, panel=panel)

    def at_pilot(self) -> Estimate:
        """Return the pilot fit in the form of an estimate."""
        pilot = self.pilot
        coef, resid = recentre(self.design, pilot.solution.coef, pilot.loss.q)
        return replace(
            self,
            loss=pilot.loss,
            curvature=pilot.noise.curvature,
            selections=tuple(map(Selection, pilot.shapes)),
            solution=pilot.solution,
            coef=coef,
            resid=resid,
        )


def _working_residuals(design: Design, solution: Solution, coef: Array) -> Array:
    """Return a folded design's residuals, less the shift that re-centring gave ``coef``."""
    resid, constant = design.residuals(solution.coef), design.constant
    if constant is None:
        return resid
    return resid - (coef - solution.coef) @ constant / (constant @ constant)


def solve(
    pilot: Pilot, loss: SmoothedLoss, shapes: Sequence[Shape], exact: bool = True
) -> Solution:
    """Minimise a loss under the shapes, starting from what the pilot predicts."""
    design = pilot.quadratic.design
    start = design.extended(pilot.quadratic.solve(shapes), pilot.solution.coef)
    curvature = pilot.noise.curvature_of(loss)
    start = narrow(design, loss, pilot.loss.width, curvature, shapes, start)
    tolerance = pilot.tolerance(loss)
    if exact:
        tolerance = min(tolerance, exact_tolerance(design))
    return fit_shapes(design, loss, curvature, shapes, start, tolerance)


def _algorithm_one(
    pilot: Pilot, loss: SmoothedLoss, choices: list[Choices], settings: Settings
) -> tuple[dict[int, Selection], bool]:
    """Find, on the true loss, the support of each curve whose λ is one fixed number."""
    design = pilot.quadratic.design
    fixed = {
        which: float(choice.sparsity[0])
        for which, choice in enumerate(choices)
        if choice.sparsity is not None and len(choice.sparsity) == 1 and choice.sparsity[0] > 0
    }
    if not fixed:
        return {}, True
    shapes = list(pilot.shapes)
    for which, choice in enumerate(choices):
        if choice.smoothing is not None:
            model = pilot.quadratic.curve(which, shapes)
            shapes[which] = model.smooth(shapes[which], choice.smoothing)[1]
        if choice.support is not None:
            shapes[which] = replace(shapes[which], support=choice.support)
    start = solve(pilot, loss, shapes).coef
    observed = design.mean(loss.curvature(design.residuals(start)))
    penalties = [
        FunctionalScad(
            design.penalised[which].basis,
            design.penalised[which].columns,
            sparsity,
            *scad_scales(design, which, observed, settings.standardize),
        )
        for which, sparsity in fixed.items()
    ]
    free, curvature = design.free(shapes), pilot.noise.curvature_of(loss)

    def newton(penalty: Array, coef: Array) -> Array:
        return fit_penalised(design, loss, curvature, penalty, free, coef).coef

    result = shrink(newton, penalties, curvature * design.penalty(shapes), start)
    found = {
        which: Selection(replace(shapes[which], support=support), sparsity=fixed[which])
        for which, support in zip(fixed, result.supports, strict=True)
    }
    return found, result.converged


def _loss(pilot: Pilot, settings: Settings) -> SmoothedLoss:
    if settings.bandwidth is None:
        return choose_loss(pilot)
    if settings.bandwidth == "paper":
        return replace(pilot.loss, bandwidth=paper_bandwidth(pilot.quadratic.design))
    return replace(pilot.loss, bandwidth=settings.bandwidth)


def _select(
    pilot: Pilot, loss: SmoothedLoss, choices: list[Choices], settings: Settings
) -> tuple[list[Selection], bool]:
    """Return each term's selection, and whether Algorithm 1 converged where it ran."""
    found, converged = _algorithm_one(pilot, loss, choices, settings)
    for which, selection in found.items():
        choices[which] = replace(choices[which], sparsity=None, support=selection.shape.support)
    if not choices:
        return [], converged
    pilot, _ = fold(pilot, pilot.solution, pilot.loss, pilot.shapes)
    if settings.select == "bic":
        selections = select_by_bic(pilot, choices, settings.groups)
    else:
        selections = select_by_evidence(pilot, choices)
    for which, selection in found.items():
        path = tuple(replace(t, sparsity=selection.sparsity) for t in selections[which].path)
        selections[which] = replace(selections[which], sparsity=selection.sparsity, path=path)
    return selections, converged


def estimate(start: Start, q: float, settings: Settings) -> Estimate:
    """Tune and fit the model at level ``q``."""
    pilot = fit_pilot(start, q, settings.kernel)
    design, loss = pilot.quadratic.design, _loss(pilot, settings)
    curvature = pilot.noise.curvature_of(loss)
    units = smoothing_units(design, curvature, settings.standardize)
    choices = read_choices(pilot, settings, curvature, units)
    wanted = settings.bandwidth is None if settings.debias is None else settings.debias
    correction = find_correction(start, pilot, loss, wanted, settings.seed)
    doubts = (*correction.doubts, *related_effects(pilot))
    pilot = shifted(pilot, correction.shift)
    selections, converged = _select(pilot, loss, choices, settings)
    shapes = [selection.shape for selection in selections]
    solution = solve(pilot, loss, shapes)
    coef, resid = recentre(design, solution.coef, q, solution.resid)
    converged = converged and solution.converged
    panel = None
    if isinstance(design, PanelDesign):
        precision, debiased = pilot.quadratic.precision, correction.shift is not None
        panel = PanelFit(design, coef, resid, precision, debiased, correction.inflation, doubts)
        pilot, solution = fold(pilot, solution, loss, shapes)
        coef = coef[: design.size]
        resid = _working_residuals(pilot.quadratic.design, solution, coef)
    solution = replace(solution, resid=None)
    pilot = replace(pilot, solution=replace(pilot.solution, resid=None))
    return Estimate(
        pilot, loss, curvature, tuple(selections), units, solution, coef, resid, converged, panel
    )
