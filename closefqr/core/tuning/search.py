"""The search for the windows of one curve that minimise the criterion."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.term import Shape
from closefqr.core.tuning.criterion import bic, smoothing_grid
from closefqr.core.tuning.path import QUICK_PATH, Choices, Selection, Trial, scad_path
from closefqr.core.tuning.quadratic import CurveModel

#: The share of the roughness penalty that applies at the edges of selected windows. A locally
#: sparse effect often starts with a kink, which the full penalty would smear into the null region.
EDGE_WEIGHT = 0.03
#: An edge moves by these numbers of intervals in turn. Long steps get past local minima.
STEPS = (16, 4, 1)


def _best(selections: Iterable[Selection]) -> Selection:
    return min(selections, key=lambda selection: selection.score)


class WindowSearch:
    """Takes supports from the fSCAD path of the whole curve, and improves them by local moves."""

    def __init__(self, model: CurveModel, choices: Choices, penalty: float, whole: Shape) -> None:
        self.model, self.basis, self.choices, self.penalty = model, model.basis, choices, penalty
        self.edge_weight = choices.edge_weight or (EDGE_WEIGHT if choices.open else 1.0)
        self.whole = whole
        self.grid = smoothing_grid(model, whole) if choices.smoothing is None else choices.smoothing
        self.scored: dict[bytes, Selection] = {}

    def run(self) -> Selection:
        """Return the best support, which is empty if no window is worth its parameters."""
        proposals = [
            replace(self._score(support), sparsity=sparsity)
            for sparsity, support in scad_path(
                self.model, self.whole.smoothing, self.choices, QUICK_PATH
            )
        ]
        path = tuple(
            Trial(each.sparsity, each.shape.smoothing, float(each.shape.support.mean()), each.score)
            for each in proposals
        )
        if not self.choices.open:
            return replace(_best(proposals), path=path)
        best = _best(self._flip(each) for each in proposals if each.shape.kept)
        for step in STEPS:
            best = self._descend(best, step)
        if best.score >= 0:
            return Selection(best.shape.dropped(), path=path)
        return replace(best, path=path)

    def _score(self, support: Array) -> Selection:
        key = support.tobytes()
        if key not in self.scored:
            shape = Shape(support, 1.0, self.edge_weight)
            score, shape = bic(self.model, shape, self.penalty, self.grid)
            self.scored[key] = Selection(shape, score)
        return self.scored[key]

    def _switch(self, best: Selection, start: int, end: int, value: bool) -> Selection:
        """Switch some intervals on or off, if that is better and leaves a window."""
        support, intervals = best.shape.support.copy(), np.arange(start, end)
        if not self.basis.periodic:
            intervals = intervals[(intervals >= 0) & (intervals < len(support))]
        support[intervals % len(support)] = value
        other = self._score(self.basis.tidy(support))
        if other.shape.kept and other.score < best.score:
            return replace(other, sparsity=best.sparsity)
        return best

    def _flip(self, best: Selection) -> Selection:
        """Drop each window, and fill each null region, that the criterion is better without."""
        for start, end in self.basis.windows(best.shape.support):
            best = self._switch(best, start, end, False)
        for start, end in self.basis.windows(~best.shape.support):
            best = self._switch(best, start, end, True)
        return best

    def _slide(self, best: Selection, edge: int, stride: int, value: bool) -> Selection:
        """Move an edge in one direction, for as long as that helps."""
        while True:
            start, end = sorted((edge, edge + stride))
            moved = self._switch(best, start, end, value)
            if moved is best:
                return best
            best, edge = moved, edge + stride

    def _descend(self, best: Selection, step: int) -> Selection:
        """Flip windows and move their edges, until neither helps."""
        while True:
            before, best = best, self._flip(best)
            for start, end in self.basis.windows(best.shape.support):
                for edge, inward in ((start, step), (end, -step)):
                    shrunk = self._slide(best, edge, inward, False)
                    best = self._slide(best, edge, -inward, True) if shrunk is best else shrunk
            if best is before:
                return best
