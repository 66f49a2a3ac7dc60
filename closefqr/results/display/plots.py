"""Curves as the plain bundles from which plots are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import Literal

import numpy as np
import pandas as pd

from closefqr._checks import check_choice, check_flag
from closefqr._messages import name_of_fit
from closefqr.core.arrays import Array
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.labels.grid import Axis
from closefqr.errors import OptionError
from closefqr.report.plots.pictures import (
    UNNAMED,
    BandPicture,
    Domain,
    HeatPicture,
    ObservedPicture,
    Panel,
    Strip,
    TuningPicture,
)
from closefqr.report.tables.numbers import percent
from closefqr.results.quantities.coefficient import BAND_KINDS, BandKind, Coefficient
from closefqr.results.quantities.intervals import wants_ratios
from closefqr.results.quantities.windows import running_total

PlotKind = Literal[BandKind, "cumulative"]
#: Points drawn in each knot interval, and in all, at least.
POINTS_PER_INTERVAL, FEWEST_POINTS = 4, 200
#: Cells of a heat map in each knot interval.
CELLS_PER_INTERVAL = 3
#: The most ticks on an axis of months, days or times.
NAMED_TICKS = 7


def cell_edges(spec: CurveSpec, points: Array) -> Array:
    """Return the midpoints between points, and the ends. A discrete point gets a whole cell."""
    middles = (points[1:] + points[:-1]) / 2
    if spec.basis.discrete:
        return np.r_[2 * points[0] - middles[0], middles, 2 * points[-1] - middles[-1]]
    return np.r_[points[0], middles, points[-1]]


def axis_name(spec: CurveSpec) -> str:
    """Return what the data call a curve's axis, or ``"t"`` if they do not name it."""
    return spec.axis.name or spec.axis.unit or ("date" if spec.axis.dates else UNNAMED)


def domain_of(spec: CurveSpec) -> Domain:
    limits = cell_edges(spec, spec.grid)[[0, -1]] if spec.basis.discrete else spec.domain
    axis, ticks = spec.axis, []
    if axis.unit is not None:
        places = spec.grid[:: ceil(len(spec.grid) / NAMED_TICKS)]
        names = axis.write(places, float(np.diff(spec.grid).min()))
        ticks = list(zip(places.tolist(), names, strict=True))
    return Domain(axis_name(spec), positions(axis, limits), axis.dates, spec.discrete, tuple(ticks))


def _sweep(spec: CurveSpec) -> Array:
    intervals = spec.basis.intervals
    return spec.sweep(intervals * max(POINTS_PER_INTERVAL, FEWEST_POINTS // intervals) + 1)


def _strip(curve: Coefficient, points: Array) -> Strip | None:
    if not curve.analysis.record.is_bayesian:
        return None
    nonzero, positive, negative = curve.draws.probability(curve.spec.to_unit(points))
    cells = positions(curve.spec.axis, cell_edges(curve.spec, points))
    if curve.tuning.given:  # it has an effect by assumption
        return Strip(cells, np.maximum(positive, negative), "probability of the likelier sign")
    return Strip(cells, nonzero, "probability of an effect")


def _panel(curve: Coefficient) -> Panel:
    where = "spread" if curve.is_spread else name_of_fit(curve.analysis.record.q)
    return Panel(curve.name, f"f({curve.title})", where, curve.response)


def _band_label(curve: Coefficient, alpha: float, kind: PlotKind) -> str:
    level, record = percent(1 - alpha), curve.analysis.record
    if kind in ("gumbel", "oracle"):
        return f"{level} {'Gumbel' if kind == 'gumbel' else kind} band, given these windows"
    shape = "pointwise" if kind == "cumulative" else kind
    if record.is_bayesian:
        return f"{level} {shape} credible band"
    is_selected = record.method == "close" and not curve.tuning.given
    if kind != "cumulative" and is_selected and curve.has_draws:
        return f"{level} {shape} band, allowing for other windows"
    return f"{level} {shape} band"


def band_picture(
    curve: Coefficient, alpha: float, kind: PlotKind, sql: bool, exponentiate: bool
) -> BandPicture:
    """Return a curve, or its running total, with a band."""
    check_choice(kind, "kind", (*BAND_KINDS, "cumulative"))
    spec, ratios = curve.spec, wants_ratios(exponentiate, curve.response)
    points, smooth, strip = _sweep(spec), None, None
    if kind == "cumulative":
        if check_flag(sql, "sql"):
            raise OptionError("sql=True cannot be used with kind='cumulative'.")
        lines = running_total(curve, points, alpha).to_numpy().T
    else:
        unit, kind = spec.to_unit(points), curve.band_kind(kind)
        lines, strip = np.array(curve.limits(unit, alpha, kind)), _strip(curve, points)
        if check_flag(sql, "sql"):
            smooth = np.exp(curve.smooth_values(unit)) if ratios else curve.smooth_values(unit)
    estimate, lower, upper = np.exp(lines) if ratios else lines
    return BandPicture(
        _panel(curve),
        domain_of(spec),
        positions(spec.axis, points),
        estimate,
        lower,
        upper,
        line_label="posterior mean" if curve.analysis.record.is_bayesian else "estimate",
        band_label=_band_label(curve, alpha, kind),
        ratios=ratios,
        cumulative=kind == "cumulative",
        smooth=smooth,
        strip=strip,
    )


def heat_picture(quantiles: Sequence[Coefficient]) -> HeatPicture:
    """Return one curve at several quantiles."""
    spec = quantiles[0].spec
    points = spec.sweep(CELLS_PER_INTERVAL * spec.basis.intervals + 1)
    if spec.basis.discrete:
        edges = cell_edges(spec, points)
    else:
        edges, points = points, (points[1:] + points[:-1]) / 2
    values = np.array([curve.values(spec.to_unit(points)) for curve in quantiles])
    return HeatPicture(_panel(quantiles[0]), domain_of(spec), positions(spec.axis, edges), values)


def tuning_picture(curve: Coefficient) -> TuningPicture:
    """Return the candidates that were scored for a curve."""
    tuning = curve.tuning
    criterion = "BIC" if curve.analysis.record.select == "bic" else "criterion"
    candidates = [(trial.share, trial.score) for trial in tuning.path]
    return TuningPicture(curve.title, criterion, candidates, (tuning.support.mean(), tuning.score))


def observed_picture(spec: CurveSpec, examples: Array, measured: Array | None) -> ObservedPicture:
    """Return some observed curves."""
    return ObservedPicture(
        spec.name, domain_of(spec), positions(spec.axis, spec.grid), examples, measured
    )


def on_the_local_clock(shown: pd.Index) -> Array:
    """Return labels as Matplotlib should get them: numbers, or dates without a zone."""
    return (shown.tz_localize(None) if isinstance(shown, pd.DatetimeIndex) else shown).to_numpy()


def positions(axis: Axis, points: Array) -> Array:
    """Return points of an axis as Matplotlib should get them."""
    return on_the_local_clock(axis.show(points))
