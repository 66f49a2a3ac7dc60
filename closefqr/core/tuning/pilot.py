"""The self-tuned fit without null regions, from which selection and inference start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.design import Design
from closefqr.core.losses.base import MAX_LEVERAGE, Loss, Noise
from closefqr.core.losses.noise import MIN_SCALE
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.variances import tune_variances
from closefqr.core.solver.fits import fit_shapes, rough
from closefqr.core.solver.newton import LARGE_SAMPLE, ROUGH, Solution
from closefqr.core.term import Shape
from closefqr.core.tuning.quadratic import Quadratic, smoothing_for

#: Degrees of freedom of each curve in the first, least-squares fit.
START_DEGREES = 10.0
#: That fit sees residuals clipped at this many robust standard deviations.
START_CLIP = 3.0
START_ROUNDS = 2
#: A curve is given a degree of freedom for so many rows, and never fewer than `FEWEST_DEGREES`.
ROWS_PER_DEGREE = 6
FEWEST_DEGREES = 1.5
MAX_ROUNDS = 8
#: The rounds end when the scale of the noise changes by less than this share.
SETTLED = 0.04
#: In a large sample, the first round's tolerance, and the later ones' times the rows.
EXPLORING = 1e-3
LARGE_ROWS = 10.0


@dataclass(frozen=True)
class WarmStart:
    """A robust fit of the centre, which every quantile takes as its warm start."""

    quadratic: Quadratic
    shapes: tuple[Shape, ...]
    coef: Array
    resid: Array


@dataclass(frozen=True)
class Pilot:
    """A smooth fit, its leave-one-out residuals, and the quadratic model of its loss."""

    shapes: tuple[Shape, ...]
    solution: Solution
    loss: Loss
    resid: Array
    noise: Noise
    quadratic: Quadratic

    def tolerance(self, loss: Loss) -> float:
        """Return a rough tolerance, which the solver takes as a multiple of the bandwidth."""
        return rough(self.quadratic.design) * min(self.noise.scale / loss.width, 1.0) ** 2


def affordable_degrees(design: Design) -> float:
    """Return the degrees of freedom for each curve that the rows can support."""
    rows = design.n - design.n_scalars - design.level_degrees
    return max(rows / max(len(design.penalised), 1) / ROWS_PER_DEGREE, FEWEST_DEGREES)


def _clipping(design: Design, resid: Array) -> tuple[float, float]:
    middle, spread = design.middle_and_spread(resid)
    reach = START_CLIP * spread
    return middle - reach, middle + reach


def _first_shapes(design: Design) -> tuple[Quadratic, tuple[Shape, ...]]:
    degrees = min(START_DEGREES, affordable_degrees(design))
    model = Quadratic(design, np.zeros(design.size), 1.0)
    shapes = tuple(
        Shape(term.basis.everywhere(), smoothing_for(model.information(which)[0], degrees))
        for which, term in enumerate(design.penalised)
    )
    return model, shapes


def _start_with_levels(design: PanelDesign) -> WarmStart:
    """Begin at the levels' medians, which may lie far more than the noise apart."""
    model, shapes = _first_shapes(design)
    coef = np.pad(design.factors.medians(design.y), (design.size, 0))
    resid = design.y - design.factors.expand(coef[design.size :])
    for round_ in range(1, MAX_ROUNDS + 1):
        before = design.spread(resid)
        step = design.moment(np.clip(resid, *_clipping(design, resid)))
        if design.has_variances:
            noise = before**2 / (1.0 - min(design.mean_leverage(shapes), MAX_LEVERAGE))
            precision = design.effective_n / max(noise, (MIN_SCALE * design.y_scale) ** 2)
            design = tune_variances(design, shapes, coef, step, precision)
        coef = design.least_squares(shapes, coef, step)
        resid = design.residuals(coef)
        if round_ >= START_ROUNDS and design.spread(resid) >= (1 - SETTLED) * before:
            break
    if design.has_variances:
        model = Quadratic(design, model.target, 1.0)
    return WarmStart(model, shapes, coef, resid)


def warm_start(design: Design) -> WarmStart:
    """Fit least squares to clipped residuals, with a fixed amount of smoothing."""
    if isinstance(design, PanelDesign):
        return _start_with_levels(design)
    model, shapes = _first_shapes(design)
    coef, resid = np.zeros(design.size), design.y
    for _ in range(START_ROUNDS):
        step = design.moment(np.clip(resid, *_clipping(design, resid)))
        coef = design.solve(shapes, design.target(coef, step))
        resid = design.residuals(coef)
    return WarmStart(model, shapes, coef, resid)


def _leverage(design: Design, shapes: Sequence[Shape]) -> float:
    """Return the mean leverage that the columns give a row."""
    return float(design.degrees_of_freedom(shapes).sum() / design.n)


def _tolerance(design: Design, exploring: bool) -> float:
    """Return a round's tolerance. The first only finds the smoothing, which needs less.

    The quadratic model takes one more step than the fit. In a large sample that step is
    nearly exact, so the fit may stop a standard error short.
    """
    if design.n < LARGE_SAMPLE:
        return ROUGH if exploring else rough(design)
    return EXPLORING if exploring else min(ROUGH, LARGE_ROWS / design.n)


def fit_pilot(start: WarmStart, loss: Loss) -> Pilot:
    """Alternate between the fit, the noise, each term's smoothing and the levels' variances."""
    quadratic, shapes, coef = start.quadratic, start.shapes, start.coef
    design = quadratic.design
    shift = loss.intercept(design, start.resid)
    if design.unit is not None:
        coef = coef + shift * design.unit
    leverage = _leverage(design, shapes)
    unshrunk = (start.resid - shift) / (
        1.0 - np.minimum(leverage + design.level_leverage, MAX_LEVERAGE)
    )
    noise = loss.noise(design, unshrunk)
    tunable = bool(shapes) or (isinstance(design, PanelDesign) and design.has_variances)
    for round_ in range(1, MAX_ROUNDS + 1):
        loss, before = noise.loss, noise
        exploring = round_ == 1 and tunable
        tolerance = _tolerance(design, exploring)
        solution = fit_shapes(design, loss, noise.mean_hessian, shapes, coef, tolerance)
        coef = solution.coef
        fitted = solution.resid
        assert fitted is not None
        resid = loss.left_out(fitted, noise.mean_hessian, leverage + design.level_leverage)
        noise = loss.noise_of_fit(design, fitted, leverage, noise)
        step = -solution.gradient / noise.mean_hessian
        precision = design.effective_n * noise.mean_hessian**2 / noise.variance
        quadratic = replace(quadratic, target=design.target(coef, step), precision=precision)
        settled = abs(np.log(noise.scale / before.scale)) < SETTLED
        if round_ == MAX_ROUNDS or (settled and not exploring):
            break
        shapes = quadratic.smoothed(shapes)
        near = coef
        if design.n >= LARGE_SAMPLE:
            near = design.extended(quadratic.solve(shapes), coef)
        if isinstance(design, PanelDesign) and design.has_variances:
            design = tune_variances(design, shapes, coef, step, precision)
            quadratic = Quadratic(design, quadratic.target, precision)
        coef, leverage = near, _leverage(design, shapes)
    return Pilot(shapes, solution, loss, resid, noise, quadratic)
