"""Checks that a file holds each part that the others imply, and that they tell one story.

A fit that was first saved in version 1 or 2 lacks some parts, also after it has been saved again.
It is known by having a ``rougher_shift`` and no draws of the scalars.
"""

from __future__ import annotations

import numpy as np

from closefqr.core.arrays import Array
from closefqr.data.curves.spec import CurveSpec
from closefqr.fitting.contents import Contents
from closefqr.fitting.records import CompleteAnalysis, FitRecord
from closefqr.formula.spec import Specification
from closefqr.posterior.draws import Draws
from closefqr.posterior.surfaces.draws import SurfaceDraws
from closefqr.storage.agreement import require

#: Numbers that stand twice may differ by this share of their size. Draws have single precision.
SAME = 1e-3


def _require_close(one: Array, other: Array, scale: Array | float, what: str) -> None:
    require((np.abs(one - other) <= SAME * scale + np.finfo(np.float32).tiny).all(), what)


def _is_older(fit: CompleteAnalysis) -> bool:
    return fit.uncertainty.rougher_shift is not None and fit.deviations is None


def _check_parts(fit: CompleteAnalysis, spec: Specification, *, is_spread: bool) -> None:
    is_older = _is_older(fit)
    record, posterior, sampled = fit.record, fit.posterior_record, fit.curve_draws
    if any(curve.exposures for curve in spec.curves):
        require(record.is_bayesian and not is_older, "methods")
    if spec.curves and sampled is None:  # only version 1 had no posterior, and it had no checks
        require(is_older and fit.checks is None, "draws")
        require(posterior is None and fit.deviations is None, "draws")
        return
    require((posterior is None) == record.is_bayesian, "methods")
    require(posterior is None or posterior.is_bayesian, "methods")
    require((fit.deviations is None) == (is_older or is_spread), "draws")
    require(is_older or fit.checks is not None, "checks")
    if sampled is not None:
        require(is_older or not sampled.mean_is_spline, "draws")
        require(record.draws == sampled.curves[0].count, "draws")
    if fit.deviations is not None:
        require(record.draws == len(fit.deviations), "draws")


def _check_same_call(record: FitRecord, first: FitRecord) -> None:
    """All of a file's fits come from one call, and are predicted from one centred design."""
    require(np.array_equal(record.x_centre, first.x_centre), "coefficients")
    require((record.mixing is None) == (first.mixing is None), "coefficients")
    require((record.seed, record.joint) == (first.seed, first.joint), "fits")


def _check_scalars(record: FitRecord) -> None:
    """The reported scalars are the coefficients, no longer centred."""
    scalars = record.move_of_scalars(record.coef)
    scale = np.abs(scalars)
    if record.constant is not None:
        level = record.y_centre * record.constant[: len(scalars)]
        scalars, scale = scalars + level, scale + np.abs(level)
    _require_close(record.scalars, scalars, scale, "coefficients")


def _check_errors(fit: CompleteAnalysis) -> None:
    found = fit.uncertainty
    for matrix in (
        found.undersmoothed_covariance,
        found.selected_covariance,
        found.scalar_covariance,
    ):
        largest = np.abs(matrix).max(initial=0.0)
        require((matrix.diagonal() >= -SAME * largest).all(), "covariances")
        _require_close(matrix, matrix.T, largest, "covariances")
    require(not any(pvalue < 0 or pvalue > 1 for pvalue in found.pvalues), "tests")
    if fit.deviations is not None:  # their mean is 0, but for one draw that may have no mirror
        deviations = fit.deviations.astype(float)
        reach = np.abs(deviations).max(axis=0)
        require(
            (np.abs(deviations.mean(axis=0)) <= reach * (SAME + 2 / len(deviations))).all(), "draws"
        )


def _check_axis(draws: Draws | SurfaceDraws, curve: CurveSpec) -> None:
    require((draws.discrete, draws.periodic) == (curve.discrete, curve.periodic), "draws")
    _require_close(draws.nodes[[0, -1]], np.array([0.0, 1.0]), 1.0, "draws")
    require(not curve.discrete or len(draws.nodes) == len(curve.grid), "draws")


def _check_curve_draws(draws: Draws, fit: CompleteAnalysis) -> None:
    is_older = _is_older(fit)
    require(not draws.values[:, ~draws.allowed].any(), "draws")
    require(draws.capped_band or fit.uncertainty.rougher_shift is not None, "bands")
    require(draws.smooth_band == (not is_older and not draws.discrete), "bands")
    if not (is_older or fit.record.joint):  # a joint fit's mean is then moved, so as not to cross
        mean = draws.values.mean(axis=0, dtype=float)
        _require_close(draws.mean, mean, np.abs(draws.values).max(), "draws")


def _check_fit(fit: CompleteAnalysis, contents: Contents, *, is_spread: bool) -> None:
    spec, first = contents.spec, contents.fits[0]
    _check_parts(fit, spec, is_spread=is_spread)
    require(fit.record.is_bayesian == first.record.is_bayesian, "methods")
    for record in filter(None, (fit.record, fit.posterior_record)):
        require(record.q == fit.record.q, "quantiles")
        _check_same_call(record, first.record)
        if not (is_spread or _is_older(fit)):
            _check_scalars(record)
    _check_errors(fit)
    if fit.curve_draws is None:
        return
    for draws, (_, curve, _) in zip(fit.curve_draws.curves, spec.columns(), strict=True):
        _check_axis(draws, curve)
        if isinstance(draws, Draws):
            _check_curve_draws(draws, fit)


def check_consistency(contents: Contents) -> None:
    """Raise ``ValueError`` if parts of the right shapes are absent or contradict each other."""
    for fit in contents.fits:
        _check_fit(fit, contents, is_spread=False)
    is_joint = contents.slopes is not None and contents.fits[0].record.joint
    require((contents.spread is not None) == is_joint, "fits")
    if contents.spread is not None:
        _check_fit(contents.spread, contents, is_spread=True)
