"""Checks of what a covariance supposes: that rows are independent, or that clusters are alike."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from closefqr.core.correlation.dependence import Dependence, Independent
from closefqr.core.estimator import Estimate
from closefqr.inference.diagnostics.clusters import cluster_likelihood_ratio
from closefqr.inference.diagnostics.mundlak import ClusterSplit, splits
from closefqr.inference.hypotheses.bundles import bundle

#: The significance level of the test in row order.
LEVEL = 0.01
#: Twice the log likelihood ratio at which the test for clusters has about that level.
LEAST_GAIN = 6.0
#: A smaller correlation between successive rows does not matter, however many rows show it.
LEAST_CORRELATION = 0.04
#: A residual within this share of the response's scale is on the fit.
ON_THE_FIT = 1e-9


@dataclass(frozen=True)
class Check:
    """The outcome of one check. ``split`` holds the two effects that Mundlak's test compares."""

    name: Literal["serial correlation", "undeclared clusters", "between against within"]
    flagged: bool
    statistic: float = np.nan
    pvalue: float = np.nan
    split: ClusterSplit | None = None


def _serial_correlation(fit: Estimate) -> Iterator[Check]:
    """Test whether a row's side of the fit foretells the next row's."""
    design, steps = fit.design, np.diff(fit.observed)
    if (steps >= 0).all() or (steps <= 0).all():  # sorting by the response orders any residuals
        return
    sides = np.sign(fit.resid) * (np.abs(fit.resid) > ON_THE_FIT * design.y_scale)
    sides = design.row_weights * (sides - design.mean(sides))
    products, squares = sides[:-1] * sides[1:], sides @ sides
    if not squares:
        return
    # In a tail a few large products decide, and their own squares show that noise best.
    z = float(products.sum() / np.sqrt(max(products @ products, squares**2 / design.n)))
    pvalue, matters = float(ndtr(-z)), products.sum() > LEAST_CORRELATION * squares
    yield Check("serial correlation", bool(matters and pvalue < LEVEL), z, pvalue)


def diagnose(fit: Estimate, dependence: Dependence) -> tuple[Check, ...]:
    """Return the checks that apply to a fit under the dependence that was declared."""
    if isinstance(dependence, Independent):
        checks = list(_serial_correlation(fit))
        if (gain := cluster_likelihood_ratio(fit)) is not None:
            checks.append(Check("undeclared clusters", gain > LEAST_GAIN, gain))
        return tuple(checks)
    bundles = bundle(fit, dependence)
    return tuple(
        Check("between against within", split.disagrees, split.statistic, split.pvalue, split)
        for split in ([] if bundles is None else splits(bundles))
    )
