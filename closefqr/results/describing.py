"""A fit as the plain bundle from which tables are made."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite

from .._messages import count
from ..formula.dataset import RowAccount
from ..records import FitRecord
from ..report.bundle import FitSummary, GroupSummary, SmoothSummary
from .verdicts import notes_on_curves, summarise_curve
from .view import FitView

_METHODS = {"close": "CLoSE", "sql": "SQL", "average": "average"}


def _method(record: FitRecord) -> str:
    variants = {"BIC": record.select == "bic", "joint": record.joint, "debiased": record.debiased}
    used = ", ".join(name for name, applies in variants.items() if applies)
    return f"{_METHODS[record.method]} ({used})" if used else _METHODS[record.method]


def _groups(view: FitView) -> Iterator[GroupSummary]:
    for factor, effects in zip(view.spec.effects, view.record.effects, strict=True):
        size = count(len(factor.levels), "level")
        if effects.sd is not None:
            size += f" with sd {effects.sd:.3g}"
        yield GroupSummary(factor.label, size, factor.kind)


def _notes_on_rows(account: RowAccount) -> Iterator[str]:
    yield from account.notes
    if account.singletons:
        yield f"Dropped as the only row of an absorbed level: {count(account.singletons, 'row')}."
    if account.without_history:
        yield f"Dropped for want of earlier lags: {count(account.without_history, 'row')}."
    if account.filled:
        yield f"Interpolation filled {count(account.filled, 'missing value')} in curves."
    if account.zero_weight:
        yield f"Observations are weighted; {count(account.zero_weight, 'row')} had weight 0."
    elif account.weighted:
        yield "Observations are weighted."


def _doubts(view: FitView) -> Iterator[str]:
    analysis = view.analysis
    if not view.record.converged:
        yield f"The fit at q={view.record.q:g} did not converge; do not rely on it."
    yield from analysis.uncertainty.notes
    yield from view.record.doubts
    yield from analysis.covariance.doubts
    if analysis.average is not None:
        yield from analysis.average.doubts


def describe(view: FitView, alpha: float) -> FitSummary:
    """Return all that a table says about a fit."""
    record, analysis, scalars = view.record, view.analysis, view.scalar_table(alpha)
    curves = [summarise_curve(curve, alpha) for curve in view.curves.values()]
    return FitSummary(
        response=view.spec.response,
        q=record.q,
        method=_method(record),
        covariance_label=analysis.covariance.label,
        uses_t=isfinite(analysis.uncertainty.df),
        converged=record.converged,
        nobs=len(view.account.index),
        dropped=view.account.dropped,
        bandwidth=record.bandwidth,
        prsquared=record.prsquared,
        share_below=record.share_below,
        scalars=scalars,
        groups=list(_groups(view)),
        smooths=[
            SmoothSummary(name, f"s({name})", smooth.edf, smooth.pvalue)
            for name, smooth in view.smooths.items()
        ],
        curves=curves,
        level_notes=[*_doubts(view), *notes_on_curves(view, curves, alpha)],
        model_notes=list(_notes_on_rows(view.account)),
    )
