"""Mundlak's check: does a curve act between clusters as it does within them?

If it does not, something that the clusters share goes with the curve, or the curve acts only
on the scale of whole clusters. A pooled fit mixes the two effects, and one with a random
intercept leans to the second. The data cannot tell which is meant.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..core.arrays import Array, submatrix
from ..core.estimator import Estimate
from .bands import critical_value
from .bundles import Bundles, bundle
from .covariances import Covariance
from .curvetest import STRONG_OVERLAP
from .flips import NullFit, flip_pvalue, scanned_windows, standardised
from .reference import reference_model

#: The widths of the windows that are searched, as shares of the domain.
WIDTHS = (1 / 2, 1 / 4, 1 / 8)
#: A disagreement is reported at this level, over all the curves of a model together.
LEVEL = 0.05
#: An effect within clusters, or between them, needs this share of the window's variance.
LEAST_SHARE = 0.01


@dataclass(frozen=True)
class ClusterSplit:
    """What one more unit of some curves, throughout a window, does between and within clusters.

    The curves are taken to act on that window alone, and evenly.

    Attributes
    ----------
    curves
        The curves' positions among the penalised terms.
    start, end
        The window, on [0, 1].
    pvalue
        The test that the two agree, with the curves free to take any smooth shape. If the
        window was searched for, it allows for the search.
    """

    curves: tuple[int, ...]
    start: float
    end: float
    between: float
    between_se: float
    within: float
    within_se: float
    pvalue: float


class Mundlak:
    """Adds the clusters' means of a window to the smooth fit with a random intercept."""

    def __init__(self, fit: Estimate, bundles: Bundles) -> None:
        self._bundles, self._shapes = bundles, reference_model(fit).shapes
        self._null = NullFit.of(fit, bundles, self._shapes)
        self._discounts = bundles.discounts(self._null.resid)
        self._working = fit.design.y - fit.design.residuals(self._null.coef) + self._null.resid

    def _varies_both_ways(self, window: Array) -> bool:
        bundles = self._bundles
        coef = bundles.axes @ window
        total = coef @ bundles.design.gram @ coef
        between = bundles.mass @ (bundles.means @ window) ** 2
        return bool(LEAST_SHARE * total < between < (1 - LEAST_SHARE) * total)

    def _effects(self, curves: Sequence[int], window: Array) -> tuple[Array, Array]:
        """Return the effects between and within clusters, and their covariance."""
        bundles, size = self._bundles, len(window)
        others = bundles.columns([i for i in range(len(self._shapes)) if i not in curves])
        regression = bundles.regression(
            self._working, self._discounts, (bundles.means @ window)[:, None]
        )
        # The last two columns are the cluster's mean, and the window less that mean.
        mean = np.eye(size + 1)[size]
        axes = np.column_stack([np.eye(size + 1)[:, others], mean, np.append(window, 0) - mean])
        penalty = block_diag(submatrix(self._null.penalty, others), np.zeros((2, 2)))
        count = len(penalty)
        fitted = regression.along(axes).fit(np.arange(count), penalty, np.zeros(count))
        influence = fitted.factor.solve(fitted.restored.T)[-2:]
        return fitted.coef[-2:], influence @ influence.T

    def split(
        self, curves: Sequence[int], spans: Sequence[tuple[float, float]]
    ) -> ClusterSplit | None:
        """Return the window on which the two disagree most, if any varies in both ways."""
        bundles = self._bundles
        windows = {
            span: np.mean([bundles.window(which, *span) for which in curves], axis=0)
            for span in spans
        }
        spans = [span for span in spans if self._varies_both_ways(windows[span])]
        if not spans:
            return None
        means = bundles.means @ np.column_stack([windows[span] for span in spans])
        regression = bundles.regression(self._null.resid, self._discounts, means)
        scores = standardised(self._null.flipped_sums(regression)[0][:, -len(spans) :])
        worst = spans[int(np.argmax(scores[0]))]
        (between, within), covariance = self._effects(curves, windows[worst])
        between_se, within_se = np.sqrt(covariance.diagonal())
        numbers = *worst, between, between_se, within, within_se, flip_pvalue([scores.max(axis=1)])
        return ClusterSplit(tuple(curves), *map(float, numbers))


def _sets_of_curves(fit: Estimate) -> list[list[int]]:
    """Return each curve alone, or with those that repeat it on a domain of the same length."""
    design, sets = fit.design, []
    for family in design.families(STRONG_OVERLAP):
        curves = [which for which in family if design.penalised[which].selectable]
        if len({design.penalised[which].length for which in curves}) == 1:
            sets.append(curves)
        else:
            sets += [[which] for which in curves]
    return sets


def disagreements(fit: Estimate, bundles: Bundles, df: float) -> tuple[ClusterSplit, ...]:
    """Return a window for each curve, or set of twins, on which the two effects disagree."""
    sets = _sets_of_curves(fit)
    if not sets:
        return ()
    mundlak, found = Mundlak(fit, bundles), []
    for curves in sets:
        split = mundlak.split(curves, scanned_windows(WIDTHS))
        if split is not None and split.pvalue * len(sets) <= LEVEL:
            margin = critical_value(LEVEL, df) * np.hypot(split.between_se, split.within_se)
            if abs(split.between - split.within) > margin:
                found.append(split)
    return tuple(found)


def between_and_within(
    fit: Estimate, covariance: Covariance, curves: Sequence[int], start: float, end: float
) -> ClusterSplit | None:
    """Return the two effects on a given window of [0, 1], whether or not they disagree.

    The result is ``None`` without enough one-way clusters, or if the window varies only
    between them or only within them.
    """
    bundles = bundle(fit, covariance.dependence)
    return None if bundles is None else Mundlak(fit, bundles).split(curves, [(start, end)])
