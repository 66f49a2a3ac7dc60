"""The self-tuned fit without null regions, from which selection and bands start."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Array
from .design import Design, Shape
from .evidence import Quadratic, smoothing_for
from .loss import Kernel, SmoothedLoss
from .noise import MAX_LEVERAGE, Noise, describe, left_out
from .rows import Block
from .solver import ROUGH, Solution, fit_shapes, rough

#: Degrees of freedom of each curve in the first, least-squares fit.
START_DEGREES = 10.0
#: That fit sees residuals clipped at this many robust standard deviations.
START_CLIP = 3.0
#: A curve is given a degree of freedom for so many rows, and never fewer than `FEWEST_DEGREES`.
ROWS_PER_DEGREE = 6
FEWEST_DEGREES = 1.5
MAX_ROUNDS = 8
#: The rounds end when the scale of the noise changes by less than this share.
SETTLED = 0.04


@dataclass(frozen=True)
class Start:
    """A robust fit of the centre, which every quantile level takes as its warm start."""

    quadratic: Quadratic
    shapes: tuple[Shape, ...]
    coef: Array
    resid: Array


@dataclass(frozen=True)
class Pilot:
    """A smooth fit, its residuals as if left out, and the quadratic model of its loss."""

    shapes: tuple[Shape, ...]
    solution: Solution
    loss: SmoothedLoss
    resid: Array
    noise: Noise
    quadratic: Quadratic

    def tolerance(self, loss: SmoothedLoss) -> float:
        """Return a rough tolerance, which the solver takes as a multiple of the bandwidth."""
        return rough(self.quadratic.design) * min(self.noise.scale / loss.width, 1.0) ** 2


def _clipped_moment(block: Block, coef: Array, low: float, high: float) -> Array:
    return (block.w * np.clip(block.y - block.x @ coef, low, high)) @ block.x


def affordable_degrees(design: Design) -> float:
    """Return the degrees of freedom for each curve that the rows can support."""
    rows = design.n - design.n_scalars - design.level_degrees
    return max(rows / max(len(design.penalised), 1) / ROWS_PER_DEGREE, FEWEST_DEGREES)


def warm_start(design: Design) -> Start:
    """Fit least squares to clipped residuals, with a fixed amount of smoothing."""
    degrees = min(START_DEGREES, affordable_degrees(design))
    coef, resid = np.zeros(design.size), design.y
    model = Quadratic(design, coef, 1.0)
    shapes = [
        Shape(curve.basis.everywhere(), smoothing_for(model.information(which)[0], degrees))
        for which, curve in enumerate(design.penalised)
    ]
    for _ in range(2):
        middle, reach = design.quantile(resid, 0.5), START_CLIP * design.spread(resid)
        moment = design.rows.sum(_clipped_moment, coef, middle - reach, middle + reach)
        coef = design.solve(shapes, design.gram @ coef + moment)
        resid = design.residuals(coef)
    return Start(model, tuple(shapes), coef, resid)


def fit_pilot(start: Start, q: float, kernel: Kernel) -> Pilot:
    """Alternate between the fit, the noise and each curve's smoothing."""
    design, shapes, coef, resid = start.quadratic.design, start.shapes, start.coef, start.resid
    shift = design.quantile(resid, q)
    if design.constant is not None:
        coef = coef + shift * design.constant
    leverage = design.mean_leverage(shapes)
    noise = describe(design, (resid - shift) / (1.0 - min(leverage, MAX_LEVERAGE)), q, kernel)
    for round_ in range(1, MAX_ROUNDS + 1):
        loss, before = noise.loss, noise
        # The first round only finds the smoothing, which needs less precision.
        tolerance = ROUGH if round_ == 1 and shapes else rough(design)
        solution = fit_shapes(design, loss, noise.curvature, shapes, coef, tolerance)
        coef = solution.coef
        resid = left_out(design.residuals(coef), loss, noise.curvature, leverage)
        noise = describe(design, resid, q, kernel)
        quadratic = replace(
            start.quadratic,
            target=design.gram @ coef - solution.gradient / noise.curvature,
            precision=design.effective_n * noise.curvature**2 / noise.variance,
        )
        settled = abs(np.log(noise.scale / before.scale)) < SETTLED
        if round_ == MAX_ROUNDS or (settled and (round_ > 1 or not shapes)):
            break
        for which, shape in enumerate(shapes):
            tuned = quadratic.curve(which, shapes).smooth(shape)[1]
            shapes = (*shapes[:which], tuned, *shapes[which + 1 :])
        leverage = design.mean_leverage(shapes)
    return Pilot(shapes, solution, loss, resid, noise, quadratic)
