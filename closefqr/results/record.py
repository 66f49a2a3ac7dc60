"""The plain numbers of one fit: all that results need, and all that is saved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._messages import count
from ..core.arrays import Array
from ..core.estimator import Estimate, Settings
from ..core.loss import check_loss
from ..core.tuning import Trial
from ..inference.uncertainty import Uncertainty

#: With fewer rows than this beyond the quantile, the Normal approximation is poor.
FEW_BEYOND = 10
#: With fewer clusters than this, their covariance is itself too noisy to trust.
FEW_CLUSTERS = 20
#: With fewer rows than this for each curve, even the reference fit is far too smooth.
FEW_PER_CURVE = 25
#: If more than this share of the rows is tied at the fit, there is no density to estimate.
MANY_TIES = 0.1


@dataclass(frozen=True)
class CurveRecord:
    """One curve's tuning, with γ in the units of ``fit``'s arguments, and its test."""

    support: Array
    smoothing: float
    sparsity: float
    edge_weight: float
    edf: float
    pvalue: float
    score: float
    path: tuple[Trial, ...]


@dataclass(frozen=True)
class Record:
    """One fit. Coefficients are for centred columns, which keeps predictions precise.

    Attributes
    ----------
    coef, smooth, reference
        The sparse fit, the smooth one that selection started from, and the less smooth
        one that bands rest on.
    drift
        How the reference moves when it is smoothed less still.
    full, selected
        The covariances of the reference fit, and of the sparse fit on its support.
    scalars, scalar_covariance
        The scalar coefficients as they are reported, no longer centred.
    df
        The degrees of freedom of t quantiles; infinite for Normal ones.
    doubts
        Why the intervals may be unreliable.
    families
        Each set of curves that nearly repeat each other, with the test that all are zero.
    """

    q: float
    method: str
    select: str
    kernel: str
    bandwidth: float
    standardize: bool
    cov_type: str
    n_boot: int | None
    df: float
    converged: bool
    x_centre: Array
    y_centre: float
    coef: Array
    smooth: Array
    reference: Array
    drift: Array
    full: Array
    selected: Array
    scalars: Array
    scalar_covariance: Array
    curves: tuple[CurveRecord, ...]
    fitted: Array
    resid: Array
    weights: Array | None
    df_model: float
    prsquared: float
    share_below: float
    doubts: tuple[str, ...]
    families: tuple[tuple[tuple[int, ...], float], ...]


def _doubts(fit: Estimate, uncertainty: Uncertainty) -> list[str]:
    design, q, df, doubts = fit.design, fit.loss.q, uncertainty.df, []
    if (beyond := design.effective_n * min(q, 1 - q)) < FEW_BEYOND - 1e-9:
        doubts.append(
            f"Very few observations (about {beyond:.1f}) lie beyond q={q:g}, so the fit and its "
            "intervals are unreliable. Use a less extreme level, or more data."
        )
    near = np.abs(fit.resid) <= fit.pilot.loss.width
    if near.any():
        values, ties = np.unique(design.y[near], return_counts=True)
        if ties.max() > max(MANY_TIES * design.n, 5):
            doubts.append(
                f"{ties.max() / design.n:.0%} of the responses are tied at "
                f"{values[ties.argmax()] + design.y_centre:g}, on the fit at q={q:g}. Inference "
                "is degenerate there: standard errors suppose a continuous response."
            )
    if df + 1 < FEW_CLUSTERS:
        doubts.append(
            f"There are only {count(int(df) + 1, 'cluster')}. With so few clusters, intervals "
            "are approximate."
        )
    if uncertainty.lone:
        doubts.append(
            "Some coefficients rest on a single cluster, as a dummy for one does. Their "
            "standard errors take that cluster's rows as independent."
        )
    if design.penalised and design.n - design.n_scalars < FEW_PER_CURVE * len(design.penalised):
        doubts.append(
            f"There are fewer than {FEW_PER_CURVE} observations for each curve. So few cannot "
            "resolve a curve's shape, and its band may be too narrow."
        )
    return doubts


def make_record(
    fit: Estimate, uncertainty: Uncertainty, settings: Settings, cov_type: str, n_boot: int | None
) -> Record:
    """Keep what is needed of a fit once its rows are gone."""
    design, q, d = fit.design, fit.loss.q, fit.design.n_scalars
    degrees = design.degrees_of_freedom(fit.shapes)
    curves = tuple(
        CurveRecord(
            chosen.shape.support,
            chosen.shape.smoothing / unit,
            chosen.sparsity,
            chosen.shape.edge_weight,
            float(degrees[curve.columns].sum()),
            pvalue,
            chosen.score,
            tuple(Trial(t.sparsity, t.smoothing / unit, t.share, t.score) for t in chosen.path),
        )
        for curve, chosen, unit, pvalue in zip(
            design.penalised, fit.selections, fit.smoothing_units, uncertainty.pvalues, strict=True
        )
    )
    scalars = design.uncentre(fit.coef)
    if design.constant is not None:
        scalars = scalars + design.y_centre * design.constant
    baseline = design.mean(check_loss(design.y - design.quantile(design.y, q), q))
    on_fit = np.abs(fit.resid) <= 1e-12 * design.y_scale
    return Record(
        q=q,
        method=settings.method,
        select=settings.select,
        kernel=fit.loss.kernel,
        bandwidth=fit.loss.bandwidth,
        standardize=settings.standardize,
        cov_type=cov_type,
        n_boot=n_boot,
        df=uncertainty.df,
        converged=fit.converged,
        x_centre=design.x_centre,
        y_centre=design.y_centre,
        coef=fit.coef,
        smooth=fit.pilot.solution.coef,
        reference=uncertainty.reference,
        drift=uncertainty.drift,
        full=uncertainty.full,
        selected=uncertainty.selected,
        scalars=scalars[:d],
        scalar_covariance=uncertainty.scalars,
        curves=curves,
        fitted=design.y - fit.resid + design.y_centre,
        resid=fit.resid,
        weights=design.weights,
        df_model=float(degrees.sum() - (design.constant is not None)),
        prsquared=1 - design.mean(check_loss(fit.resid, q)) / baseline,
        share_below=design.mean(np.where(on_fit, 0.5, fit.resid < 0)),
        doubts=tuple(_doubts(fit, uncertainty)),
        families=uncertainty.families,
    )
