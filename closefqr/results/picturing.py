"""Curves as the plain bundles from which plots are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import Literal

import numpy as np

from .._checks import check_choice, check_flag, check_level
from ..core.arrays import Array
from ..core.basis import windows
from ..data.curves import CurveSpec
from ..errors import OptionError
from ..report.numbers import percent
from ..report.pictures import (
    BandPicture,
    Domain,
    HeatPicture,
    ObservedPicture,
    Strip,
    TuningPicture,
)
from .axes import positions
from .coefficient import BAND_KINDS, BandKind, Coefficient
from .verdicts import is_always_on, verdict_of
from .windows import reported_windows, running_total

PlotKind = Literal[BandKind, "cumulative"]
#: Points drawn in each knot interval, and in all, at least.
POINTS_PER_INTERVAL, FEWEST_POINTS = 4, 200
#: Cells of a heat map in each knot interval.
CELLS_PER_INTERVAL = 3
#: The most ticks on an axis of months, days or times.
NAMED_TICKS = 7


def _cell_edges(spec: CurveSpec, points: Array) -> Array:
    """Return the midpoints between points, and the ends. A discrete point gets a whole cell."""
    middles = (points[1:] + points[:-1]) / 2
    if spec.basis.discrete:
        return np.r_[2 * points[0] - middles[0], middles, 2 * points[-1] - middles[-1]]
    return np.r_[points[0], middles, points[-1]]


def _domain(spec: CurveSpec) -> Domain:
    limits = _cell_edges(spec, spec.grid)[[0, -1]] if spec.basis.discrete else spec.domain
    axis, ticks = spec.axis, []
    if axis.unit is not None:
        places = spec.grid[:: ceil(len(spec.grid) / NAMED_TICKS)]
        names = axis.write(places, float(np.diff(spec.grid).min()))
        ticks = list(zip(places.tolist(), names, strict=True))
    label = axis.name or axis.unit or ("date" if axis.dates else "t")
    return Domain(label, positions(axis, limits), axis.dates, spec.basis.discrete, tuple(ticks))


def _sweep(spec: CurveSpec) -> Array:
    intervals = spec.basis.intervals
    return spec.sweep(intervals * max(POINTS_PER_INTERVAL, FEWEST_POINTS // intervals) + 1)


def _spans(spec: CurveSpec, points: Array, marked: Array) -> list[Array]:
    """Return the stretch of the axis that each run of marked points covers."""
    edges = _cell_edges(spec, points)
    runs = [run for run in windows(marked) if spec.basis.discrete or run[1] - run[0] > 1]
    return [positions(spec.axis, edges[list(run)]) for run in runs]


def _strip(curve: Coefficient, points: Array, alpha: float) -> Strip | None:
    if not curve.has_draws:
        return None
    spec, sure = curve.spec, []
    nonzero, positive, negative = curve.draws.probability(spec.to_unit(points))
    edges = _cell_edges(spec, spec.grid)
    for window in reported_windows([curve], alpha):
        first, last = np.searchsorted(spec.grid, window.ends)
        runs = [(first, last + 1)] if first <= last else [(first, -1), (0, last + 1)]
        sure += [positions(spec.axis, edges[list(run)]) for run in runs]
    cells = positions(spec.axis, _cell_edges(spec, points))
    if is_always_on(curve):
        return Strip(cells, np.abs(positive - negative), sure, "sureness of the sign")
    return Strip(cells, nonzero, sure, "probability of an effect")


def _title(curve: Coefficient, alpha: float) -> str:
    where = "spread" if curve.is_spread else f"q = {curve.analysis.record.q:g}"
    verdict, _ = verdict_of(curve, alpha)
    if verdict == "matters" and curve.analysis.uncertainty.notes:
        return f"{curve.name}, {where}: matters if rows are independent"
    return f"{curve.name}, {where}" + ("" if verdict == "kept" else f": {verdict}")


def band_picture(curve: Coefficient, alpha: float, kind: PlotKind, sql: bool) -> BandPicture:
    """Return a curve, or its running total, with a band."""
    check_choice(kind, "kind", (*BAND_KINDS, "cumulative"))
    level, spec = percent(1 - check_level(alpha, "alpha")), curve.spec
    points, method = _sweep(spec), curve.analysis.record.method
    picks_windows = method == "close" and curve.has_draws and not curve.tuning.given
    line_label = "best single guess" if picks_windows else "estimate"
    title, domain, t = _title(curve, alpha), _domain(spec), positions(spec.axis, points)
    if kind == "cumulative":
        if check_flag(sql, "sql"):
            raise OptionError("sql=True cannot be used with kind='cumulative'.")
        total, band_label = running_total(curve, points, alpha), f"{level} pointwise band"
        return BandPicture(title, domain, t, *total, line_label, band_label, "cumulative effect")
    unit = spec.to_unit(points)
    estimate, lower, upper = curve.limits(unit, alpha, kind)
    return BandPicture(
        title,
        domain,
        t,
        estimate,
        lower,
        upper,
        line_label,
        band_label=f"{level} {'Gumbel' if kind == 'gumbel' else kind} band",
        y_label=f"β({domain.label if spec.basis.discrete else 't'})",
        smooth=curve.smooth_values(unit) if check_flag(sql, "sql") else None,
        null_spans=() if method == "average" else tuple(_spans(spec, points, estimate == 0)),
        strip=_strip(curve, points, alpha),
    )


def heat_picture(levels: Sequence[Coefficient]) -> HeatPicture:
    """Return one curve at several levels."""
    spec = levels[0].spec
    points = spec.sweep(CELLS_PER_INTERVAL * spec.basis.intervals + 1)
    if spec.basis.discrete:
        edges = _cell_edges(spec, points)
    else:
        edges, points = points, (points[1:] + points[:-1]) / 2
    values = np.array([curve.values(spec.to_unit(points)) for curve in levels])
    return HeatPicture(levels[0].name, _domain(spec), positions(spec.axis, edges), values)


def tuning_picture(curve: Coefficient) -> TuningPicture:
    """Return the candidates that were scored for a curve."""
    tuning, criterion = curve.tuning, "BIC" if curve.analysis.record.select == "bic" else "score"
    candidates = [(trial.share, trial.score) for trial in tuning.path]
    return TuningPicture(curve.name, criterion, candidates, (tuning.support.mean(), tuning.score))


def observed_picture(spec: CurveSpec, examples: Array) -> ObservedPicture:
    """Return some observed curves."""
    return ObservedPicture(spec.name, _domain(spec), positions(spec.axis, spec.grid), examples)
