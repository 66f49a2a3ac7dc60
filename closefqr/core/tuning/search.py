"""The search for one curve's windows, by evidence on the quadratic model."""

from __future__ import annotations

from dataclasses import replace
from operator import attrgetter

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.term import Shape
from closefqr.core.tuning.path import QUICK_PATH, Choices, Selection, Trial, scad_path
from closefqr.core.tuning.quadratic import CurveModel
from closefqr.core.tuning.supports import (
    Charges,
    best_box,
    can_be_pinned,
    switched,
    without_slivers,
)

#: Shares of the roughness charged at a window's edges. The first is used on the path.
#: At 1 a curve fades in smoothly; the smaller ones let it start with a kink.
EDGE_WEIGHTS = (0.1, 1.0, 0.01)
#: A rival shape is followed up only if it scores within this of the best.
WITHIN_REACH = 6.0
#: Polishing first moves an edge by this share of the domain, and then by single intervals.
LONG_STEP = 0.04
#: Gains in score smaller than this are not worth a move.
NEGLIGIBLE = 0.05
#: The smoothing that a window may have, in factors of ten from `Charges.smoothing`.
DECADES = np.linspace(-3.5, 3.5, 57)
#: The price of each factor of ten below it. A short bump needs one or two. If they were
#: free, a tall spike would imitate a broad bump, and win by being cheaper.
ROUGHER = 4.0
#: That freedom is for a bump's height, not for wiggles: it ends at so many effective
#: coefficients a window. Wiggles are what shocks that rows share look like.
BUMP_DEGREES = 2.0


def _best(*selections: Selection) -> Selection:
    return min(selections, key=attrgetter("score"))


class WindowSearch:
    """Finds the best shape of a curve, supposing that it is kept."""

    def __init__(self, model: CurveModel, choices: Choices, charges: Charges) -> None:
        self.model, self.choices, self.charges = model, choices, charges
        self.basis = model.basis
        self.edge_weights: tuple[float, ...] = EDGE_WEIGHTS if choices.open else (1.0,)
        if choices.edge_weight is not None:
            self.edge_weights = (choices.edge_weight,)
        self.grid = charges.smoothing * 10**DECADES
        self.grid_prices = ROUGHER * np.maximum(-DECADES, 0.0)
        if choices.smoothing is not None:
            self.grid, self.grid_prices = choices.smoothing, np.zeros(len(choices.smoothing))
        self.rougher = self.grid[self.grid_prices > 0, None]
        self.scored: dict[tuple[bytes, float, bool], Selection] = {}

    def run(self, smooth: Shape) -> Selection:
        """Score the supports on the fSCAD path from the smooth fit, and polish the best."""
        edge_weight = self.edge_weights[0]
        supports = scad_path(self.model, smooth.smoothing, self.choices, QUICK_PATH)
        proposals = [
            replace(self._score(support, edge_weight), sparsity=sparsity)
            for sparsity, support in supports
        ]
        path = tuple(
            Trial(each.sparsity, each.shape.smoothing, float(each.shape.support.mean()), each.score)
            for each in proposals
        )
        if not self.choices.open:
            return replace(_best(*proposals), path=path)
        proposed = _best(*(each for each in proposals if each.shape.kept))
        box = self._score(best_box(self.model)[1], edge_weight)
        best = self._polish(proposed)
        if box.shape.kept and box.score < best.score + WITHIN_REACH:
            best = _best(best, self._polish(box))
        best = self._settle_ends(self._settle_edge_weight(best))
        return replace(best, sparsity=proposed.sparsity, path=path)

    def _score(self, support: Array, edge_weight: float, pinned: bool = False) -> Selection:
        """Return a support with its best smoothing, and its score with the prices."""
        pinned = pinned and can_be_pinned(self.basis, support)
        key = support.tobytes(), edge_weight, pinned
        if key not in self.scored:
            shape, score = Shape(support, float(self.grid[0]), edge_weight, pinned), 0.0
            if shape.kept:
                score, shape = self._smooth(shape)
            self.scored[key] = Selection(shape, score)
        return self.scored[key]

    def _smooth(self, shape: Shape) -> tuple[float, Shape]:
        """Return a kept shape's best score with its prices, and the smoothing that gives it."""
        first = 0
        if self.choices.smoothing is None:
            values, _ = self.model.spectrum(shape)
            degrees = 1 / (values + self.rougher) @ values
            windows = len(self.basis.windows(shape.support))
            first = int(np.count_nonzero(degrees > BUMP_DEGREES * windows))
        scores = self.model.scores(shape, self.grid[first:]) + self.grid_prices[first:]
        best = int(np.argmin(scores))
        score = float(scores[best]) + self.charges.of(shape.support)
        return score, replace(shape, smoothing=float(self.grid[first + best]))

    def _try(self, best: Selection, start: int, end: int, value: bool) -> Selection:
        """Switch some intervals on or off, if that is better and leaves a window."""
        shape = best.shape
        support = switched(self.basis, shape.support, start, end, value)
        if not support.any():
            return best
        other = self._score(support, shape.edge_weight, shape.pinned)
        return other if other.score < best.score - NEGLIGIBLE else best

    def _polish(self, best: Selection) -> Selection:
        """Drop windows, fill gaps and move edges, until none of these improves the score."""
        long_step = max(round(LONG_STEP * self.basis.intervals), 1)
        best = self._move_edges(self._flip(best), long_step)
        while True:
            moved = self._move_edges(best, 1)
            best = self._flip(moved)
            if best is moved:
                return best

    def _flip(self, best: Selection) -> Selection:
        """Drop each window, and fill each gap, that the score is better without."""
        for start, end in self.basis.windows(best.shape.support):
            best = self._try(best, start, end, False)
        for start, end in self.basis.windows(~best.shape.support):
            best = self._try(best, start, end, True)
        return best

    def _move_edges(self, best: Selection, step: int) -> Selection:
        """Move each edge in turn, inward or outward, for as long as that helps."""
        while True:
            before = best
            for start, end in self.basis.windows(best.shape.support):
                for edge, inward in ((start, step), (end, -step)):
                    shrunk = self._slide(best, edge, inward, False)
                    best = self._slide(best, edge, -inward, True) if shrunk is best else shrunk
            if best is before:
                return best

    def _slide(self, best: Selection, edge: int, stride: int, value: bool) -> Selection:
        while True:
            start, end = sorted((edge, edge + stride))
            moved = self._try(best, start, end, value)
            if moved is best:
                return best
            best, edge = moved, edge + stride

    def _settle_edge_weight(self, best: Selection) -> Selection:
        """Choose how sharply the windows start. Each way has its own best edges."""
        for edge_weight in self.edge_weights[1:]:
            rival = self._score(best.shape.support, edge_weight)
            if rival.score < best.score + WITHIN_REACH:
                best = _best(best, self._move_edges(rival, 1))
        return best

    def _settle_ends(self, best: Selection) -> Selection:
        """Let a window at an end of the domain start from zero there, if it does better so.

        One null interval before it only imitates that, with the start out of place.
        """
        support = without_slivers(best.shape.support)
        if not can_be_pinned(self.basis, support):
            return best
        pinned = [self._score(support, weight, True) for weight in self.edge_weights if weight < 1]
        filled = _best(self._score(support, best.shape.edge_weight), *pinned)
        return filled if filled.score < best.score + WITHIN_REACH else best
