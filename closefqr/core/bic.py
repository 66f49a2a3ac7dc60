"""The paper's tuning: cross-validation for the initial fit, then BIC for each curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .arrays import Array
from .design import Shape
from .evidence import Quadratic
from .loss import SmoothedLoss, check_loss
from .pilot import Pilot
from .solver import fit_shapes, recentre, rough
from .splits import assign_folds
from .tuning import Choices, Selection, Trial, scad_path

FOLDS = 5
#: The γ that cross-validation tries, as multiples of the pilot's. One factor serves all
#: curves, so that the cost does not grow with their number.
CV_FACTORS = np.logspace(2.0, -2.0, 7)
#: The γ that BIC tries for each curve, as multiples of the cross-validated one.
BIC_FACTORS = np.logspace(1.0, -1.0, 3)


def _cross_validate(
    pilot: Pilot, candidates: Sequence[Sequence[Shape]], folds: Array
) -> Sequence[Shape]:
    design, loss, curvature = pilot.quadratic.design, pilot.loss, pilot.noise.curvature
    losses = np.zeros(len(candidates))
    for fold in np.unique(folds):
        held = folds == fold
        train, coef = design.subset(np.flatnonzero(~held)), pilot.solution.coef
        for i, shapes in enumerate(candidates):
            coef = fit_shapes(train, loss, curvature, shapes, coef, rough(train)).coef
            resid = design.residuals(recentre(train, coef, loss.q)[0])
            losses[i] += design.mean(held * check_loss(resid, loss.q))
    return candidates[int(np.argmin(losses))]


def _bic(quadratic: Quadratic, loss: SmoothedLoss, curvature: float, shapes: list[Shape]) -> float:
    """Refit on the supports, and return 2n times Lee, Noh and Park's criterion."""
    design = quadratic.design
    fit = fit_shapes(design, loss, curvature, shapes, quadratic.solve(shapes), rough(design))
    mean_loss = design.mean(check_loss(recentre(design, fit.coef, loss.q)[1], loss.q))
    degrees = design.degrees_of_freedom(shapes).sum()
    n = design.effective_n
    return float(2 * n * np.log(mean_loss + 1e-12 * design.y_scale) + np.log(n) * degrees)


def select_by_bic(
    pilot: Pilot, choices: Sequence[Choices], groups: Array | None, seed: int
) -> list[Selection]:
    """Choose each curve's (λ, γ) in turn, holding the other curves at their best."""
    quadratic, design = pilot.quadratic, pilot.quadratic.design
    shapes = list(pilot.shapes)
    if any(choice.smoothing is None for choice in choices):
        candidates = [[replace(s, smoothing=s.smoothing * f) for s in shapes] for f in CV_FACTORS]
        folds = assign_folds(design, FOLDS, groups, np.random.default_rng(seed))
        shapes = list(_cross_validate(pilot, candidates, folds))
    selections = []
    for which, choice in enumerate(choices):
        model, initial = quadratic.curve(which, shapes), shapes[which]
        grid = initial.smoothing * BIC_FACTORS if choice.smoothing is None else choice.smoothing
        scored: dict[tuple[bytes, float], tuple[float, Shape, float]] = {}
        path = []
        for smoothing in grid.tolist():
            supports = list(scad_path(model, smoothing, choice))
            if choice.sparsity is None and choice.support is None:
                supports.append((2 * supports[-1][0], initial.dropped().support))
            for sparsity, support in supports:
                shapes[which] = shape = Shape(support, smoothing, choice.edge_weight or 1.0)
                key = support.tobytes(), smoothing * shape.kept
                if key not in scored:
                    score = _bic(quadratic, pilot.loss, pilot.noise.curvature, shapes)
                    scored[key] = score, shape, sparsity
                path.append(Trial(sparsity, smoothing, float(support.mean()), scored[key][0]))
        score, shapes[which], sparsity = min(scored.values(), key=lambda entry: entry[0])
        selections.append(Selection(shapes[which], score, sparsity, tuple(path)))
    return selections
