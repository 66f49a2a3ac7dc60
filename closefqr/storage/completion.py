"""What version 3 holds, worked out from the arrays that an older file has."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from closefqr.core.design import uncentre
from closefqr.fitting.contents import Contents
from closefqr.fitting.records import CompleteAnalysis, FitRecord


def _with_constant(record: FitRecord) -> FitRecord:
    """Recover the coefficients that span the intercept, from what uncentring added to them."""
    mixed, size = uncentre(record.coef, record.x_centre, record.mixing, None), len(record.scalars)
    added, constant = record.y_centre - record.x_centre @ mixed, np.zeros(len(mixed))
    if added:
        constant[:size] = (record.scalars - mixed[:size]) / added
    return replace(record, constant=constant if constant.any() else None)


def _with_posterior(analysis: CompleteAnalysis, has_curves: bool) -> CompleteAnalysis:
    """Move a CLoSE fit to the stored posterior mean. Its fitted values would need the rows."""
    record, curve_draws = analysis.record, analysis.curve_draws
    if record.df_resid is None:  # version 1
        used = len(record.scalars) + sum(term.edf for term in record.terms)
        record = replace(record, df_resid=len(record.rows()[0]) - used)
    if curve_draws is not None:
        record = replace(record, draws=curve_draws.curves[0].count)
    if record.is_bayesian or (has_curves and curve_draws is None):
        return replace(analysis, record=record)
    posterior = replace(_with_constant(record), method="bayes")
    if curve_draws is not None:
        move = curve_draws.coef - record.coef
        if (constant := posterior.constant) is not None:  # keep the shift to the exact quantile
            move -= constant * (move @ constant) / (constant @ constant)
        terms = [
            term if term.given else replace(term, support=np.ones_like(term.support))
            for term in record.terms
        ]
        posterior = replace(
            posterior,
            coef=record.coef + move,
            scalars=record.scalars + posterior.move_of_scalars(move),
            effects=tuple(replace(e, values=e.values - e.centres @ move) for e in record.effects),
            terms=tuple(replace(t, given=t.given or record.method == "sql") for t in terms),
            fitted=None,
            resid=None,
            prsquared=np.nan,
            share_below=np.nan,
        )
    return replace(analysis, record=record, posterior_record=posterior)


def complete_older(contents: Contents) -> Contents:
    """Give each fit its posterior, and the spread an error of its own."""
    has_curves, spread = bool(contents.spec.curves), contents.spread
    fits = tuple(_with_posterior(fit, has_curves) for fit in contents.fits)
    if spread is not None:
        lowest, highest = fits[0].uncertainty, fits[-1].uncertainty
        # The two quantiles' covariance was not stored. Leaving it out makes the errors larger.
        uncertainty = replace(
            spread.uncertainty,
            undersmoothed=highest.undersmoothed - lowest.undersmoothed,
            undersmoothed_covariance=highest.undersmoothed_covariance
            + lowest.undersmoothed_covariance,
            known_support=False,
        )
        spread = _with_posterior(replace(spread, uncertainty=uncertainty), has_curves)
    return replace(contents, fits=fits, spread=spread)
