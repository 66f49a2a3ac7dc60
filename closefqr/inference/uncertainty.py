"""All that later intervals and tests need, computed once while the rows are at hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, Cholesky, joint_eigen
from ..core.design import Design, Shape
from ..core.estimator import Estimate, Settings, solve
from ..core.evidence import smoothing_for
from ..core.parallel import Parallelism
from ..core.pilot import affordable_degrees
from ..core.solver import recentre
from .bootstrap import split_wild_bootstrap
from .cluster import jackknife
from .curvetest import combine, whole_curve_pvalue
from .sandwich import bread_and_meat, row_scores, sandwich

#: The reference fit is smoothed less than the evidence asks, by this factor. The evidence
#: balances bias and noise on average, and a band must also hold where the curve bends most.
UNDERSMOOTH = 3.0
#: Its curves have at least so many degrees of freedom. Where the evidence finds no more
#: than a straight line, a band must still allow for a bump too faint to detect.
LEAST_DEGREES = 6.0
#: The reference's local bias is judged by how it moves when smoothed this much less again.
ROUGHER = 4.0
#: Curves that overlap more than this can stand in for each other, and are tested together.
STRONG_OVERLAP = 0.5


@dataclass(frozen=True)
class Uncertainty:
    """The sampling error of a fit, in the design's centred coordinates.

    Attributes
    ----------
    reference
        The smooth fit on the full basis, which no selection has touched.
    drift
        How the reference moves when it is smoothed less. It is large at peaks and kinks.
    full
        Its covariance, with the bias of smoothing counted as variance.
    selected
        The covariance of the fit on its support, as if that had been known.
    scalars
        The covariance of the scalar coefficients, no longer centred.
    pvalues
        For each curve, the test that it is zero throughout.
    families
        Each set of curves that nearly repeat each other, with the test that all are zero.
    df
        The degrees of freedom of t quantiles; infinite for Normal ones.
    hessian, clusters
        The loss's Hessian, and each cluster's part of its gradient if there are clusters.
    lone
        Whether some scalar rests on a single cluster.
    """

    reference: Array
    drift: Array
    full: Array
    selected: Array
    scalars: Array
    pvalues: tuple[float, ...]
    families: tuple[tuple[tuple[int, ...], float], ...]
    df: float
    hessian: Array
    clusters: Array | None
    lone: bool


def _excess(larger: Array, smaller: Array) -> Array:
    """Return the part of ``larger - smaller`` that is positive."""
    total = larger + smaller
    values, vectors = joint_eigen(larger, total + 1e-10 * np.diag(total.diagonal()))
    loadings = total @ vectors
    return (loadings * np.clip(2 * values - 1, 0.0, 1.0)) @ loadings.T


def _scalar_covariance(design: Design, full: Array, selected: Array, gap: Array) -> Array:
    """Return the larger of the reference's covariance and the sparse fit's squared error.

    A scalar that is correlated with a trimmed curve takes over some of its effect. The gap
    between the two fits shows that bias. Slopes are compared on centred columns, so that
    the origin of a curve cannot change them; the intercept is topped up afterwards.
    """
    d, own, larger = design.n_scalars, selected + np.outer(gap, gap), full.copy()
    if d:
        larger[:d, :d] += _excess(own[:d, :d], full[:d, :d])
    own, larger = (design.uncentre(design.uncentre(c)[:d].T)[:d] for c in (own, larger))
    if design.constant is not None:
        constant = design.constant[:d]
        short = (own - larger).diagonal()[constant != 0] / constant[constant != 0] ** 2
        larger += max(short.max(), 0.0) * np.outer(constant, constant)
    return larger


def _reference_shape(fit: Estimate, which: int, method: str) -> Shape:
    """Return the shape of one curve in the reference fit.

    A curve is given the freedom that it would have without the curves that it repeats.
    Otherwise whichever the pilot favoured would leave the other a straight line with a
    narrow band, although the data cannot tell which of them acts.
    """
    design, pilot, shape = fit.design, fit.pilot, fit.pilot.shapes[which]
    smoothing, repeats = shape.smoothing, design.overlap[which] > 0
    if repeats.any():
        others = [s.dropped() if out else s for s, out in zip(pilot.shapes, repeats, strict=True)]
        smoothing = min(smoothing, pilot.quadratic.curve(which, others).smooth(shape)[1].smoothing)
    values, _ = pilot.quadratic.information(which)
    degrees = min(LEAST_DEGREES, affordable_degrees(design))
    smoothing = min(smoothing / UNDERSMOOTH, smoothing_for(values, degrees))
    if method == "sql":
        smoothing = min(smoothing, fit.shapes[which].smoothing)
    return replace(shape, smoothing=smoothing)


def assess(
    fit: Estimate, settings: Settings, n_boot: int | None, parallelism: Parallelism
) -> Uncertainty:
    """Estimate covariances by the sandwich, the jackknife if there are groups, or draws."""
    design, pilot, groups = fit.design, fit.pilot, settings.groups
    shapes = [_reference_shape(fit, which, settings.method) for which in range(len(fit.shapes))]
    reference = solve(pilot, fit.loss, shapes, exact=False) if shapes else fit.solution

    scores = row_scores(fit)
    hessian, independent = bread_and_meat(fit, scores)
    models = [(fit.curvature * design.penalty(s), design.free(s)) for s in (shapes, fit.shapes)]
    meats, clusters, df, lone = [independent, independent], None, np.inf, np.empty(0)
    if groups is not None:
        parts, lone = jackknife(fit, scores, hessian, groups, models)
        unseen = np.sqrt(((lone @ independent) * lone).sum(axis=1))[:, None] * (lone @ hessian)
        meats = [part.T @ part + unseen.T @ unseen for part in parts]
        clusters, df = parts[0], float(groups.max())
    if n_boot is None:
        full, selected = (
            sandwich(hessian + penalty, meat, free)
            for meat, (penalty, free) in zip(meats, models, strict=True)
        )
    else:
        full, selected = split_wild_bootstrap(fit, settings, shapes, scores, n_boot, parallelism)
        if groups is not None:
            # Draws are independent across rows, so what dependence adds is put back.
            for covariance, meat, (penalty, free) in zip(
                (full, selected), meats, models, strict=True
            ):
                covariance += sandwich(hessian + penalty, _excess(meat, independent), free)

    # The penalty is the precision of a prior, under which the bias has this variance.
    prior, penalty = fit.curvature / pilot.quadratic.precision, models[0][0]
    bread = Cholesky(hessian + penalty).inverse()
    full = full + prior * bread @ (np.eye(design.size) - hessian @ bread) / UNDERSMOOTH

    def pvalue(which: int, without: Sequence[int] = ()) -> float:
        rest = [s.dropped() if i in without and i != which else s for i, s in enumerate(shapes)]
        return whole_curve_pvalue(fit, which, rest, hessian, meats[0], prior, df)

    pvalues = tuple(map(pvalue, range(len(shapes))))
    families = tuple(
        (tuple(family), combine(np.array([pvalue(which, family) for which in family])))
        for family in design.families(STRONG_OVERLAP)
        if len(family) > 1
    )
    centre = recentre(design, reference.coef, fit.loss.q)[0]
    full = 0.5 * (full + full.T)
    # The gap is taken before re-centring, whose noise the covariances already count.
    scalars = _scalar_covariance(design, full, selected, fit.solution.coef - reference.coef)
    drift = Cholesky(hessian + penalty / ROUGHER).solve((1 - 1 / ROUGHER) * penalty @ centre)
    return Uncertainty(
        centre,
        drift,
        full,
        selected,
        scalars,
        pvalues,
        families,
        df,
        hessian,
        clusters,
        bool(len(lone)),
    )
