"""The default tuning: which curves to keep, where, and how smooth, by evidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .design import Shape
from .evidence import CurveModel
from .pilot import Pilot
from .search import Charges, WindowSearch
from .tuning import Choices, Selection, Trial

#: The price of the whole domain is at most this share of n, which bounds what trimming
#: can cost in prediction on small samples: a few percent of the loss.
MAX_DOMAIN_CHARGE = 0.15
#: A curve whose smooth fit scores no better than this is dropped without a search.
HOPELESS = -2.0
#: In a group of overlapping curves, this many are each tried as the first to enter.
LEADERS = 3


def _shapes(selections: Sequence[Selection]) -> list[Shape]:
    return [selection.shape for selection in selections]


class _Selector:
    def __init__(self, pilot: Pilot, choices: Sequence[Choices]) -> None:
        self.quadratic, self.whole, self.choices = pilot.quadratic, pilot.shapes, choices
        self.overlap = self.quadratic.design.overlap
        self.n = self.quadratic.design.effective_n
        self.log_n = float(np.log(self.n))
        self.charges: dict[int, Charges] = {}

    def run(self) -> list[Selection]:
        state = [Selection(shape) for shape in self.whole]
        for group in self.quadratic.design.families():
            state = self._choose_group(group, state)
        for which, chosen in enumerate(state):
            if chosen.shape.kept:
                model = self.quadratic.curve(which, _shapes(state))
                _, shape = model.smooth(chosen.shape, self.choices[which].smoothing)
                state[which] = replace(chosen, shape=shape)
        return state

    def _choose_group(self, group: list[int], state: list[Selection]) -> list[Selection]:
        """Let overlapping curves enter one by one, in several orders; keep the best."""
        empty = [Selection(s.shape.dropped()) if i in group else s for i, s in enumerate(state)]
        models = {which: self.quadratic.curve(which, _shapes(empty)) for which in group}
        alone = {which: self._set_charges(which, models[which]) for which in group}
        ranked = sorted(group, key=alone.__getitem__)
        outcomes = []
        for leader in ranked[:LEADERS]:
            trial = list(empty)
            trial[leader] = self._choose(leader, trial, models[leader])
            for which in ranked:
                if which != leader:
                    trial[which] = self._choose(which, trial)
            kept = [which for which in ranked if trial[which].shape.kept]
            if len(kept) > 1:
                for which in kept:
                    trial[which] = self._choose(which, trial)
            outcomes.append(trial)
        if len(outcomes) == 1:
            return outcomes[0]
        return min(outcomes, key=lambda outcome: self._total(group, _shapes(outcome)))

    def _set_charges(self, which: int, model: CurveModel) -> float:
        """Fix a curve's prior from its smooth fit, and return that fit's score.

        As in BIC, a parameter costs log n. A window has two, its edges. The whole
        domain has the effective coefficients of the smooth fit.
        """
        score, smooth = model.smooth(self.whole[which], self.choices[which].smoothing)
        domain = min(self.log_n * model.degrees_of_freedom(smooth), MAX_DOMAIN_CHARGE * self.n)
        self.charges[which] = Charges(model.basis, 2 * self.log_n, domain, smooth.smoothing)
        return score

    def _entry(self, which: int, shapes: Sequence[Shape]) -> float:
        """Return the price of keeping a curve beside those that it partly repeats."""
        return sum(
            self.overlap[which, other] * min(self.charges[which].domain, self.charges[other].domain)
            for other in np.flatnonzero(self.overlap[which]).tolist()
            if shapes[other].kept
        )

    def _choose(
        self, which: int, state: Sequence[Selection], model: CurveModel | None = None
    ) -> Selection:
        choices, shapes = self.choices[which], _shapes(state)
        model = model or self.quadratic.curve(which, shapes)
        evidence, smooth = model.smooth(self.whole[which], choices.smoothing)
        search = WindowSearch(model, choices, self.charges[which])
        if choices.support is not None or choices.sparsity is not None:
            return search.run(smooth)
        entry = self._entry(which, shapes)
        if evidence > HOPELESS:
            score = evidence + self.charges[which].of(smooth.support)
            return Selection(smooth.dropped(), path=(Trial(0.0, smooth.smoothing, 1.0, score),))
        best = search.run(smooth)
        # The charges place the windows. They do not overrule clear evidence that the
        # curve matters, unless a curve that it repeats is there to take its place.
        if best.score + entry < 0 or (entry == 0 and evidence + self.log_n < 0):
            return best
        return Selection(smooth.dropped(), path=best.path)

    def _total(self, group: Sequence[int], shapes: list[Shape]) -> float:
        total = 0.0
        for which in group:
            shape = shapes[which]
            if shape.kept:
                total += self.quadratic.curve(which, shapes).score(shape)
                total += self.charges[which].of(shape.support) + self._entry(which, shapes)
                shapes[which] = shape.dropped()
        return total


def select_by_evidence(pilot: Pilot, choices: Sequence[Choices]) -> list[Selection]:
    """Choose every curve's shape on the pilot's quadratic model."""
    return _Selector(pilot, choices).run()
