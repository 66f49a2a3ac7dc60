"""What the draws of a curve say about when it matters, on the user's axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_level
from ..core.arrays import Array
from ..errors import OptionError
from ..inference import windows
from ..report.bundle import Effect
from .coefficient import Coefficient, summarise_draws, summed_draws

#: Reports never call a sign sure below this probability, whatever their ``alpha``.
LEAST_SURE = 0.51


class SureWindow(NamedTuple):
    """A stretch whose sign is sure: its ends on the curve's axis, its sign and its effect."""

    ends: Array
    sign: int
    effect: Effect


def _span(curve: Coefficient, first: int, last: int) -> tuple[float, float]:
    """Return a run of sampling points on [0, 1]. A lone point reaches halfway to the next."""
    unit, basis = curve.grid_unit, curve.spec.basis
    if basis.periodic and (last - first + 1) % len(unit) == 0:
        return unit[first], unit[first] + 1
    if first != last or basis.discrete:
        return unit[first], unit[last]
    half_step = float(np.median(np.diff(curve.spec.grid))) / curve.spec.length / 2
    if basis.periodic:
        return (unit[first] - half_step) % 1, (unit[first] + half_step) % 1
    return max(unit[first] - half_step, 0.0), min(unit[first] + half_step, 1.0)


def sure_windows(curves: Sequence[Coefficient], level: float) -> list[SureWindow]:
    """Return the stretches on which the sum of the curves has one sign with this probability."""
    if check_level(level, "level") <= 0.5:
        raise OptionError(f"level must be above 0.5, or both signs could be sure; got {level}.")
    curve, draws, found = curves[0], summed_draws(curves), []
    for window in windows.sure_windows(draws, curve.grid_unit, level):
        totals = curve.scale * draws.integrals(*_span(curve, window.first, window.last))
        ends = curve.spec.grid[[window.first, window.last]]
        found.append(SureWindow(ends, window.sign, summarise_draws(totals, 1 - level)))
    return found


def reported_windows(curves: Sequence[Coefficient], alpha: float) -> list[SureWindow]:
    """Return the sure windows that a table or plot at this ``alpha`` shows."""
    return sure_windows(curves, max(1 - alpha, LEAST_SURE))


def window_table(curves: Sequence[Coefficient], level: float) -> pd.DataFrame:
    """Return a row for each sure window of the sum of the curves."""
    found, show = sure_windows(curves, level), curves[0].spec.axis.show
    starts, ends = np.reshape([window.ends for window in found], (-1, 2)).T
    signs = np.array([window.sign for window in found], dtype=int)
    places = pd.DataFrame({"start": show(starts), "end": show(ends), "sign": signs})
    effects = pd.DataFrame([w.effect for w in found], columns=Effect._fields, dtype=float)
    return places.join(effects)


def _quiet_turn(curve: Coefficient) -> tuple[float, float]:
    """Return the turn of a cycle that starts opposite the centre of its effect."""
    draws = curve.draws
    size = np.abs(draws.values).mean(axis=0) * draws.weights()
    centre = np.angle(size @ np.exp(2j * np.pi * draws.nodes)) / (2 * np.pi)
    start = float(centre + 0.5) % 1
    return start, start + 1


def timing_table(
    curve: Coefficient, shares: float | Sequence[float], alpha: float, start: Any, end: Any
) -> pd.DataFrame:
    """Return the point by which each share of the curve's size has accrued from the start."""
    whole_cycle = curve.spec.periodic and start is None and end is None
    span = _quiet_turn(curve) if whole_cycle else curve.spec.locate_window(start, end)
    listed = [check_level(share, "Each share") for share in np.ravel(shares).tolist()]
    if not listed:
        raise OptionError("shares must list at least one share between 0 and 1.")
    found = windows.timing(curve.draws, listed, check_level(alpha, "alpha"), *span)
    spec, columns = curve.spec, {}
    for name in ("estimate", "lower", "upper"):
        unit = np.asarray(getattr(found, name), dtype=float)
        points = spec.axis.show(spec.from_unit(np.nan_to_num(unit)))
        columns[name] = points.where(~np.isnan(unit))
    return pd.DataFrame(columns).set_axis(pd.Index(listed, name="share"))


def running_total(curve: Coefficient, points: Array, alpha: float) -> tuple[Array, Array, Array]:
    """Return the effect from the start of the axis up to each point, with pointwise limits."""
    check_level(alpha, "alpha")
    start, unit = float(curve.grid_unit[0]), curve.spec.to_unit(points)
    if curve.spec.basis.periodic:
        unit = start + (points - curve.spec.grid[0]) / curve.spec.length
    coef = curve.analysis.record.coef
    estimates = [float(curve.integral_row(start, end) @ coef) for end in unit]
    totals = curve.scale * curve.draws.running_totals(unit, start)
    effects = [summarise_draws(t, alpha, e) for t, e in zip(totals.T, estimates, strict=True)]
    estimate, _, lower, upper = np.transpose(effects)
    return estimate, lower, upper
