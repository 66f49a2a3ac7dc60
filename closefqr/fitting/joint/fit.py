"""The joint fit of several quantiles: each component is tuned as a model of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.correlation.working import has_correlation
from closefqr.core.design import Design
from closefqr.core.estimator import Estimate, estimate
from closefqr.core.panel.design import PanelDesign
from closefqr.core.settings import Settings, read_choices
from closefqr.core.term import Shape
from closefqr.core.tuning.path import Choices, Selection
from closefqr.core.tuning.pilot import WarmStart
from closefqr.core.tuning.quadratic import Quadratic
from closefqr.core.tuning.selection import select
from closefqr.core.tuning.whitening import Whitener, Whitening
from closefqr.core.tuning.working import WorkingModel
from closefqr.errors import OptionError
from closefqr.fitting.joint.components import Responses, rotate
from closefqr.fitting.joint.crossing import Leeway, uncross
from closefqr.fitting.joint.rotation import SPREAD

#: The centre has the most strength to share. If no quantile is this near the median, the median
#: is fitted as well, and not reported.
NEAR_MEDIAN = 0.125


#: Rounds of tuning each term's smoothing in turn, when there are several terms.
SMOOTHING_ROUNDS = 2


@dataclass(frozen=True)
class Component:
    """The tuning of the location, the spread or the skew.

    Attributes
    ----------
    smooth
        The shapes of its smooth fit, on the whole domain.
    widest
        The same on the supports that the user fixed, if any.
    whitening
        The working correlation that it was tuned under, if there was one.
    """

    precision: float
    smooth: tuple[Shape, ...]
    widest: tuple[Shape, ...]
    selections: tuple[Selection, ...]
    whitening: Whitening | None

    @property
    def shapes(self) -> list[Shape]:
        """The selected shapes."""
        return [selection.shape for selection in self.selections]


@dataclass(frozen=True)
class Spread:
    """The fit at the highest quantile less that at the lowest, with the spread's tuning."""

    coef: Array
    selections: tuple[Selection, ...]
    degrees: Array


@dataclass(frozen=True)
class Joint:
    """Fits at increasing quantiles that share components, and do not cross on the rows."""

    fits: tuple[Estimate, ...]
    responses: Responses
    components: tuple[Component, ...]

    @property
    def spread(self) -> Spread:
        """The effects on the distance between the outermost quantiles."""
        component = self.components[SPREAD]
        degrees = self.responses.design.degrees_of_freedom(component.shapes)
        return Spread(self.fits[-1].coef - self.fits[0].coef, component.selections, degrees)

    def moved_to(self, coefs: Array, shapes: Sequence[Sequence[Shape]]) -> Joint:
        """Return the fits at a row of coefficients each, re-centred and then uncrossed.

        ``shapes`` says, for each component, what uncrossing may change.
        """
        design, loadings = self.responses.design, self.responses.rotation.loadings
        fits = [fit.moved_to(coef) for fit, coef in zip(self.fits, coefs, strict=True)]
        leeways = [
            Leeway(which, *design.factor(shapes[which]), self.components[which].precision)
            for which in range(SPREAD, len(self.components))
        ]
        changes = uncross(design, loadings, leeways, np.array([fit.coef for fit in fits]))
        return replace(self, fits=tuple(map(_changed, fits, changes)))


def _changed(fit: Estimate, change: Array) -> Estimate:
    coef, solution = fit.coef + change, replace(fit.solution, coef=fit.solution.coef + change)
    return replace(fit, coef=coef, resid=fit.design.residuals(coef), solution=solution)


def _check(design: Design, quantiles: Sequence[float], settings: Settings) -> None:
    if len(quantiles) < 2:
        raise OptionError(
            "joint=True needs a list of at least two quantiles, such as q=[0.1, 0.9]."
        )
    if isinstance(design, PanelDesign):
        raise OptionError(
            "joint=True cannot be used with effects after | or with re(). Fit the quantiles "
            "apart, or write a factor of few levels as C(name)."
        )
    if design.constant is None:
        raise OptionError("joint=True needs an intercept, which is what tells the quantiles apart.")
    if settings.select == "bic":
        raise OptionError(
            "joint=True has the default tuning, and cannot be used with select='bic'."
        )
    if any(curve.sparsity is not None for curve in settings.curves):
        raise OptionError("joint=True cannot be used with sparsity=. Fix support= in its place.")


def _tune(
    working: WorkingModel,
    model: Quadratic,
    start: Sequence[Shape],
    choices: Sequence[Choices],
    settings: Settings,
) -> Component:
    """Tune one component, of whose working model ``model`` holds the sums of products."""
    smooth = model.smoothed(start, rounds=min(len(start), SMOOTHING_ROUNDS))
    whitening = None
    if choices and has_correlation(settings.dependence):
        whitener = Whitener(working, settings.dependence, smooth, len(settings.curves))
        selections, whitening = whitener.tune(choices)
    else:
        selections = select(model, smooth, choices) if choices else []
    widest = [
        shape if choice.support is None else replace(shape, support=choice.support)
        for shape, choice in zip(smooth, choices, strict=True)
    ]
    return Component(model.precision, tuple(smooth), tuple(widest), tuple(selections), whitening)


def _united(selections: Sequence[Selection]) -> Selection:
    """Return the first selection that keeps a term, with the windows of all of them."""
    kept = [selection for selection in selections if selection.shape.kept]
    if len(kept) < 2:
        return (kept or selections)[0]
    support = np.any([selection.shape.support for selection in kept], axis=0)
    return replace(kept[0], shape=replace(kept[0].shape, support=support))


def _with_supports(fit: Estimate, loadings: Array, components: Sequence[Component]) -> Estimate:
    """Give a quantile the windows of the components that it is made of.

    Its summary names the working correlation of the location.
    """
    if fit.whitening is not None and (location := components[0].whitening) is not None:
        fit = replace(fit, whitening=replace(fit.whitening, label=location.label))
    own = [each.selections for each, share in zip(components, loadings, strict=True) if share]
    return replace(fit, selections=tuple(map(_united, zip(*own, strict=True))))


def fit_jointly(start: WarmStart, quantiles: Sequence[float], settings: Settings) -> Joint:
    """Tune and fit increasing quantiles together."""
    design = start.quadratic.design
    _check(design, quantiles, settings)
    has_centre = any(abs(q - 0.5) <= NEAR_MEDIAN for q in quantiles)
    fitted = list(quantiles) if has_centre else sorted([*quantiles, 0.5])
    fits = [estimate(start, settings.loss(q), replace(settings, method="sql")) for q in fitted]
    responses = rotate(fits, np.isin(fitted, quantiles))
    fits = [fit for fit in fits if fit.q in quantiles]
    middle, loadings = fits[responses.rotation.middle], responses.rotation.loadings
    choices = read_choices(middle.pilot, settings, middle.mean_hessian, middle.smoothing_units)
    coefs = np.zeros((loadings.shape[1], design.size))
    components: list[Component] = []
    for which in reversed(range(len(coefs))):
        working = responses.of(which, coefs)
        model = working.quadratic(start.quadratic)
        components.insert(0, _tune(working, model, middle.pilot.shapes, choices, settings))
        coefs[which] = model.solve(components[0].shapes)
    fits = [_with_supports(fit, row, components) for fit, row in zip(fits, loadings, strict=True)]
    joint = Joint(tuple(fits), responses, tuple(components))
    return joint.moved_to(responses.quantile_coefs(coefs), [each.shapes for each in components])
