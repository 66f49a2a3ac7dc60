"""Checks that each array of a file has the shape and the type that its formula gives it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from closefqr.core.arrays import Array
from closefqr.core.bases.splines import SplineBasis
from closefqr.core.bases.surface import INTERVALS, SPLINES
from closefqr.core.panel.levels import FREE_DIRECTIONS
from closefqr.data.curves.exposures import BINS, Exposures
from closefqr.data.curves.noisy.learning import MOST_EFFECTS
from closefqr.data.curves.noisy.model import MOST_POINTS, MixedModel
from closefqr.data.curves.noisy.recovery import PARTS
from closefqr.data.curves.specify import MAX_DEGREE
from closefqr.data.ranges import FittedRanges
from closefqr.fitting.contents import Contents
from closefqr.fitting.records import CompleteAnalysis, FitRecord
from closefqr.formula.spec import Specification
from closefqr.inference.diagnostics.checks import Check
from closefqr.inference.uncertainty import Uncertainty
from closefqr.posterior.sampling import MAX_DRAWS, PosteriorDraws
from closefqr.posterior.surfaces.draws import ShapedWindows, SurfaceDraws

#: More kernels than any grid of floats could ask for.
MOST_KERNELS = 40


def require(condition: object, what: str) -> None:
    """Raise ``ValueError`` unless a condition holds for some part of a file."""
    if not condition:
        raise ValueError(f"its {what} do not match the rest")


def _shaped(what: str, shape: tuple[int, ...], *arrays: Array | None, kinds: str = "f") -> None:
    """Require finite arrays of one shape, and of one of NumPy's kinds: by default, floats."""
    for array in arrays:
        if array is not None:
            require(array.shape == shape and array.dtype.kind in kinds, what)
            require(np.isfinite(array).all(), what)


def _check_exposures(seen: Exposures, points: int) -> None:
    _shaped("exposures", (points,), seen.lowest, seen.highest)
    _shaped("exposures", (BINS,), seen.counts, kinds="i")
    _shaped("exposures", (INTERVALS + 1,), seen.basis.knots)
    require((np.diff(seen.basis.knots) > 0).all(), "exposures")
    require((seen.lowest <= seen.highest).all() and np.less(*seen.range), "exposures")
    require(np.isfinite(seen.basis.ref), "exposures")


def _check_ranges(ranges: FittedRanges, spec: Specification) -> None:
    require(len(ranges.curves) == len(spec.curves), "ranges")
    sized = [(own, 1) for own in ranges.scalars.values()]
    sized += [(own, len(curve.grid)) for own, curve in zip(ranges.curves, spec.curves, strict=True)]
    for own, size in sized:
        for end in (own.lowest, own.highest):
            require(end.shape == (size,) and end.dtype.kind == "f", "ranges")


def _check_mixed_model(model: MixedModel, covariates: int) -> None:
    what, size = "noisy curves", math.isqrt(model.effects.size)
    _shaped(what, (model.points.size,), model.points, model.mean)
    require(1 < len(model.points) <= MOST_POINTS and (np.diff(model.points) > 0).all(), what)
    require(0 < size <= MOST_EFFECTS and 0 < model.length_scales.size <= MOST_KERNELS, what)
    _shaped(what, (size, size), model.effects)
    _shaped(what, (1 + covariates, size), model.slopes)
    _shaped(what, (model.length_scales.size,), model.length_scales, model.variances)
    require((model.length_scales > 0).all() and (model.variances >= 0).all(), what)
    require(0 < model.noise < np.inf and np.allclose(model.effects, model.effects.T), what)
    require(np.linalg.eigvalsh(model.effects)[0] > -model.noise / (size * MOST_POINTS), what)


def _check_noisy(contents: Contents) -> None:
    spec, account = contents.spec, contents.account
    noisy = {curve.name: min(PARTS, len(curve.grid)) for curve in spec.curves if curve.noisy}
    known = spec.evaluated_width + sum(min(PARTS, c.size) for c in spec.curves if not c.noisy)
    require(set(account.measured) == set(noisy), "noisy curves")
    for curve, examples in zip(spec.curves, account.examples, strict=True):
        require(len(curve.models) == curve.noisy * min(len(noisy), 2), "noisy curves")
        if not curve.noisy:
            continue
        require(curve.exposures is None and not curve.derivative, "noisy curves")
        measured = account.measured[curve.name]
        require(measured.shape == examples.shape and measured.dtype.kind == "f", "noisy curves")
        others = sum(noisy.values()) - noisy[curve.name]
        for round_, model in enumerate(curve.models):
            _check_mixed_model(model, known + round_ * others)


def _check_curves(contents: Contents) -> None:
    spec = contents.spec
    require(len(contents.account.examples) == len(spec.curves), "observed curves")
    used = {coefficient.curve for coefficient in spec.layout.coefficients}
    require(used == set(range(len(spec.curves))), "curves")
    for curve, examples in zip(spec.curves, contents.account.examples, strict=True):
        basis, grid = curve.basis, curve.grid
        _shaped("grids", (len(grid),), grid)
        require(len(grid) > 1 and (np.diff(grid) > 0).all(), "grids")
        _shaped("grids", (curve.points.size,), curve.points)
        require(len(curve.points) > 1, "grids")
        require(curve.labels is None or len(curve.labels) == len(curve.points), "labels")
        require(not basis.discrete or basis.size == len(grid), "grids")
        require(basis.periodic == (curve.period is not None), "periods")
        require(curve.period is None or 0 < curve.period < np.inf, "periods")
        require(curve.derivative in (0, 1, 2), "derivatives")
        require(not curve.derivative or 0 < curve.reach < np.inf, "derivatives")
        if curve.exposures is not None:
            _check_exposures(curve.exposures, len(grid))
        require(examples.ndim == 2, "observed curves")
        highest = basis.degree if isinstance(basis, SplineBasis) else MAX_DEGREE
        require(basis.intervals >= 1 and 1 <= basis.order <= highest <= MAX_DEGREE, "bases")
    for term, curve, _ in spec.columns():
        if (own := term.exposures) is not None:
            _check_exposures(own, len(curve.grid))
            whole = curve.exposures
            require(whole and np.array_equal(own.basis.knots, whole.basis.knots), "exposures")
    if contents.account.ranges is not None:
        _check_ranges(contents.account.ranges, spec)


def _check_record(record: FitRecord, spec: Specification, rows: int) -> None:
    width, scalars = spec.width, len(spec.scalar_labels)
    require(record.q == "mean" or 0 < record.q < 1, "quantiles")
    require(np.isfinite(record.y_centre), "coefficients")
    _shaped("coefficients", (width,), record.coef, record.smooth, record.x_centre, record.constant)
    _shaped("coefficients", (scalars,), record.scalars)
    _shaped("coefficients", (scalars, scalars), record.mixing)
    _shaped("rows", (rows,), record.fitted, record.resid, record.weights)
    require(len(record.terms) == len(spec.columns()) + len(spec.smooths), "terms")
    for term, (_, curve, _) in zip(record.terms, spec.columns(), strict=False):
        intervals = 1 if curve.exposures else curve.basis.intervals
        _shaped("windows", (intervals,), term.support, kinds="b")
    require(len(record.effects) == len(spec.effects), "effects")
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
    require(found.df > 0 and len(found.pvalues) == len(curves) + len(spec.smooths), "tests")
    sets = [members for members, _ in found.collinear_sets]
    sets += [check.split.curves for check in checks if check.split is not None]
    require(all(members and set(members) <= curves for members in sets), "tests")


def _check_windows(windows: ShapedWindows, nodes: int) -> None:
    number = windows.draw.size
    _shaped("draws", (number,), windows.draw, kinds="i")
    _shaped("draws", (number,), windows.bends, kinds="b")
    _shaped("draws", (number, SPLINES), windows.heights)
    _shaped("draws", (number, nodes), windows.values)
    require(0 <= windows.count <= MAX_DRAWS, "draws")
    require(((windows.draw >= 0) & (windows.draw < windows.count)).all(), "draws")


def _check_draws(curve_draws: PosteriorDraws, spec: Specification) -> None:
    require(0 < len(curve_draws.curves) == len(spec.columns()), "draws")
    _shaped("draws", (spec.width,), curve_draws.coef)
    for draws, (_, curve, _) in zip(curve_draws.curves, spec.columns(), strict=True):
        count, nodes = curve_draws.curves[0].count, len(draws.nodes)
        _shaped("draws", (nodes,), draws.nodes)
        require(
            draws.count == count > 1 and nodes > 1 and (np.diff(draws.nodes) > 0).all(), "draws"
        )
        require(isinstance(draws, SurfaceDraws) == bool(curve.exposures), "draws")
        if isinstance(draws, SurfaceDraws):
            for windows in filter(None, (draws.windows, draws.extra)):
                _check_windows(windows, nodes)
            continue
        _shaped("draws", (nodes,), draws.mean)
        _shaped("draws", (nodes,), draws.allowed, kinds="b")
        _shaped("draws", (count, nodes), draws.values)
        if draws.extra is not None:
            _shaped("draws", (len(draws.extra), nodes), draws.extra)


def _check_fit(fit: CompleteAnalysis, contents: Contents) -> None:
    spec = contents.spec
    for record in filter(None, (fit.record, fit.posterior_record)):
        _check_record(record, spec, len(contents.account.index))
        require(fit.curve_draws is not None or not (record.is_bayesian and spec.curves), "draws")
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
    require(
        "mean" not in quantiles or (len(quantiles) == 1 and contents.slopes is None), "quantiles"
    )
    require(quantiles and quantiles == sorted(set(quantiles)), "quantiles")
    require(contents.slopes is not None or len(quantiles) == 1, "quantiles")
    _check_curves(contents)
    _check_noisy(contents)
    for fit in (*contents.fits, contents.spread):
        if fit is not None:
            _check_fit(fit, contents)
    spec = contents.spec
    starts = {-1, *range(len(spec.scalar_labels)), *(c.start for *_, c in spec.columns())}
    starts |= {columns.start for _, columns in spec.smooth_columns()}
    require({outcome.column for outcome in contents.slopes or ()} <= starts, "tests")
