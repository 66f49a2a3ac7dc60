"""Hausman's test that random effects are unrelated to the covariates, on the quadratic model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from closefqr.core.arrays import Array
from closefqr.core.panel.design import PanelDesign
from closefqr.core.panel.incidental import HARMFUL_BIAS
from closefqr.core.tuning.pilot import Pilot

#: The chance of a false alarm, over all the effects compared.
SIGNIFICANT = 0.002
#: A penalised term is compared along so many of its best-informed directions.
DIRECTIONS = 2
#: A penalty of so many rows leaves intercepts free, yet lets a covariate be constant in levels.
FREE_ROWS = 1e-4
#: Where freeing the intercepts adds less than this share to a variance, there is nothing to test.
ADDED_VARIANCE = 1e-4


def _effects(design: PanelDesign) -> Iterator[tuple[str, Array]]:
    """Yield the linear functions of the coefficients to compare, each with its label."""
    for term in design.terms:
        own = design.gram[term.columns, term.columns]
        penalised = any(term is other for other in design.penalised)
        axes = np.linalg.eigh(own)[1][:, -DIRECTIONS:] if penalised else np.eye(term.size)
        for which, axis in enumerate(axes.T):
            function = np.zeros(design.size)
            function[term.columns] = axis
            if design.constant is None or not function @ design.constant:
                yield term.label_of(which), function


def related_effects(pilot: Pilot) -> tuple[str, ...]:
    """Return a warning if an effect differs, surely and by much, when the intercepts are freed."""
    design, shapes = pilot.quadratic.design, pilot.shapes
    if not isinstance(design, PanelDesign) or not design.has_variances:
        return ()
    effects = list(_effects(design))
    if not effects:
        return ()
    functions = np.array([function for _, function in effects]).T
    step = -pilot.solution.gradient / pilot.noise.mean_hessian

    def estimates(model: PanelDesign) -> tuple[Array, Array]:
        coef = model.solve(shapes, model.target(pilot.solution.coef, step))
        free, factor = model.factor(shapes)
        variances = (factor.whiten(functions[free]) ** 2).sum(axis=0) / pilot.quadratic.precision
        return coef @ functions, variances

    counts = np.array([term.n_levels for term in design.factors.terms])
    shrunk, variances = estimates(design)
    freed, larger = estimates(design.penalised_by(np.minimum(design.penalties, FREE_ROWS / counts)))
    gaps = np.abs(freed - shrunk)
    scores = gaps / np.sqrt(np.maximum(larger - variances, ADDED_VARIANCE * variances))
    scores[gaps < HARMFUL_BIAS * np.sqrt(variances)] = 0.0
    if scores.max() < -ndtri(SIGNIFICANT / 2 / len(scores)):
        return ()
    names = [term.label for term in design.factors.terms if term.shrunk]
    return (
        f"The effect of {effects[int(np.argmax(scores))][0]!r} within levels differs from that "
        f"between them, which re() rules out. Write '| {' + '.join(names)}' for the effect within.",
    )
