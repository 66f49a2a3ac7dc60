"""One fit at one quantile level: pilot, tuning, fSCAD and the refit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from .arrays import Array
from .bandwidth import choose_loss, paper_bandwidth
from .bic import select_by_bic
from .design import Design, Shape
from .fscad import FunctionalScad, shrink
from .loss import Kernel, SmoothedLoss
from .pilot import Pilot, Start, fit_pilot
from .select import select_by_evidence
from .solver import EXACT, Solution, fit_shapes, minimize, narrow, recentre
from .tuning import Choices, Selection

#: Smoothing this many times the largest eigenvalue of the information already leaves only
#: a straight line. More would let the penalty's rounding errors swamp the data.
STRAIGHT = 1e3


@dataclass(frozen=True)
class CurveSettings:
    """What the user fixed for one curve: candidates for γ and λ, or the support itself."""

    smoothing: tuple[float, ...] | None = None
    sparsity: tuple[float, ...] | None = None
    support: Array | None = None
    edge_weight: float | None = None


@dataclass(frozen=True)
class Settings:
    """The options of a fit, with an entry in ``curves`` for each curve of the design.

    Penalised terms beyond the end of ``curves`` are tuned freely.
    """

    curves: tuple[CurveSettings, ...]
    method: Literal["close", "sql"] = "close"
    select: Literal["evidence", "bic"] = "evidence"
    bandwidth: float | Literal["paper"] | None = None
    kernel: Kernel = "gaussian"
    standardize: bool = True
    seed: int = 0
    groups: Array | None = None
    debias: bool | None = None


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
    effects: tuple[Array, ...] = ()
    levels: tuple[Array, ...] = ()
    debiased: bool = False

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
        return float(self.degrees.sum()) + self.design.level_degrees

    @property
    def observed(self) -> Array:
        """The response, in the user's units."""
        return self.design.y + self.design.y_centre

    @property
    def fitted(self) -> Array:
        """The fitted quantile of each row, in the user's units."""
        return self.observed - self.resid

    @property
    def doubts(self) -> tuple[str, ...]:
        """The terms' reasons to distrust the fit."""
        return tuple(
            doubt
            for term in self.design.penalised
            for doubt in term.doubts(float(self.degrees[term.columns].sum()))
        )

    def moved_to(self, coef: Array) -> Estimate:
        """Return the same fit with other coefficients, re-centred on the exact quantile."""
        solution = replace(self.solution, coef=coef)
        coef, resid = recentre(self.design, coef, self.loss.q)
        return replace(self, solution=solution, coef=coef, resid=resid)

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


def solve(
    pilot: Pilot, loss: SmoothedLoss, shapes: Sequence[Shape], exact: bool = True
) -> Solution:
    """Minimise a loss under the shapes, starting from what the pilot predicts."""
    design, start = pilot.quadratic.design, pilot.quadratic.solve(shapes)
    curvature = pilot.noise.curvature_of(loss)
    start = narrow(design, loss, pilot.loss.width, curvature, shapes, start)
    tolerance = min(EXACT if exact else 1.0, pilot.tolerance(loss))
    return fit_shapes(design, loss, curvature, shapes, start, tolerance)


def smoothing_units(design: Design, curvature: float, standardize: bool) -> tuple[float, ...]:
    """Standardised, γ applies with y and the curve at unit scale and t on [0, 1]."""
    if standardize:
        units = [design.curve_scale(curve) ** 2 / design.y_scale for curve in design.penalised]
    else:
        units = [curve.length ** (1 - 2 * curve.basis.order) for curve in design.penalised]
    return tuple(unit / curvature for unit in units)


def _scad_scales(
    design: Design, which: int, curvature: float, standardize: bool
) -> tuple[float, float]:
    """Standardised, λ applies where the loss has curvature 1 in each interval's size."""
    if not standardize:
        return 1.0, 1.0
    curve = design.penalised[which]
    per_interval = design.curve_scale(curve) / curve.basis.intervals
    return per_interval * float(np.sqrt(curvature / design.y_scale)), design.y_scale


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
            *_scad_scales(design, which, observed, settings.standardize),
        )
        for which, sparsity in fixed.items()
    ]
    free, roughness = design.free(shapes), pilot.noise.curvature_of(loss) * design.penalty(shapes)

    def newton(penalty: Array, coef: Array) -> Array:
        return minimize(design.rows, loss, penalty, coef, free).coef

    result = shrink(newton, penalties, roughness, start)
    found = {
        which: Selection(replace(shapes[which], support=support), sparsity=fixed[which])
        for which, support in zip(fixed, result.supports, strict=True)
    }
    return found, result.converged


def read_choices(
    pilot: Pilot, settings: Settings, curvature: float, units: Sequence[float]
) -> list[Choices]:
    design, choices = pilot.quadratic.design, []
    for which, term in enumerate(design.penalised):
        curve = settings.curves[which] if which < len(settings.curves) else CurveSettings()
        unit, weight = _scad_scales(design, which, curvature, settings.standardize)
        smoothing = None
        if curve.smoothing is not None:
            straight = STRAIGHT * pilot.quadratic.information(which)[0][0]
            smoothing = np.minimum(units[which] * np.array(curve.smoothing), straight)
        sparsity = None if curve.sparsity is None else np.array(curve.sparsity)
        whole = settings.method == "sql" or not term.selectable
        support = term.basis.everywhere() if whole else curve.support
        choices.append(
            Choices(smoothing, sparsity, support, curve.edge_weight, unit, weight / curvature)
        )
    return choices


def estimate(start: Start, q: float, settings: Settings) -> Estimate:
    """Tune and fit the model at level ``q``."""
    design = start.quadratic.design
    pilot = fit_pilot(start, q, settings.kernel)
    if settings.bandwidth is None:
        loss = choose_loss(pilot)
    elif settings.bandwidth == "paper":
        loss = SmoothedLoss(q, paper_bandwidth(design), settings.kernel)
    else:
        loss = SmoothedLoss(q, settings.bandwidth, settings.kernel)
    curvature = pilot.noise.curvature_of(loss)
    units = smoothing_units(design, curvature, settings.standardize)

    choices = read_choices(pilot, settings, curvature, units)
    found, converged = _algorithm_one(pilot, loss, choices, settings)
    for which, selection in found.items():
        choices[which] = replace(choices[which], sparsity=None, support=selection.shape.support)
    if settings.select == "bic":
        selections = select_by_bic(pilot, choices, settings.groups, settings.seed)
    else:
        selections = select_by_evidence(pilot, choices)
    for which, selection in found.items():
        path = tuple(replace(t, sparsity=selection.sparsity) for t in selections[which].path)
        selections[which] = replace(selections[which], sparsity=selection.sparsity, path=path)

    solution = solve(pilot, loss, [selection.shape for selection in selections])
    coef, resid = recentre(design, solution.coef, q)
    converged = converged and solution.converged
    return Estimate(
        pilot, loss, curvature, tuple(selections), units, solution, coef, resid, converged
    )
