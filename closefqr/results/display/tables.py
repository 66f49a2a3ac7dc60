"""A fit as the plain bundle from which tables are made."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite

from closefqr._messages import count, show_q
from closefqr.core.arrays import Array
from closefqr.fitting.records import FitRecord
from closefqr.formula.dataset import RowAccount
from closefqr.report.tables.bundle import (
    Collinear,
    CurveSummary,
    Effect,
    FitSummary,
    GroupSummary,
    SmoothSummary,
    Span,
)
from closefqr.results.display.plots import axis_name
from closefqr.results.display.surfaces import summarise_surface
from closefqr.results.quantities.coefficient import Coefficient
from closefqr.results.quantities.intervals import as_ratios, wants_ratios
from closefqr.results.quantities.view import FitView
from closefqr.results.quantities.windows import effects_between, reported_ends

_METHODS = {"close": "CLoSE", "sql": "SQL", "bayes": "Bayesian", "average": "Bayesian"}


def _method(record: FitRecord) -> str:
    variants = {
        "paper": record.preset is not None,
        "BIC": record.select == "bic" and record.preset is None and not record.is_bayesian,
        "joint": record.joint,
        "debiased": record.debiased,
    }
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


def _warnings(view: FitView) -> Iterator[str]:
    analysis, record = view.analysis, view.record
    if not record.converged:
        yield f"The fit at q={show_q(record.q)} did not converge; do not rely on it."
    takes_rows_as_independent = not isfinite(analysis.uncertainty.df)
    if takes_rows_as_independent and any(check.flagged for check in analysis.checks or ()):
        yield "The rows look dependent, or a nonlinearity is missing: see res.diagnose()."
    yield from record.warnings
    yield from analysis.covariance.warnings
    if not record.is_bayesian:
        if analysis.uncertainty.known_support and view.curves:
            yield "As in the paper, intervals take the selected windows as known."
        is_selected = record.method == "close" and any(
            curve.tuning.support.any() and not curve.tuning.given for curve in view.curves.values()
        )
        if is_selected and not takes_rows_as_independent and record.correlation is None:
            yield "Windows were chosen as for independent rows, so some may be chance."
    elif analysis.curve_draws is not None:
        yield from analysis.curve_draws.warnings
        if analysis.deviations is None:
            yield "This older file has no draws of the scalars, so their errors are frequentist."


def _span_text(curve: Coefficient, ends: Array) -> str:
    text = curve.spec.describe(ends)
    start, _, end = text.partition(" to ")
    return f"around {start}" if start == end else text  # shorter than the grid's step


def summarise_curve(curve: Coefficient, alpha: float, ratios: bool) -> CurveSummary:
    """Return all that a table says about a curve."""
    ends = reported_ends(curve, alpha)
    table = effects_between([curve], ends, alpha)
    total, *effects = map(Effect._make, (as_ratios(table) if ratios else table).to_numpy())
    is_bayesian, tuning = curve.analysis.record.is_bayesian, curve.tuning
    return CurveSummary(
        name=curve.name,
        heading=f"f({curve.title})",
        axis=axis_name(curve.spec),
        total=total,
        windows=[Span(_span_text(curve, e), x) for e, x in zip(ends[1:], effects, strict=True)],
        is_zero=not tuning.support.any(),
        given=tuning.given,
        pvalue=None if is_bayesian else curve.pvalue,
        edf=None if is_bayesian else tuning.edf,
        inclusion=curve.draws.inclusion if is_bayesian and not tuning.given else None,
    )


def _collinear(view: FitView) -> Iterator[Collinear]:
    headings = {curve.which: f"f({curve.title})" for curve in view.curves.values()}
    for members, pvalue in view.analysis.uncertainty.collinear_sets:
        names = tuple(headings[which] for which in members)
        yield Collinear(names, None if view.record.is_bayesian else pvalue)


def _mixing(view: FitView) -> tuple[float, float] | None:
    sampled = view.analysis.curve_draws if view.record.is_bayesian else None
    found = sampled.convergence if sampled else None
    return (found.rhat, found.ess) if found else None


def _correlation(view: FitView) -> str | None:
    sampled = view.analysis.curve_draws if view.record.is_bayesian else None
    return view.record.correlation if sampled is None else sampled.correlation


def describe(view: FitView, alpha: float, exponentiate: bool = False) -> FitSummary:
    """Return all that a table says about a fit."""
    record, analysis, scalars = view.record, view.analysis, view.scalar_table(alpha)
    ratios = wants_ratios(exponentiate, view.spec.response)
    return FitSummary(
        response=view.spec.response,
        q=record.q,
        method=_method(record),
        draws=record.draws if record.is_bayesian else None,
        mixing=_mixing(view),
        covariance=analysis.covariance.name,
        covariance_label=analysis.covariance.label,
        correlation=_correlation(view),
        uses_t=isfinite(analysis.uncertainty.df),
        ratios=ratios,
        converged=record.converged,
        nobs=len(view.account.index),
        dropped=view.account.dropped,
        bandwidth=record.bandwidth,
        prsquared=record.prsquared,
        share_below=record.share_below,
        scalars=as_ratios(scalars) if ratios else scalars,
        groups=list(_groups(view)),
        smooths=[
            SmoothSummary(name, f"s({name})", s.edf, None if record.is_bayesian else s.pvalue)
            for name, s in view.smooths.items()
        ],
        curves=[summarise_curve(curve, alpha, ratios) for curve in view.curves.values()],
        surfaces=[summarise_surface(surface, alpha) for surface in view.surfaces.values()],
        collinear=list(_collinear(view)),
        fit_notes=list(_warnings(view)),
        model_notes=list(_notes_on_rows(view.account)),
    )
