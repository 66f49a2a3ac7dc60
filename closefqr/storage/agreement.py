"""Checks that the parts of a file fit together, so that damage shows when it is loaded."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.splines import SplineBasis
from closefqr.core.bases.surface import INTERVALS, SPLINES
from closefqr.core.panel.levels import FREE_DIRECTIONS
from closefqr.data.curves.exposures import BINS
from closefqr.data.curves.specify import MAX_DEGREE
from closefqr.fitting.contents import Contents
from closefqr.fitting.records import CompleteAnalysis, FitRecord
from closefqr.formula.spec import Specification
from closefqr.inference.diagnostics.checks import Check
from closefqr.inference.uncertainty import Uncertainty
from closefqr.posterior.sampling import MAX_DRAWS, PosteriorDraws
from closefqr.posterior.surfaces.draws import ShapedWindows, SurfaceDraws


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"its {what} do not match the rest")


def _shaped(what: str, shape: tuple[int, ...], *arrays: Array | None) -> None:
    present = [array for array in arrays if array is not None]
    _require(all(array.shape == shape and np.isfinite(array).all() for array in present), what)


def _check_curves(contents: Contents) -> None:
    spec = contents.spec
    _require(len(contents.account.examples) == len(spec.curves), "observed curves")
    used = {coefficient.curve for coefficient in spec.layout.coefficients}
    _require(used == set(range(len(spec.curves))), "curves")
    for curve, examples in zip(spec.curves, contents.account.examples, strict=True):
        basis, grid = curve.basis, curve.grid
        _shaped("grids", (len(grid),), grid)
        _require(len(grid) > 1 and (np.diff(grid) > 0).all(), "grids")
        _shaped("grids", (curve.points.size,), curve.points)
        _require(len(curve.points) > 1, "grids")
        _require(curve.labels is None or len(curve.labels) == len(curve.points), "labels")
        _require(not basis.discrete or basis.size == len(grid), "grids")
        _require(basis.periodic == (curve.period is not None), "periods")
        _require(curve.period is None or 0 < curve.period < np.inf, "periods")
        _require(curve.derivative in (0, 1, 2), "derivatives")
        _require(not curve.derivative or 0 < curve.reach < np.inf, "derivatives")
        if (seen := curve.exposures) is not None:
            _shaped("exposures", (len(grid),), seen.lowest, seen.highest)
            _shaped("exposures", (BINS,), seen.counts)
            _shaped("exposures", (INTERVALS + 1,), seen.basis.knots)
            _require((np.diff(seen.basis.knots) > 0).all(), "exposures")
            _require(np.isfinite(seen.basis.ref) and np.less(*seen.range), "exposures")
        _require(examples.ndim == 2, "observed curves")
        highest = basis.degree if isinstance(basis, SplineBasis) else MAX_DEGREE
        _require(basis.intervals >= 1 and 1 <= basis.order <= highest <= MAX_DEGREE, "bases")


def _check_record(record: FitRecord, spec: Specification, rows: int) -> None:
    width, scalars = spec.width, len(spec.scalar_labels)
    _require(record.q == "mean" or 0 < record.q < 1, "quantiles")
    _require(np.isfinite(record.y_centre), "coefficients")
    _shaped("coefficients", (width,), record.coef, record.smooth, record.x_centre, record.constant)
    _shaped("coefficients", (scalars,), record.scalars)
    _shaped("coefficients", (scalars, scalars), record.mixing)
    _shaped("rows", (rows,), record.fitted, record.resid, record.weights)
    _require(len(record.terms) == len(spec.columns()) + len(spec.smooths), "terms")
    for term, (_, curve, _) in zip(record.terms, spec.columns(), strict=False):
        _shaped("windows", (1 if curve.exposures else curve.basis.intervals,), term.support)
        _require(term.support.dtype == bool, "windows")
    _require(len(record.effects) == len(spec.effects), "effects")
    for effects, factor in zip(record.effects, spec.effects, strict=True):
        _shaped("effects", (len(factor.levels),), effects.values, effects.variances)
        _shaped("effects", (len(factor.levels), width), effects.centres)
        _shaped("effects", (len(factor.levels), FREE_DIRECTIONS), effects.free_directions)


def _check_uncertainty(found: Uncertainty, checks: Sequence[Check], spec: Specification) -> None:
    width, scalars, curves = spec.width, len(spec.scalar_labels), set(range(len(spec.columns())))
    _shaped("covariances", (width,), found.undersmoothed, found.rougher_shift)
    _shaped(
        "covariances", (width, width), found.undersmoothed_covariance, found.selected_covariance
    )
    _shaped("covariances", (scalars, scalars), found.scalar_covariance)
    _require(found.df > 0 and len(found.pvalues) == len(curves) + len(spec.smooths), "tests")
    sets = [members for members, _ in found.collinear_sets]
    sets += [check.split.curves for check in checks if check.split is not None]
    _require(all(members and set(members) <= curves for members in sets), "tests")


def _check_windows(windows: ShapedWindows, nodes: int) -> None:
    number = windows.draw.size
    _shaped("draws", (number,), windows.draw, windows.bends)
    _shaped("draws", (number, SPLINES), windows.heights)
    _shaped("draws", (number, nodes), windows.values)
    _require(0 <= windows.count <= MAX_DRAWS and windows.draw.dtype.kind == "i", "draws")
    _require(windows.bends.dtype == bool, "draws")
    _require(((windows.draw >= 0) & (windows.draw < windows.count)).all(), "draws")


def _check_draws(curve_draws: PosteriorDraws, spec: Specification) -> None:
    _require(0 < len(curve_draws.curves) == len(spec.columns()), "draws")
    _shaped("draws", (spec.width,), curve_draws.coef)
    for draws, (_, curve, _) in zip(curve_draws.curves, spec.columns(), strict=True):
        count, nodes = curve_draws.curves[0].count, len(draws.nodes)
        _shaped("draws", (nodes,), draws.nodes)
        _require(
            draws.count == count > 1 and nodes > 1 and (np.diff(draws.nodes) > 0).all(), "draws"
        )
        _require(isinstance(draws, SurfaceDraws) == bool(curve.exposures), "draws")
        if isinstance(draws, SurfaceDraws):
            for windows in filter(None, (draws.windows, draws.extra)):
                _check_windows(windows, nodes)
            continue
        _shaped("draws", (nodes,), draws.mean, draws.allowed)
        _shaped("draws", (count, nodes), draws.values)
        if draws.extra is not None:
            _shaped("draws", (len(draws.extra), nodes), draws.extra)


def _check_fit(fit: CompleteAnalysis, contents: Contents) -> None:
    spec = contents.spec
    for record in filter(None, (fit.record, fit.posterior_record)):
        _check_record(record, spec, len(contents.account.index))
        _require(fit.curve_draws is not None or not (record.is_bayesian and spec.curves), "draws")
    _check_uncertainty(fit.uncertainty, fit.checks or (), spec)
    if fit.curve_draws is not None:
        _check_draws(fit.curve_draws, spec)
    if fit.deviations is not None:
        sampled = (
            fit.curve_draws.curves[0].count if fit.curve_draws else max(len(fit.deviations), 2)
        )
        _shaped("draws", (sampled, spec.width), fit.deviations)


def check_agreement(contents: Contents) -> None:
    """Raise ``ValueError`` unless every array has the size that the formula gives it."""
    quantiles = [fit.record.q for fit in contents.fits]
    _require(
        "mean" not in quantiles or (len(quantiles) == 1 and contents.slopes is None), "quantiles"
    )
    _require(quantiles and quantiles == sorted(set(quantiles)), "quantiles")
    _require(contents.slopes is not None or len(quantiles) == 1, "quantiles")
    _check_curves(contents)
    for fit in (*contents.fits, contents.spread):
        if fit is not None:
            _check_fit(fit, contents)
    spec = contents.spec
    starts = {-1, *range(len(spec.scalar_labels)), *(c.start for *_, c in spec.columns())}
    starts |= {columns.start for _, columns in spec.smooth_columns()}
    _require({outcome.column for outcome in contents.slopes or ()} <= starts, "tests")
