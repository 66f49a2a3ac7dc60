"""Tuning for dependent rows: the same criterion, on the working model whitened.

The working correlation and the smoothing are found together, by REML. The windows are then chosen
on the sums of products under that correlation. The refit weights the rows as it would for
independent ones, so the declared dependence reaches the tuning and nothing else, as clustering does
in Belloni, Chernozhukov, Hansen and Kozbur, "Inference in High-Dimensional Panel Models with an
Application to Gun Control".
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.dependence import Dependence
from closefqr.core.correlation.excess import measure_excess
from closefqr.core.correlation.moments import CrossProducts
from closefqr.core.correlation.nuisance import Nuisance
from closefqr.core.correlation.search import SettingSearch
from closefqr.core.correlation.working import Setting, working_correlation
from closefqr.core.term import PenalisedTerm, Shape
from closefqr.core.tuning.path import Choices, Selection
from closefqr.core.tuning.quadratic import Quadratic
from closefqr.core.tuning.selection import select
from closefqr.core.tuning.working import WorkingModel

#: The most rounds between a fit and its residuals' correlation. A fit that takes the rows as
#: independent soaks up part of the random effects, and each round gives some of it back.
MAX_ROUNDS = 4
#: The rounds between the smoothing and the variance of the noise, under one correlation.
SMOOTHING_ROUNDS = 2
#: With more random effects of each kind than this, no curve has the freedom to imitate them, and
#: the residuals fix their parameters well.
MANY_EFFECTS = 1500
#: A smooth that explains more than this share of the variance along a curve's first principal
#: component adjusts that curve for confounding.
CONFOUNDED = 0.5


@dataclass(frozen=True)
class Whitening:
    """A setting of the working correlation, the quadratic model under it, and its smooth fit.

    ``label`` is what a summary says of the setting.
    """

    dependence: Dependence
    setting: Setting
    label: str
    quadratic: Quadratic
    shapes: tuple[Shape, ...]


def _penalised_rank(term: PenalisedTerm) -> int:
    return term.size if term.anchored else term.size - term.basis.polynomials().shape[1]


def _confounders(model: Quadratic, shapes: Sequence[Shape], curves: int) -> dict[int, Shape]:
    """Return, by position, the smooths that explain most of some curve, with their shapes.

    Such is a smooth of the date beside temperatures. REML may hand the seasons to the working
    correlation instead. The refit has none, and would then take them for the curve's effect: see
    Peng, Dominici and Louis, "Model Choice in Time Series Studies of Air Pollution and Mortality".
    """
    dropped = [shape.dropped() for shape in shapes]
    found = {}
    for smooth in range(curves, len(shapes)):
        beside = [*dropped[:smooth], shapes[smooth], *dropped[smooth + 1 :]]
        for curve in range(curves):
            left = np.linalg.eigvalsh(model.curve(curve, beside).gram)[-1]
            whole = np.linalg.eigvalsh(model.curve(curve, dropped).gram)[-1]
            if left < (1 - CONFOUNDED) * whole:
                found[smooth] = shapes[smooth]
    return found


class Whitener:
    """Finds the working correlation of a working model. Tuning and the posterior both use it.

    ``shapes`` are those of a smooth fit for independent rows. The first so many are ``curves``.
    """

    def __init__(
        self, working: WorkingModel, dependence: Dependence, shapes: Sequence[Shape], curves: int
    ) -> None:
        self._shapes, self._curves = tuple(shapes), curves
        self.design, self.dependence = working.design, dependence
        self.correlation = working_correlation(dependence)
        self.moments = CrossProducts(working.design, working.response, self.correlation)
        self._settings = SettingSearch(self.moments)
        self._least_variance = working.variance
        self._plain = self._model(self.moments.plain)
        self._known: dict[Setting, tuple[Array, float]] = {}
        self._smooth: dict[Setting, Whitening] = {}

    @cached_property
    def _held(self) -> dict[int, Shape]:
        """The smooths that keep their shapes. Only a search needs to know them."""
        return _confounders(self._plain, self._shapes, self._curves)

    def _products(self, setting: Setting) -> tuple[Array, float]:
        """Return what `CrossProducts.at` does, worked out once for each setting."""
        if setting not in self._known:
            self._known[setting] = self.moments.at(setting)
        return self._known[setting]

    def _model(self, products: Array) -> Quadratic:
        """Return the quadratic model of some sums of products, with its precision still to set."""
        means = products / self.design.n
        return Quadratic(replace(self.design, gram=means[:-1, :-1]), means[:-1, -1], np.nan)

    def _variance(self, products: Array, model: Quadratic, shapes: Sequence[Shape]) -> float:
        """Return the REML estimate of a row's variance, from the penalised sum of squares."""
        squares = products[-1, -1] - model.solve(shapes) @ products[:-1, -1]
        return max(float(squares), self.moments.least_squares) / self.moments.degrees

    def _smoothed(self, setting: Setting, products: Array, shapes: Sequence[Shape]) -> Whitening:
        model = self._model(products)
        for _ in range(SMOOTHING_ROUNDS):
            # The pilot's variance is that of left-out rows, and has its floors for ties.
            variance = max(self._variance(products, model, shapes), self._least_variance)
            model = replace(model, precision=self.design.effective_n / variance)
            shapes = [
                self._held.get(which, own) for which, own in enumerate(model.smoothed(shapes))
            ]
        label = self.correlation.describe(setting)
        return Whitening(self.dependence, setting, label, model, tuple(shapes))

    def _at(self, setting: Setting) -> Whitening:
        if setting not in self._smooth:
            self._smooth[setting] = self._smoothed(
                setting, self._products(setting)[0], self._shapes
            )
        return self._smooth[setting]

    def _reml(self, found: Whitening) -> float:
        """Return −2 log restricted likelihood, but for a constant."""
        (products, log_det), model = self._products(found.setting), found.quadratic
        fit = self.moments.degrees * np.log(self._variance(products, model, found.shapes))
        pairs = zip(self.design.penalised, found.shapes, strict=True)
        prior = sum(_penalised_rank(term) * np.log(shape.smoothing) for term, shape in pairs)
        return float(fit + log_det + model.design.factor(found.shapes)[1].log_det() - prior)

    def _alternate(self, start: Sequence[Shape]) -> Whitening:
        """Fit the smoothing and the correlation in turn, from a plain fit under some shapes."""
        coef = self._plain.solve(start)
        setting = self._settings.likeliest(coef, self.correlation.middle())
        for _ in range(MAX_ROUNDS):
            found = self._at(setting)
            setting = self._settings.likeliest(found.quadratic.solve(found.shapes), setting)
            if setting == found.setting:
                break
        return found

    def _descend(self, found: Whitening, goal: Setting) -> Whitening:
        """Step towards another setting for as long as REML gains. Alternating may stop short."""
        while found.setting != goal:
            steps = np.sign(np.subtract(goal, found.setting))
            nearer = self._at(tuple((found.setting + steps).tolist()))
            if self._reml(nearer) >= self._reml(found):
                break
            found = nearer
        return found

    def search(self) -> Whitening:
        """Return the correlation and the smoothing that REML favours.

        REML can have two minima, because a rough curve imitates the random effects. So the search
        starts both with the curves and without them.
        """
        with_curves = self._alternate(self._shapes)
        if min(self.correlation.counts) > MANY_EFFECTS:
            return with_curves
        without = self._alternate([shape.dropped() for shape in self._shapes])
        return min(with_curves, self._descend(without, with_curves.setting), key=self._reml)

    def _discounted(self, found: Whitening, shapes: Sequence[Shape]) -> Whitening:
        """Allow for what the correlation misses, as the residuals under some shapes show it."""
        if not self._curves:
            return found
        products, _ = self._products(found.setting)
        nuisance = Nuisance(self.design, found.shapes, self._curves)
        coef = found.quadratic.solve(shapes)
        excess = measure_excess(self.moments, nuisance, found.setting, products, coef)
        # The precision already allows for the rows that unequal weights cost.
        discounted, _ = excess.discount(products, allowed=self.design.n / self.design.effective_n)
        if discounted is products:
            return found
        return self._smoothed(found.setting, discounted, found.shapes)

    def tune(self, choices: Sequence[Choices]) -> tuple[list[Selection], Whitening]:
        """Choose every term's shape.

        What a smooth curve misses of a sharp effect also passes for random effects. So the
        correlation is measured again once windows are chosen, and they are then chosen again.
        """
        choices = list(choices)
        for which, shape in self._held.items():
            if choices[which].smoothing is None:
                choices[which] = replace(choices[which], smoothing=np.array([shape.smoothing]))
        first = self.search()
        selections = select(first.quadratic, first.shapes, choices)
        chosen = [selection.shape for selection in selections]
        setting = self._settings.likeliest(first.quadratic.solve(chosen), first.setting)
        second = self._discounted(self._at(setting), chosen)
        if second is not first:
            selections = select(second.quadratic, second.shapes, choices)
        return selections, second
