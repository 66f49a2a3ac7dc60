"""All that later intervals and tests need, computed once while the rows are at hand."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Cholesky, joint_eigen
from ..core.estimator import Estimate, Settings, solve
from ..core.parallel import Parallelism
from ..core.solver import recentre
from .bootstrap import split_wild_bootstrap
from .cluster import jackknife
from .curvetest import whole_curve_pvalue
from .sandwich import bread_and_meat, row_scores, sandwich

#: The reference fit is smoothed less than the evidence asks, by this factor. The evidence
#: balances bias and noise on average, and a band must also hold where the curve bends most.
UNDERSMOOTH = 3.0


@dataclass(frozen=True)
class Uncertainty:
    """The sampling error of a fit, in the design's centred coordinates.

    Attributes
    ----------
    reference
        The smooth fit on the full basis, which no selection has touched.
    full
        Its covariance, with the bias of smoothing counted as variance.
    selected
        The covariance of the fit on its support, as if that had been known.
    pvalues
        For each curve, the test that it is zero throughout.
    df
        The degrees of freedom of t quantiles; infinite for Normal ones.
    hessian, clusters
        The loss's Hessian, and each cluster's part of its gradient if there are clusters.
    """

    reference: Array
    full: Array
    selected: Array
    pvalues: tuple[float, ...]
    df: float
    hessian: Array
    clusters: Array | None


def _excess(larger: Array, smaller: Array) -> Array:
    """Return the part of ``larger - smaller`` that is positive."""
    total = larger + smaller
    values, vectors = joint_eigen(larger, total + 1e-10 * np.diag(total.diagonal()))
    loadings = total @ vectors
    return (loadings * np.clip(2 * values - 1, 0.0, 1.0)) @ loadings.T


def assess(
    fit: Estimate, settings: Settings, n_boot: int | None, parallelism: Parallelism
) -> Uncertainty:
    """Estimate covariances by the sandwich, the jackknife if there are groups, or draws."""
    design, pilot, groups = fit.design, fit.pilot, settings.groups
    shapes = [replace(s, smoothing=s.smoothing / UNDERSMOOTH) for s in pilot.shapes]
    if settings.method == "sql":
        pairs = zip(shapes, fit.shapes, strict=True)
        shapes = [min(pair, key=lambda shape: shape.smoothing) for pair in pairs]
    reference = solve(pilot, fit.loss, shapes, exact=False) if shapes else fit.solution

    scores = row_scores(fit)
    hessian, independent = bread_and_meat(fit, scores)
    models = [(fit.curvature * design.penalty(s), design.free(s)) for s in (shapes, fit.shapes)]
    meats, clusters, df = [independent, independent], None, np.inf
    if groups is not None:
        parts = jackknife(fit, scores, hessian, groups, models)
        meats, clusters, df = [part.T @ part for part in parts], parts[0], float(groups.max())
    if n_boot is None:
        full, selected = (
            sandwich(hessian + penalty, meat, free)
            for meat, (penalty, free) in zip(meats, models, strict=True)
        )
    else:
        full, selected = split_wild_bootstrap(
            fit, settings, shapes, scores.resid, n_boot, parallelism
        )
        if groups is not None:
            # Draws are independent across rows, so what dependence adds is put back.
            for covariance, meat, (penalty, free) in zip(
                (full, selected), meats, models, strict=True
            ):
                covariance += sandwich(hessian + penalty, _excess(meat, independent), free)

    # The penalty is the precision of a prior, under which the bias has this variance.
    prior, penalty = fit.curvature / pilot.quadratic.gain, models[0][0]
    bread = Cholesky(hessian + penalty).inverse()
    full = full + prior * bread @ (np.eye(design.size) - hessian @ bread) / UNDERSMOOTH
    pvalues = tuple(
        whole_curve_pvalue(fit, which, shapes, hessian, meats[0], prior, df)
        for which in range(len(shapes))
    )
    centre = recentre(design, reference.coef, fit.loss.q)[0]
    return Uncertainty(centre, 0.5 * (full + full.T), selected, pvalues, df, hessian, clusters)
