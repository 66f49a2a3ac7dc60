"""The paper's tuning: cross-validation for the initial fit, then BIC for each curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closefqr.core.arrays import Array, submatrix
from closefqr.core.folds import assign_folds
from closefqr.core.rows import Block, residuals
from closefqr.core.solver.fits import fit_shapes, recentre, rough
from closefqr.core.term import Shape
from closefqr.core.tuning.path import Choices, Selection, Trial, scad_path
from closefqr.core.tuning.pilot import Pilot
from closefqr.core.tuning.quadratic import Quadratic

FOLDS = 5
#: The γ that cross-validation tries, as multiples of the pilot's. One factor serves all
#: curves, so that the cost does not grow with their number.
CV_FACTORS = np.logspace(2.0, -2.0, 7)
#: The γ that BIC tries for each curve, as multiples of the cross-validated one.
BIC_FACTORS = np.logspace(1.0, -1.0, 3)
#: Outliers are drawn in to this many robust standard deviations from the pilot fit. One
#: wild value would otherwise fill the logarithm in BIC, and hide every gain in fit.
FAR_OUT = 10.0
#: A mean loss below this share of the response's scale counts as a perfect fit.
PERFECT = 1e-12


def _cross_validate(
    pilot: Pilot, candidates: Sequence[Sequence[Shape]], folds: Array
) -> Sequence[Shape]:
    design, loss, mean_hessian = pilot.quadratic.design, pilot.loss, pilot.noise.mean_hessian
    losses = np.zeros(len(candidates))
    for fold in np.unique(folds):
        held = folds == fold
        train, coef = design.subset(np.flatnonzero(~held)), pilot.solution.coef
        for i, shapes in enumerate(candidates):
            coef = fit_shapes(train, loss, mean_hessian, shapes, coef, rough(train)).coef
            resid = design.residuals(recentre(train, coef, loss)[0])
            losses[i] += design.mean(np.where(held, loss.unsmoothed(resid), 0.0))
    return candidates[int(np.argmin(losses))]


def _bic(pilot: Pilot, quadratic: Quadratic, shapes: list[Shape], excess: Array) -> float:
    """Refit on the supports, and return 2n times Lee, Noh and Park's criterion."""
    design, loss, start = quadratic.design, pilot.loss, quadratic.solve(shapes)
    fit = fit_shapes(design, loss, pilot.noise.mean_hessian, shapes, start, rough(design))
    _, resid = recentre(design, fit.coef, loss, fit.resid)
    mean_loss = design.mean(loss.unsmoothed(resid - excess))
    degrees = design.degrees_of_freedom(shapes).sum()
    n = design.effective_n
    floor = PERFECT * design.y_scale**loss.power
    return float(2 * n / loss.power * np.log(mean_loss + floor) + np.log(n) * degrees)


def _part(block: Block, columns: Array, held: Array) -> Block:
    return replace(block, x=block.x[:, columns], y=residuals(block, held))


def _backfit(quadratic: Quadratic, active: Sequence[int], coef: Array) -> tuple[Quadratic, Array]:
    """Return the model without the penalised terms that are not active, and its columns.

    Those terms keep their coefficients, so a refit's cost does not grow with them.
    """
    design = quadratic.design
    idle = [term for which, term in enumerate(design.penalised) if which not in active]
    kept = [term for term in design.terms if not any(term is other for other in idle)]
    columns = np.concatenate([term.positions for term in kept])
    held = coef.copy()
    held[columns] = 0.0
    part = replace(
        design,
        rows=design.rows.mapped(_part, columns, held).stored(),
        y=design.residuals(held),
        terms=tuple(replace(t, start=int(np.searchsorted(columns, t.start))) for t in kept),
        constant=None if design.constant is None else design.constant[columns],
        gram=submatrix(design.gram, columns),
        x_centre=design.x_centre[columns],
    )
    target = quadratic.target - design.gram @ held
    return Quadratic(part, target[columns], quadratic.precision), columns


def _choose(
    pilot: Pilot, quadratic: Quadratic, shapes: list[Shape], which: int, choice: Choices
) -> Selection:
    """Score each (λ, γ) of one curve by the BIC of the refit on its support."""
    model, initial = quadratic.curve(which, shapes), shapes[which]
    grid = initial.smoothing * BIC_FACTORS if choice.smoothing is None else choice.smoothing
    scored: dict[tuple[bytes, float], Selection] = {}
    path = []
    reach = FAR_OUT * quadratic.design.spread(pilot.resid)
    excess = pilot.resid - np.clip(pilot.resid, -reach, reach)
    for smoothing in grid.tolist():
        supports = list(scad_path(model, smoothing, choice))
        if choice.sparsity is None and choice.support is None:
            supports.append((2 * supports[-1][0], initial.dropped().support))
        for sparsity, support in supports:
            shapes[which] = shape = Shape(support, smoothing, choice.edge_weight or 1.0)
            key = support.tobytes(), smoothing if shape.kept else 0.0
            if key not in scored:
                score = _bic(pilot, quadratic, shapes, excess)
                scored[key] = Selection(shape, score, sparsity)
            path.append(Trial(sparsity, smoothing, float(support.mean()), scored[key].score))
    return replace(min(scored.values(), key=lambda chosen: chosen.score), path=tuple(path))


def select_by_bic(
    pilot: Pilot, choices: Sequence[Choices], groups: Array | None
) -> list[Selection]:
    """Choose each curve's (λ, γ) in turn, refitting with it the curves that it resembles."""
    design, shapes, selections = pilot.quadratic.design, list(pilot.shapes), []
    if any(choice.smoothing is None for choice in choices):
        candidates = [[replace(s, smoothing=s.smoothing * f) for s in shapes] for f in CV_FACTORS]
        # The folds are always the same, so that the estimate is a function of the data alone.
        folds = assign_folds(design, FOLDS, groups, np.random.default_rng(0))
        shapes = list(_cross_validate(pilot, candidates, folds))
    coef = pilot.quadratic.solve(shapes)
    for which, choice in enumerate(choices):
        source = design.penalised[which].source
        active = [
            i
            for i, c in enumerate(design.penalised)
            if c.source == source or design.rv_coefficients[which, i]
        ]
        part, columns = _backfit(pilot.quadratic, active, coef)
        chosen = _choose(pilot, part, [shapes[i] for i in active], active.index(which), choice)
        shapes[which] = chosen.shape
        coef[columns] = part.solve([shapes[i] for i in active])
        selections.append(chosen)
    return selections
