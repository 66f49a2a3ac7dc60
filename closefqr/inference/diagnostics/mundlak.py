"""Mundlak's check: does a curve act between clusters as it does within them?

If it does not, something that the clusters share goes with the curve, or the curve acts only
on the scale of whole clusters. A pooled fit mixes the two effects, and one with a random
intercept leans to the second. The data cannot tell which is meant.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc

from closefqr.core.arrays import Array, submatrix
from closefqr.core.design import Design
from closefqr.inference.covariances.confined import SOLE_SHARE
from closefqr.inference.hypotheses.bundles import Bundles, Fitted
from closefqr.inference.hypotheses.curves import COLLINEAR_RV, combine
from closefqr.inference.hypotheses.flips import NullFit, scanned_windows

#: The widths of the windows that are searched, as shares of the domain.
WIDTHS = (1 / 2, 1 / 4, 1 / 8)
#: The test's level, over all windows and curves together.
LEVEL = 0.05
#: Smoothing blurs a short effect, and the clusters' means would seem to mend that. So the
#: p-value is at least this share of the one with the window left unpenalised.
FREED_SHARE = 0.5
#: The two effects that are reported must also differ by so many standard errors.
LEAST_GAP = 1.645
#: An effect within clusters, or between them, needs this share of the window's variance.
LEAST_SHARE = 0.01
#: A variance is taken to rest on at least so many clusters' worth of residuals.
LEAST_FREEDOM = 2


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

    @property
    def statistic(self) -> float:
        """The effect between clusters less the one within them, in standard errors."""
        return float((self.between - self.within) / np.hypot(self.between_se, self.within_se))

    @property
    def disagrees(self) -> bool:
        """Whether the test rejects, and the two effects are also visibly apart."""
        return self.pvalue <= LEVEL and abs(self.statistic) > LEAST_GAP


@dataclass(frozen=True)
class _ClusterMeans:
    """The clusters' residual means, scaled to one variance, and a root of their hat matrix.

    ``squares`` is their sum of squares before the fit shrank them, on ``freedom`` degrees.
    """

    resid: Array
    root: Array
    squares: float
    freedom: int


class Mundlak:
    """Adds the clusters' means of a window to the smooth fit with a random intercept.

    What lies between clusters is judged by that model, with the variance of the random effects
    taken from the clusters' residual means: a few clusters cannot support a sandwich as well.
    """

    def __init__(self, bundles: Bundles) -> None:
        design = bundles.design
        self._bundles, self._shapes = bundles, bundles.tuned()
        self._null = NullFit.of(bundles, self._shapes)
        self._discounts = bundles.random_intercept(self._null.resid).discounts
        self._regression = bundles.regression(self._null.resid, self._discounts)
        self._working = design.fitted(self._null.coef) + self._null.resid
        # Times these, the clusters' residual means all have one variance.
        self._scales = np.sqrt((1 - self._discounts) * bundles.mass)

    def _varies_both_ways(self, window: Array) -> bool:
        """Whether a window varies within clusters, and between them beyond the scalars."""
        bundles, design = self._bundles, self._bundles.design
        coef, means, scalars = bundles.axes @ window, bundles.means @ window, design.unpenalised
        total = coef @ design.gram @ coef
        within = total - bundles.mass @ means**2
        root = np.sqrt(bundles.mass)
        of_scalars = (
            root[:, None] * bundles.means[:, scalars] / np.sqrt(design.gram[scalars, scalars])
        )
        explained = of_scalars @ np.linalg.lstsq(of_scalars, root * means, rcond=None)[0]
        between = np.sum((root * means - explained) ** 2)
        return bool(min(within, between) > LEAST_SHARE * total)

    def _cluster_means(self, response: Array, means: Array, fitted: Fitted) -> _ClusterMeans:
        """Return what a fit leaves of the clusters' means."""
        resid = self._scales * (self._bundles.mean_of(response) - means @ fitted.coef)
        root = fitted.factor.whiten(means.T * self._scales)
        leverages, vectors = np.linalg.eigh(root @ root.T)
        shrunk = leverages < SOLE_SHARE
        restored = (root @ resid @ vectors[:, shrunk]) ** 2 / (1 - leverages[shrunk])
        freedom = max(len(resid) - int(np.sum(~shrunk)), LEAST_FREEDOM)
        return _ClusterMeans(resid, root, resid @ resid + restored.sum(), freedom)

    def _pvalues(self, windows: Array, freed: Array) -> Array:
        """Return the p-value for adding each window's means, with some windows unpenalised."""
        bundles, null, after = self._bundles, self._null, (0, freed.shape[1])
        axes = np.hstack([np.eye(len(windows))[:, null.columns], freed])
        regression = self._regression.along(axes)
        penalty, pull = np.pad(null.penalty, after), np.pad(null.pull, after)
        fitted = regression.fit(np.arange(len(pull)), penalty, pull)
        means_left = self._cluster_means(null.resid, bundles.means @ axes, fitted)
        added = self._scales[:, None] * (bundles.means @ windows)
        new = np.sum(added**2, axis=0) - np.sum((means_left.root @ added) ** 2, axis=0)
        explained = np.clip((means_left.resid @ added) ** 2 / new / means_left.squares, 0.0, 1.0)
        return betainc((means_left.freedom - 1) / 2, 0.5, 1 - explained)

    def _effects(self, curves: Sequence[int], window: Array) -> tuple[float, float, float, float]:
        """Return the effect between clusters and the one within them, each with its error."""
        bundles, identity = self._bundles, np.eye(len(window) + 1)
        others = bundles.columns([i for i in range(len(self._shapes)) if i not in curves])
        mean = (bundles.means @ window)[:, None]
        # The last two columns are the cluster's mean, and the window less that mean.
        axes = np.column_stack([identity[:, others], identity[-1], np.append(window, -1.0)])
        penalty = np.pad(submatrix(self._null.penalty, others), (0, 2))
        regression = bundles.regression(self._working, self._discounts, mean).along(axes)
        fitted = regression.fit(np.arange(len(penalty)), penalty, np.zeros(len(penalty)))
        means = np.hstack([bundles.means, mean]) @ axes
        means_left = self._cluster_means(self._working, means, fitted)
        between_se = np.sqrt(
            means_left.squares / means_left.freedom * fitted.factor.inverse()[-2, -2]
        )
        within_se = np.linalg.norm(fitted.factor.solve(fitted.restored.T)[-1])
        return fitted.coef[-2], between_se, fitted.coef[-1], float(within_se)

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
        columns = np.column_stack([windows[span] for span in spans])
        pvalues = self._pvalues(columns, columns[:, :0])
        worst = int(np.argmin(pvalues))
        freed = self._pvalues(columns, columns[:, [worst]])
        pvalue = max(combine(pvalues), FREED_SHARE * combine(freed))
        numbers = *spans[worst], *self._effects(curves, columns[:, worst]), pvalue
        return ClusterSplit(tuple(curves), *map(float, numbers))


def _sets_of_curves(design: Design) -> list[list[int]]:
    """Return each curve alone, or with those that repeat it on a domain of the same length."""
    sets = []
    for members in design.collinear_sets(COLLINEAR_RV):
        curves = [which for which in members if design.penalised[which].selectable]
        if len({design.penalised[which].length for which in curves}) == 1:
            sets.append(curves)
        else:
            sets += [[which] for which in curves]
    return sets


def splits(bundles: Bundles) -> list[ClusterSplit]:
    """Test each curve, or set of collinear curves, with Bonferroni's correction over them."""
    sets = _sets_of_curves(bundles.design)
    if not sets:
        return []
    mundlak = Mundlak(bundles)
    found = [mundlak.split(curves, scanned_windows(WIDTHS)) for curves in sets]
    return [replace(split, pvalue=min(split.pvalue * len(sets), 1.0)) for split in found if split]
