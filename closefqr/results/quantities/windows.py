"""A curve's windows on the user's axis: those selected, those that are sure, and their effects."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from closefqr._checks import check_level
from closefqr.core.arrays import Array
from closefqr.core.bases.base import windows as runs_of
from closefqr.errors import OptionError
from closefqr.posterior import summaries
from closefqr.results.quantities.coefficient import (
    Coefficient,
    Window,
    summed_draws,
    summed_effects,
)
from closefqr.results.quantities.intervals import WITHOUT_TEST

#: Reports never call a sign sure below this probability, whatever their ``alpha``.
LEAST_SURE = 0.51
#: A lobe with less than this share of its window's area is a ripple of the spline.
RIPPLE = 0.02
#: The points at which a window is searched for changes of sign.
SEARCH_POINTS = 2001


def _lobes(curve: Coefficient, first: float, last: float) -> list[Window]:
    """Cut a window where the estimate changes sign."""
    unit = np.linspace(first, last, SEARCH_POINTS)
    values = curve.values(unit % 1 if curve.spec.basis.periodic else unit)
    runs, area = sorted([*runs_of(values > 0), *runs_of(values < 0)]), np.abs(values).sum()
    starts = [start for start, end in runs if abs(values[start:end].sum()) > RIPPLE * area]
    cuts = [unit[b] for a, b in pairwise(starts) if values[a] * values[b] < 0]
    if curve.spec.basis.discrete:
        breaks = curve.spec.basis.breaks
        cuts = [breaks[np.abs(breaks - cut).argmin()] for cut in cuts]
    # The later lobe of a window that runs across a cycle's ends starts in the next turn.
    return [(a - 1, b - 1) if a >= 1 else (a, b) for a, b in pairwise([first, *cuts, last])]


def _ends_of_run(curve: Coefficient, first: int, last: int) -> Array:
    """Return the ends of a run of sampling points. A lone point reaches halfway to the next."""
    spec = curve.spec
    if spec.discrete:
        return spec.grid[[first, last]]
    if spec.periodic and (last - first + 1) % len(spec.grid) == 0:
        return spec.domain
    if first != last:
        return spec.grid[[first, last]]
    ends = spec.grid[first] + np.median(np.diff(spec.grid)) * np.array([-0.5, 0.5])
    return ends if spec.periodic else np.clip(ends, *spec.domain)


def _sure_windows(curves: Sequence[Coefficient], level: float) -> tuple[Array, Array]:
    """Return the ends and the sign of each stretch on which the curves' sum has a sure sign."""
    if check_level(level, "level") <= 0.5:
        raise OptionError(f"level must be above 0.5, or both signs could be sure; got {level}.")
    found = summaries.sure_windows(summed_draws(curves), curves[0].grid_unit, level)
    ends = [_ends_of_run(curves[0], window.first, window.last) for window in found]
    return np.reshape(ends, (-1, 2)), np.array([window.sign for window in found], dtype=int)


def effects_between(curves: Sequence[Coefficient], ends: Array, alpha: float) -> pd.DataFrame:
    """Return the curves' effect for each row of ``ends``, which are points of their axis."""
    located = [[curve.spec.window_between(*pair) for pair in ends] for curve in curves]
    return summed_effects(curves, located, alpha)


def with_ends(curve: Coefficient, ends: Array, table: pd.DataFrame) -> pd.DataFrame:
    """Put the windows' ``start`` and ``end``, as numbers or dates, before a table's columns."""
    show = curve.spec.axis.show
    return pd.DataFrame({"start": show(ends[:, 0]), "end": show(ends[:, 1])}).join(table)


def window_table(curves: Sequence[Coefficient], level: float) -> pd.DataFrame:
    """Return a row for each window in which the posterior is sure of the sum's sign."""
    curves = [curve.posterior for curve in curves]
    ends, signs = _sure_windows(curves, level)
    effects = effects_between(curves, ends, 1 - level)[WITHOUT_TEST]
    return with_ends(curves[0], ends, pd.DataFrame({"sign": signs}).join(effects))


def support_ends(curve: Coefficient) -> Array:
    """Return the ends of each window outside which the estimate is zero."""
    return np.reshape([curve.spec.window_at(*window) for window in curve.unit_windows()], (-1, 2))


def sure_level(alpha: float) -> float:
    """Return the probability from which a report calls a sign sure."""
    return max(1 - check_level(alpha, "alpha"), LEAST_SURE)


def reported_ends(curve: Coefficient, alpha: float) -> Array:
    """Return the ends of a summary's rows: the whole domain, and then each window.

    Those are the sure windows of a Bayesian result, and otherwise the lobes of the estimate.
    """
    if curve.analysis.record.is_bayesian:
        ends = list(_sure_windows([curve], sure_level(alpha))[0])
    else:
        lobes = [lobe for window in curve.unit_windows() for lobe in _lobes(curve, *window)]
        ends = [curve.spec.window_at(*lobe) for lobe in lobes]
    return np.array([curve.spec.domain, *ends])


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
    found = summaries.timing(curve.draws, listed, check_level(alpha, "alpha"), *span)
    spec, columns = curve.spec, {}
    for name in ("estimate", "lower", "upper"):
        unit = np.asarray(getattr(found, name), dtype=float)
        points = spec.axis.show(spec.from_unit(np.nan_to_num(unit)))
        columns[name] = points.where(~np.isnan(unit))
    return pd.DataFrame(columns).set_axis(pd.Index(listed, name="share"))


def running_total(curve: Coefficient, points: Array, alpha: float) -> pd.DataFrame:
    """Return the effect from the start of the axis up to each point, with pointwise limits."""
    ends = np.column_stack([np.full(len(points), curve.spec.domain[0]), points])
    return effects_between([curve], ends, alpha)[["estimate", "lower", "upper"]]
