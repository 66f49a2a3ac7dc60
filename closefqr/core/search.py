"""The search for one curve's windows, by evidence on the quadratic model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from .arrays import Array
from .basis import Basis
from .design import Shape
from .evidence import CurveModel
from .tuning import Choices, Selection, Trial, scad_path

#: Shares of the roughness charged at a window's edges. The first is used on the path.
#: At 1 a curve fades in smoothly; the smaller ones let it start with a kink.
EDGE_WEIGHTS = (0.1, 1.0, 0.01)
#: The numbers of intervals by which polishing moves an edge.
MOVES = (1, 3, 8)
#: Gains in score smaller than this are not worth another round.
NEGLIGIBLE = 0.05
#: The smoothing that a window may have, as multiples of the least.
SMOOTHING_STEPS = np.logspace(0, 8, 81)


@dataclass(frozen=True)
class Charges:
    """The prior on a curve's support, on the scale of -2 log probability.

    Attributes
    ----------
    window
        The price of each separate window.
    domain
        The price of keeping the whole domain; a part costs its share.
    least_smoothing
        Windows are compared at no less smoothing than this. Otherwise a tall, narrow
        spike could imitate a broad bump, and win by being cheaper.
    """

    basis: Basis
    window: float
    domain: float
    least_smoothing: float

    def of(self, support: Array) -> float:
        """Return the price of a support."""
        share = np.count_nonzero(support) / len(support)
        return self.window * len(self.basis.windows(support)) + self.domain * share


def _neighbours(basis: Basis, support: Array) -> Iterator[Array]:
    """Yield the supports one move away: a window or gap flipped, or edges moved."""

    def changed(value: bool, *spans: tuple[int, int]) -> Array:
        other = support.copy()
        for start, end in spans:
            if basis.periodic:
                other[np.arange(start, end) % len(other)] = value
            else:
                other[max(start, 0) : end] = value
        return other

    for gap in basis.windows(~support):
        yield changed(True, gap)
    for start, end in basis.windows(support):
        yield changed(False, (start, end))
        for step in MOVES:
            outer = (start - step, start), (end, end + step)
            inner = (start, start + step), (end - step, end)
            for value, spans in ((True, outer), (False, inner)):
                yield changed(value, spans[0])
                yield changed(value, spans[1])
                if step < MOVES[-1]:
                    yield changed(value, *spans)


class WindowSearch:
    """Finds the best shape of a curve, supposing that it is kept."""

    def __init__(self, model: CurveModel, choices: Choices, charges: Charges) -> None:
        self.model, self.choices, self.charges = model, choices, charges
        self.grid = choices.smoothing
        if self.grid is None:
            self.grid = charges.least_smoothing * SMOOTHING_STEPS

    def run(self, smooth: Shape) -> Selection:
        """Score the supports on the fSCAD path from the smooth fit, and polish the best."""
        free_search = self.choices.sparsity is None and self.choices.support is None
        edges = EDGE_WEIGHTS if free_search else (1.0,)
        if self.choices.edge_weight is not None:
            edges = (self.choices.edge_weight,)
        scored = [
            (*self._tuned(Shape(support, smooth.smoothing, edges[0])), sparsity)
            for sparsity, support in scad_path(self.model, smooth.smoothing, self.choices)
        ]
        path = tuple(
            Trial(sparsity, shape.smoothing, float(shape.support.mean()), score)
            for score, shape, sparsity in scored
        )
        if free_search:
            scored = [candidate for candidate in scored if candidate[1].kept]
        score, shape, sparsity = min(scored, key=itemgetter(0))
        if free_search:
            score, shape = self._polish(score, shape)
            others = [self._polish(*self._tuned(replace(shape, edge_weight=e))) for e in edges[1:]]
            score, shape = min([(score, shape), *others], key=itemgetter(0))
        return Selection(shape, score, sparsity, path)

    def _tuned(self, shape: Shape) -> tuple[float, Shape]:
        score, shape = self.model.smooth(shape, self.grid)
        return score + self.charges.of(shape.support), shape

    def _polish(self, score: float, shape: Shape) -> tuple[float, Shape]:
        """Alternate between the support and the smoothing until neither improves."""
        while True:
            score, moved = self._descend(score, shape)
            if moved is shape:
                return score, shape
            better, shape = self._tuned(moved)
            if better > score - NEGLIGIBLE:
                return better, shape
            score = better

    def _descend(self, score: float, shape: Shape) -> tuple[float, Shape]:
        basis = self.model.basis
        seen = {shape.support.tobytes(), shape.dropped().support.tobytes()}
        while True:
            best = shape
            for support in map(basis.tidy, _neighbours(basis, shape.support)):
                if support.tobytes() in seen:
                    continue
                seen.add(support.tobytes())
                candidate = Shape(support, shape.smoothing, shape.edge_weight)
                value = self.model.score(candidate) + self.charges.of(support)
                if value < score - NEGLIGIBLE:
                    score, best = value, candidate
            if best is shape:
                return score, shape
            shape = best
