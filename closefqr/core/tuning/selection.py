"""The default tuning: which curves to keep, where, and how smooth, by evidence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from closefqr.core.losses.base import MAX_LEVERAGE
from closefqr.core.rows import moment
from closefqr.core.term import Shape
from closefqr.core.tuning.path import Choices, Selection, Trial
from closefqr.core.tuning.pilot import Pilot
from closefqr.core.tuning.quadratic import CurveModel, Quadratic
from closefqr.core.tuning.search import WindowSearch
from closefqr.core.tuning.supports import Charges, best_box, can_be_pinned

#: A curve whose smooth fit scores no better than this is dropped without a search, unless
#: one stretch of it has a χ² of `STANDS_OUT` times log n.
HOPELESS = -2.0
STANDS_OUT = 2.0
#: In a group of overlapping curves, this many are each tried as the first to enter.
LEADERS = 3
#: The centre of the response is judged from residuals clipped at this many robust standard
#: deviations, which loses little under Normal noise and withstands heavy tails.
CENTRE_CLIP = 2.0


def _shapes(selections: Sequence[Selection]) -> list[Shape]:
    return [selection.shape for selection in selections]


def _centre_model(pilot: Pilot) -> Quadratic:
    """Return the quadratic model of a robust fit to the centre of the response."""
    design, coef = pilot.quadratic.design, pilot.solution.coef
    resid = design.residuals(coef)
    resid = resid - design.quantile(resid, 0.5)
    reach = CENTRE_CLIP * design.spread(resid)
    clipped = np.clip(resid, -reach, reach)
    steps = (clipped - design.mean(clipped)) / design.mean(np.abs(resid) <= reach)
    leverage = min(design.mean_leverage(pilot.shapes), MAX_LEVERAGE)
    variance = design.mean(steps**2) / (1 - leverage)
    return replace(
        pilot.quadratic,
        target=design.gram @ coef + design.rows.sum(moment, per_row=[steps]),
        precision=design.effective_n / variance if variance > 0 else 0.0,
    )


class _Selector:
    def __init__(
        self,
        quadratic: Quadratic,
        whole: Sequence[Shape],
        choices: Sequence[Choices],
        centre: Callable[[], Quadratic] | None,
    ) -> None:
        self.quadratic, self.whole, self.choices, self.centre = quadratic, whole, choices, centre
        self.rv_coefficients = quadratic.design.rv_coefficients
        self.n = quadratic.design.effective_n
        self.log_n = float(np.log(self.n))
        self.charges: dict[int, Charges] = {}

    def run(self) -> list[Selection]:
        state = [Selection(shape) for shape in self.whole]
        apart = [[which] for which in range(len(state))]
        for group in (
            self.quadratic.design.collinear_sets() if self.rv_coefficients.any() else apart
        ):
            state = self._choose_group(group, state)
        for which, chosen in enumerate(state):
            if chosen.shape.kept:
                model = self.quadratic.curve(which, _shapes(state))
                _, shape = model.smooth(chosen.shape, self.choices[which].smoothing)
                state[which] = replace(chosen, shape=shape)
        pinned = self._pin([replace(shape, pinned=False) for shape in _shapes(state)])
        return [replace(chosen, shape=shape) for chosen, shape in zip(state, pinned, strict=True)]

    def _pin(self, shapes: list[Shape]) -> list[Shape]:
        """Pin each curve whose windows may start with a kink, if that scores better.

        This is decided last, from the other tuning alone, so that fixing that repeats it.
        """
        for which, shape in enumerate(shapes):
            basis = self.quadratic.design.penalised[which].basis
            if shape.edge_weight < 1 and can_be_pinned(basis, shape.support):
                model = self.quadratic.curve(which, shapes)
                shapes[which] = min(shape, replace(shape, pinned=True), key=model.score)
        return shapes

    def _choose_group(self, group: list[int], state: list[Selection]) -> list[Selection]:
        """Let overlapping curves enter one by one, in several orders; keep the best."""
        empty = [Selection(s.shape.dropped()) if i in group else s for i, s in enumerate(state)]
        models = {which: self.quadratic.curve(which, _shapes(empty)) for which in group}
        alone = {}
        for which, model in models.items():
            alone[which], smooth = model.smooth(self.whole[which], self.choices[which].smoothing)
            self.charges[which] = Charges.from_smooth_fit(model, smooth, self.n)
        # Curves that could replace each other compete on equal terms.
        domain = max(self.charges[which].domain for which in group)
        for which in group:
            self.charges[which] = replace(self.charges[which], domain=domain)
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
        return min(outcomes, key=lambda trial: self._total(group, _shapes(trial)))

    def _entry(self, which: int, shapes: Sequence[Shape]) -> float:
        """Return the price of keeping a curve beside those that it partly repeats."""
        return sum(
            self.rv_coefficients[which, other]
            * min(self.charges[which].repeat, self.charges[other].repeat)
            for other in np.flatnonzero(self.rv_coefficients[which]).tolist()
            if shapes[other].kept
        )

    def _choose(
        self, which: int, state: Sequence[Selection], model: CurveModel | None = None
    ) -> Selection:
        choices, charges, shapes = self.choices[which], self.charges[which], _shapes(state)
        model = model or self.quadratic.curve(which, shapes)
        evidence, smooth = model.smooth(self.whole[which], choices.smoothing)
        search = WindowSearch(model, choices, charges)
        if not choices.open:
            return search.run(smooth)
        entry, whole_score = self._entry(which, shapes), evidence + charges.of(smooth.support)
        matters = entry == 0 and self._clearly_matters(which, shapes, evidence)
        if not matters and evidence > HOPELESS and best_box(model)[0] < STANDS_OUT * self.log_n:
            path = (Trial(0.0, smooth.smoothing, 1.0, whole_score),)
            return Selection(smooth.dropped(), path=path)
        best = search.run(smooth)
        if best.score + entry < 0:
            return best
        # No window earns its price. That does not overrule clear evidence that the curve
        # matters, unless one that it repeats takes its place. But it cannot be trimmed.
        if matters:
            return Selection(smooth, whole_score, path=best.path)
        return Selection(smooth.dropped(), path=best.path)

    def _clearly_matters(self, which: int, shapes: Sequence[Shape], evidence: float) -> bool:
        """Whether the evidence for the whole curve is clear, or is borne out by the centre.

        Few rows inform a tail. A curve that clearly moves the centre of the response
        seldom leaves a quantile alone, so any evidence there is then enough.
        """
        if evidence < -self.log_n:
            return True
        if self.centre is None or evidence >= 0:
            return False
        at_centre, _ = self.centre().curve(which, shapes).smooth(self.whole[which])
        return at_centre < -self.log_n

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
    centre = cache(partial(_centre_model, pilot))
    return _Selector(pilot.quadratic, pilot.shapes, choices, centre).run()


def select_on(
    quadratic: Quadratic, whole: Sequence[Shape], choices: Sequence[Choices]
) -> list[Selection]:
    """Choose every curve's shape on any quadratic model, from its shapes on the whole domain."""
    return _Selector(quadratic, whole, choices, None).run()
