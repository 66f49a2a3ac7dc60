"""What is kept of an estimate once its rows are gone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.estimator import Estimate
from closefqr.core.settings import Settings
from closefqr.core.tuning.path import Selection
from closefqr.fitting.joint.fit import Joint, Spread
from closefqr.fitting.options import Options
from closefqr.fitting.records import BAYESIAN, FitRecord, Method, TermTuning

#: With fewer rows than this beyond the quantile, the Normal approximation is poor.
FEW_BEYOND = 10
#: With fewer rows than this for each curve, even the undersmoothed fit is far too smooth.
FEW_PER_CURVE = 25
#: If more than this share of the rows, and more than a few, are tied at the fit, there is no
#: density to estimate.
MANY_TIES, A_FEW = 0.1, 5
#: A count is coarse if nine in ten of its rows lie within so many steps.
FEW_STEPS = 10
#: A residual below this share of the response's scale lies on the fit.
ON_THE_FIT = 1e-12


def _is_whole(values: Array) -> bool:
    return bool(np.allclose(values, values.round(), rtol=0.0, atol=1e-12 * np.abs(values).max()))


def _warning_of_ties(fit: Estimate) -> Iterator[str]:
    design, q, observed = fit.design, fit.q, fit.observed
    resid = observed - fit.fitted
    values, ties = np.unique(observed[np.abs(resid) <= fit.pilot.loss.width], return_counts=True)
    whole = _is_whole(observed[:100]) and _is_whole(observed)
    remedy = " For a count, add uniform noise on [0, 1)." if whole else ""
    if len(ties) and ties.max() > max(MANY_TIES * design.n, A_FEW):
        yield (
            f"{ties.max() / design.n:.0%} of the responses are tied at "
            f"{values[ties.argmax()]:g}, on the fit at q={q:g}. Inference is degenerate, as it "
            f"needs a continuous response.{remedy}"
        )
    elif whole and np.ptp(np.quantile(observed, [0.05, 0.95])) <= FEW_STEPS:
        yield (
            "The response takes few distinct values, but standard errors suppose a continuous "
            f"response.{remedy}"
        )


def _warning_of_tail(fit: Estimate) -> Iterator[str]:
    q = fit.q
    beyond = fit.design.effective_n * min(q, 1 - q)
    if beyond < FEW_BEYOND - 1e-9:
        yield (
            f"Very few observations (about {beyond:.1f}) lie beyond q={q:g}, so the fit and its "
            "intervals are unreliable. Use a less extreme q, or more data."
        )


def _warnings(fit: Estimate) -> Iterator[str]:
    design = fit.design
    if fit.estimand != "mean":
        yield from _warning_of_tail(fit)
        yield from _warning_of_ties(fit)
    if design.n - design.n_scalars < FEW_PER_CURVE * len(design.curves):
        yield (
            f"There are fewer than {FEW_PER_CURVE} observations for each curve. So few cannot "
            "resolve a curve's shape, and its band may be too narrow."
        )
    yield from fit.warnings


def _unselected(selections: Sequence[Selection], settings: Settings) -> list[Selection]:
    """A posterior mean is not zero anywhere, unless the user said so."""
    selections = list(selections)
    for which, (chosen, fixed) in enumerate(zip(selections, settings.curves, strict=False)):
        if fixed.support is None:
            whole = replace(chosen.shape, support=np.ones_like(chosen.shape.support))
            selections[which] = replace(chosen, shape=whole)
    return selections


def _tunings(
    fit: Estimate,
    selections: Sequence[Selection],
    degrees: Array,
    settings: Settings,
    method: Method,
) -> tuple[TermTuning, ...]:
    """Return what was chosen for each penalised term, with γ in the user's units."""
    given = {i for i, curve in enumerate(settings.curves) if curve.support is not None}
    if method in BAYESIAN:
        selections = _unselected(selections, settings)
        if settings.method == "sql":  # its posterior keeps every curve on everywhere
            given = set(range(len(settings.curves)))
    terms = zip(fit.design.penalised, selections, fit.smoothing_units, strict=True)
    return tuple(
        TermTuning(
            support=chosen.shape.support,
            smoothing=chosen.shape.smoothing / unit,
            sparsity=chosen.sparsity,
            edge_weight=chosen.shape.edge_weight,
            edf=float(degrees[term.columns].sum()),
            score=chosen.score,
            path=tuple(replace(trial, smoothing=trial.smoothing / unit) for trial in chosen.path),
            given=which in given,
        )
        for which, (term, chosen, unit) in enumerate(terms)
    )


def make_record(fit: Estimate, options: Options, method: Method) -> FitRecord:
    """Return the estimates of a fit, and the statistics that describe it."""
    settings = options.settings
    design, loss, observed = fit.design, fit.loss, fit.observed
    scalars = design.uncentre(fit.coef)
    if design.constant is not None:
        scalars = scalars + design.y_centre * design.constant
    fitted = fit.fitted
    resid = observed - fitted if fit.effects else fit.resid
    baseline = design.mean(loss.unsmoothed(observed - loss.intercept(design, observed)))
    on_fit = np.abs(resid) <= ON_THE_FIT * design.y_scale
    has_level = design.constant is not None or any(level.sd is None for level in fit.levels)
    return FitRecord(
        q=fit.estimand,
        method=method,
        select=settings.select,
        kernel=settings.kernel,
        bandwidth=np.nan if fit.estimand == "mean" else loss.bandwidth,
        standardize=settings.standardize,
        converged=fit.converged,
        x_centre=design.x_centre,
        y_centre=design.y_centre,
        coef=fit.coef,
        smooth=fit.pilot.solution.coef,
        scalars=scalars[: design.n_scalars],
        terms=_tunings(fit, fit.selections, fit.degrees, settings, method),
        fitted=fitted,
        resid=resid,
        weights=design.weights,
        df_model=fit.total_degrees - has_level,
        prsquared=1 - design.mean(loss.unsmoothed(resid)) / baseline,
        share_below=design.mean(np.where(on_fit, 0.5, resid < 0)),
        warnings=tuple(_warnings(fit)),
        df_resid=design.n - fit.total_degrees,
        mixing=design.mixing,
        effects=fit.levels,
        seed=settings.seed,
        joint=options.joint,
        debiased=fit.debiased,
        constant=design.constant,
        draws=options.draws,
        preset=None if method in BAYESIAN else options.preset,
        correlation=None if fit.whitening is None else fit.whitening.label,
    )


def spread_record(spread: Spread, joint: Joint, highest: FitRecord, options: Options) -> FitRecord:
    """Return the highest quantile's record, with the curves' effects on the spread for its own."""
    middle, method = joint.fits[joint.responses.rotation.middle], highest.method
    terms = _tunings(middle, spread.selections, spread.degrees, options.settings, method)
    smooth = highest.smooth - joint.fits[0].pilot.solution.coef
    return replace(highest, coef=spread.coef, smooth=smooth, terms=terms)
