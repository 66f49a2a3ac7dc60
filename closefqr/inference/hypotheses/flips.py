"""Score tests for clusters, whose null distribution comes from flipping the clusters' signs.

With few clusters, an estimated covariance of many directions is too noisy to weight by. But
under the hypothesis the clusters' scores are independent and centred, so any statistic of
their sum can be compared with the sums that other signs would give.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.stats import rankdata

from closefqr.core.arrays import Array
from closefqr.core.estimator import solve
from closefqr.core.term import Shape
from closefqr.core.tuning.working import working_residuals
from closefqr.inference.hypotheses.bundles import Bundles, Regression

#: Patterns of signs. They give a p-value of 0.05 to within 0.005.
FLIPS = 1999


def scanned_windows(widths: Iterable[float]) -> list[tuple[float, float]]:
    """Return windows on [0, 1] of these widths, each half a width from the next."""
    starts = [(np.linspace(0, 1 - width, round(2 / width) - 1), width) for width in widths]
    return [(float(start), float(start + width)) for own, width in starts for start in own]


@lru_cache(maxsize=2)
def _random_draws(bundles: int, directions: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    return rng.choice([-1.0, 1.0], (FLIPS, bundles)), rng.standard_normal((FLIPS, directions))


@dataclass(frozen=True)
class NullFit:
    """The smooth fit without what is tested, as a least-squares problem along the axes.

    Attributes
    ----------
    resid
        The loss's score at each residual, over its mean Hessian weight.
    columns, penalty, pull
        The axes of the terms that are in it, their penalty, and its gradient at the fit.
    bias_root
        A root of the variance of that gradient, which is what smoothing them can hide.
    """

    coef: Array
    resid: Array
    columns: Array
    penalty: Array
    pull: Array
    bias_root: Array

    @classmethod
    def of(cls, bundles: Bundles, shapes: Sequence[Shape]) -> NullFit:
        """Fit the pilot's loss under these shapes."""
        pilot, design = bundles.fit.pilot, bundles.design
        coef = solve(pilot, pilot.loss, shapes, exact=False).coef
        resid = working_residuals(pilot.loss, design.residuals(coef), pilot.noise.mean_hessian)
        columns = bundles.columns([which for which, shape in enumerate(shapes) if shape.kept])
        axes, whole = bundles.axes[:, columns], design.penalty(shapes)
        penalty = axes.T @ whole @ axes
        # The axes make the roughness diagonal, but for the polynomials.
        bias_root = np.sqrt(np.maximum(penalty.diagonal(), 0.0) / pilot.quadratic.precision)
        return cls(coef, resid, columns, penalty, coef @ whole @ axes, bias_root)

    def flipped_sums(self, regression: Regression) -> tuple[Array, Array]:
        """Return every column's score, observed and then flipped, and their Gram matrix.

        Both are for what the terms in this fit leave of the columns.
        """
        fitted = regression.fit(self.columns, self.penalty, self.pull)
        gram = regression.grams.sum(axis=0)
        explained = fitted.factor.solve(gram[self.columns])

        def partial(scores: Array) -> Array:
            return scores - scores[..., self.columns] @ explained

        signs, normals = _random_draws(len(regression.mass), len(self.columns))
        flipped = signs @ partial(fitted.restored) + (normals * self.bias_root) @ explained
        return np.vstack([partial(regression.moments.sum(axis=0)), flipped]), partial(gram)


def standardised(sums: Array) -> Array:
    """Return the size of each score over its spread under the flips."""
    spread = np.sqrt(np.mean(sums[1:] ** 2, axis=0))
    return np.abs(sums) / np.maximum(spread, np.finfo(float).tiny)


def flip_pvalue(statistics: Iterable[Array]) -> float:
    """Return one p-value for several statistics, each with its observed value first.

    Each value is turned into a p-value by its rank, and their harmonic mean is ranked in turn.
    """
    combined = np.sum([1 / rankdata(-values, "max") for values in statistics], axis=0)
    return float(np.mean(combined >= combined[0]))
