"""The default tuning: each curve's windows by the modified BIC, and its smoothing by REML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from closefqr.core.term import Shape
from closefqr.core.tuning.criterion import parameter_penalty
from closefqr.core.tuning.path import Choices, Selection
from closefqr.core.tuning.quadratic import Quadratic
from closefqr.core.tuning.search import WindowSearch


def _weakest_first(quadratic: Quadratic, smooth: Sequence[Shape]) -> list[int]:
    """Order the terms by the marginal likelihood that each adds to all the others."""
    scores = [quadratic.curve(i, smooth).smooth(shape)[0] for i, shape in enumerate(smooth)]
    return sorted(range(len(smooth)), key=lambda which: -scores[which])


def select(
    quadratic: Quadratic, smooth: Sequence[Shape], choices: Sequence[Choices]
) -> list[Selection]:
    """Choose every term's shape, starting from the shapes of a fit without null regions.

    This is backward elimination: each curve in turn gets its best windows, or is dropped, given
    the others as they then stand. Of two collinear curves, the weaker is therefore judged beside
    the stronger.
    """
    shapes, selections = list(smooth), {}
    penalty = parameter_penalty(quadratic.design)
    for which in _weakest_first(quadratic, smooth):
        model, choice = quadratic.curve(which, shapes), choices[which]
        _, whole = model.smooth(smooth[which], choice.smoothing)
        selections[which] = WindowSearch(model, choice, penalty, whole).run()
        shapes[which] = selections[which].shape
        if not shapes[which].kept:
            shapes[which] = whole.dropped()
        elif not choice.open:
            _, shapes[which] = model.smooth(shapes[which], choice.smoothing)
    for which, shape in enumerate(shapes):
        if shape.kept:
            model = quadratic.curve(which, shapes)
            _, shapes[which] = model.smooth(shape, choices[which].smoothing)
    return [replace(selections[which], shape=shape) for which, shape in enumerate(shapes)]
