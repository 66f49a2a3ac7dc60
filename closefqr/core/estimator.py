"""One fit of a quantile or the mean: pilot, tuning, fSCAD and the refit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from closefqr.core.arrays import Array
from closefqr.core.correlation.working import has_correlation
from closefqr.core.design import Design
from closefqr.core.losses.bandwidth import paper_bandwidth
from closefqr.core.losses.base import Estimand, Loss
from closefqr.core.losses.quantile import SmoothedLoss
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.hausman import related_effects
from closefqr.core.panel.incidental import find_correction, shifted
from closefqr.core.panel.intercepts import LevelEffects, PanelFit
from closefqr.core.panel.partialling import partial_out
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
from closefqr.core.tuning.pilot import Pilot, WarmStart, fit_pilot
from closefqr.core.tuning.selection import select
from closefqr.core.tuning.whitening import Whitener, Whitening
from closefqr.core.tuning.working import WorkingModel, working_response


@dataclass(frozen=True)
class Estimate:
    """A tuned fit, in the design's centred coordinates.

    Attributes
    ----------
    mean_hessian
        The loss's mean Hessian weight, which turns a shape's smoothing into the loss's units.
    smoothing_units
        For each curve, the shape's smoothing at which the user's γ is 1.
    solution
        The minimum of the smoothed loss under the selected shapes.
    coef, resid
        The same fit with its intercept re-centred on the exact quantile.
    panel
        The fit with its levels' intercepts, if it has any. `design` is then the equivalent
        dense problem of `partialling`, and ``resid`` are that problem's residuals.
    whitening
        The working correlation that the shapes were tuned under, if there was one.
    """

    pilot: Pilot
    loss: Loss
    mean_hessian: float
    selections: tuple[Selection, ...]
    smoothing_units: tuple[float, ...]
    solution: Solution
    coef: Array
    resid: Array
    converged: bool
    panel: PanelFit | None = None
    whitening: Whitening | None = None

    @property
    def design(self) -> Design:
        """The design that was fitted."""
        return self.pilot.quadratic.design

    @property
    def estimand(self) -> Estimand:
        """The quantile, or ``"mean"``."""
        return self.loss.q if isinstance(self.loss, SmoothedLoss) else "mean"

    @property
    def check_loss(self) -> SmoothedLoss:
        """The loss, for inference that holds only for a quantile."""
        assert isinstance(self.loss, SmoothedLoss)
        return self.loss

    @property
    def q(self) -> float:
        """The quantile."""
        return self.check_loss.q

    @property
    def recentring(self) -> float:
        """How far the intercept was moved from the smoothed loss's minimum."""
        return self.design.constant_part(self.coef - self.solution.coef)

    @property
    def working_model(self) -> WorkingModel:
        """The linear model whose least-squares fit is one Newton step from the pilot."""
        return _working_model(self.pilot, self.loss)

    @property
    def smooth_shapes(self) -> tuple[Shape, ...]:
        """The shapes of the fit without null regions from which tuning started."""
        return (self.whitening or self.pilot).shapes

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
        """The fitted value of each row, in the user's units."""
        return self.observed - (self.resid if self.panel is None else self.panel.resid)

    @property
    def levels(self) -> tuple[LevelEffects, ...]:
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
    def warnings(self) -> tuple[str, ...]:
        """The terms' reasons to distrust the fit."""
        warnings = [] if self.panel is None else list(self.panel.warnings)
        for term in self.design.penalised:
            warnings += term.warnings(float(self.degrees[term.columns].sum()))
        return tuple(warnings)

    def moved_to(self, coef: Array) -> Estimate:
        """Return the same fit with other coefficients, re-centred on the exact quantile."""
        solution = replace(self.solution, coef=coef)
        if self.panel is None:
            coef, resid = recentre(self.design, coef, self.loss)
            return replace(self, solution=solution, coef=coef, resid=resid)
        panel = self.panel.moved_to(coef, self.loss)
        coef = panel.coef[: self.design.size]
        resid = _working_residuals(self.design, solution, coef)
        return replace(self, solution=solution, coef=coef, resid=resid, panel=panel)

    def at_pilot(self) -> Estimate:
        """Return the pilot fit in the form of an estimate."""
        pilot = self.pilot
        coef, resid = recentre(self.design, pilot.solution.coef, pilot.loss)
        return replace(
            self,
            loss=pilot.loss,
            mean_hessian=pilot.noise.mean_hessian,
            selections=tuple(map(Selection, pilot.shapes)),
            solution=pilot.solution,
            coef=coef,
            resid=resid,
        )


def _working_model(pilot: Pilot, loss: Loss) -> WorkingModel:
    design = pilot.quadratic.design
    resid = design.residuals(pilot.solution.coef)
    if loss != pilot.loss and design.constant is not None:
        resid = resid - loss.intercept(design, resid)
    response = working_response(design, loss, resid, pilot.noise.mean_hessian_of(loss))
    return WorkingModel(design, response, pilot.noise.variance / pilot.noise.mean_hessian**2)


def _working_residuals(design: Design, solution: Solution, coef: Array) -> Array:
    """Return a partialled design's residuals, less the shift that re-centring gave ``coef``."""
    return design.residuals(solution.coef) - design.constant_part(coef - solution.coef)


def solve(pilot: Pilot, loss: Loss, shapes: Sequence[Shape], exact: bool = True) -> Solution:
    """Minimise a loss under the shapes, starting from what the pilot predicts."""
    design = pilot.quadratic.design
    start = design.extended(pilot.quadratic.solve(shapes), pilot.solution.coef)
    mean_hessian = pilot.noise.mean_hessian_of(loss)
    start = narrow(design, loss, pilot.loss.width, mean_hessian, shapes, start)
    tolerance = pilot.tolerance(loss)
    if exact:
        tolerance = min(tolerance, exact_tolerance(design))
    return fit_shapes(design, loss, mean_hessian, shapes, start, tolerance)


def _algorithm_one(
    pilot: Pilot, loss: Loss, choices: list[Choices], settings: Settings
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
    observed = design.mean(loss.hessian_weight(design.residuals(start)))
    penalties = [
        FunctionalScad(
            design.penalised[which].basis,
            design.penalised[which].columns,
            sparsity,
            *scad_scales(design, which, observed, settings.standardize),
        )
        for which, sparsity in fixed.items()
    ]
    free, mean_hessian = design.free(shapes), pilot.noise.mean_hessian_of(loss)

    def newton(penalty: Array, coef: Array) -> Array:
        return fit_penalised(design, loss, mean_hessian, penalty, free, coef).coef

    result = shrink(newton, penalties, mean_hessian * design.penalty(shapes), start)
    found = {
        which: Selection(replace(shapes[which], support=support), sparsity=fixed[which])
        for which, support in zip(fixed, result.supports, strict=True)
    }
    return found, result.converged


def _loss(pilot: Pilot, settings: Settings) -> Loss:
    if settings.bandwidth is None:
        return pilot.loss.for_refit(pilot.quadratic.design, pilot.shapes, pilot.resid, pilot.noise)
    if settings.bandwidth == "paper":
        return pilot.loss.with_bandwidth(paper_bandwidth(pilot.quadratic.design))
    return pilot.loss.with_bandwidth(settings.bandwidth)


def _select(
    pilot: Pilot, loss: Loss, choices: list[Choices], settings: Settings
) -> tuple[list[Selection], Whitening | None, bool]:
    """Return each term's selection, any working correlation, and whether Algorithm 1 converged."""
    found, converged = _algorithm_one(pilot, loss, choices, settings)
    for which, selection in found.items():
        choices[which] = replace(choices[which], sparsity=None, support=selection.shape.support)
    if not choices:
        return [], None, converged
    pilot, _ = partial_out(pilot, pilot.solution, pilot.loss, pilot.shapes)
    whitening = None
    if settings.select == "bic":
        selections = select_by_bic(pilot, choices, settings.groups)
    elif has_correlation(settings.dependence):
        working = _working_model(pilot, pilot.loss)
        whitener = Whitener(working, settings.dependence, pilot.shapes, len(settings.curves))
        selections, whitening = whitener.tune(choices)
    else:
        selections = select(pilot.quadratic, pilot.shapes, choices)
    for which, selection in found.items():
        path = tuple(replace(t, sparsity=selection.sparsity) for t in selections[which].path)
        selections[which] = replace(selections[which], sparsity=selection.sparsity, path=path)
    return selections, whitening, converged


def estimate(start: WarmStart, loss: Loss, settings: Settings) -> Estimate:
    """Tune and fit the model under a loss, whose bandwidth is chosen here."""
    pilot = fit_pilot(start, loss)
    design, loss = pilot.quadratic.design, _loss(pilot, settings)
    mean_hessian = pilot.noise.mean_hessian_of(loss)
    units = smoothing_units(design, mean_hessian, settings.standardize)
    choices = read_choices(pilot, settings, mean_hessian, units)
    wanted = settings.bandwidth is None if settings.debias is None else settings.debias
    correction = find_correction(start, pilot, loss, wanted, settings.seed)
    warnings = (*correction.warnings, *related_effects(pilot))
    pilot = shifted(pilot, correction.shift)
    selections, whitening, converged = _select(pilot, loss, choices, settings)
    shapes = [selection.shape for selection in selections]
    solution = solve(pilot, loss, shapes)
    coef, resid = recentre(design, solution.coef, loss, solution.resid)
    converged = converged and solution.converged
    panel = None
    if isinstance(design, PanelDesign):
        precision, debiased = pilot.quadratic.precision, correction.shift is not None
        panel = PanelFit(design, coef, resid, precision, debiased, correction.inflation, warnings)
        pilot, solution = partial_out(pilot, solution, loss, shapes)
        coef = coef[: design.size]
        resid = _working_residuals(pilot.quadratic.design, solution, coef)
    solution = replace(solution, resid=None)
    pilot = replace(pilot, solution=replace(pilot.solution, resid=None))
    return Estimate(
        pilot=pilot,
        loss=loss,
        mean_hessian=mean_hessian,
        selections=tuple(selections),
        smoothing_units=units,
        solution=solution,
        coef=coef,
        resid=resid,
        converged=converged,
        panel=panel,
        whitening=whitening,
    )
