"""Plots of coefficient curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._checks import check_flag
from ..core.basis import windows
from . import canvas
from .numbers import percent

if TYPE_CHECKING:
    from ..results.curve import CoefficientCurve

#: Points drawn in each knot interval, at least; a coarse basis gets more.
POINTS_PER_INTERVAL = 4
_ESTIMATE: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 1.8, "label": "estimate"}
_SMOOTH: dict[str, Any] = {
    "color": canvas.VERMILION,
    "linewidth": 1.2,
    "linestyle": "--",
    "label": "SQL fit",
}


def _draw(axes: Axes, curve: CoefficientCurve, unit: Any, limits: Any, sql: bool) -> None:
    spec, basis, (estimate, lower, upper) = curve._spec, curve._spec.basis, limits
    t = canvas.positions(spec, spec.from_unit(unit))
    for ends in windows(~curve._own.support):
        span = canvas.positions(spec, spec.from_unit(basis.breaks[list(ends)]))
        axes.axvspan(*span, zorder=0, **canvas.NULL_REGION)
    axes.fill_between(t, lower, upper, color=canvas.BAND, alpha=0.75, linewidth=0)
    axes.plot(t, estimate, zorder=4, **_ESTIMATE)
    if sql:
        axes.plot(t, basis.evaluate(unit) @ curve._record.smooth[curve._columns], **_SMOOTH)
    axes.axhline(0.0, color=canvas.GUIDE, linewidth=0.6)
    dropped = "" if curve.support else " (dropped)"
    axes.set_title(
        f"{canvas.literal(curve.name)}, q = {curve._record.q:g}{dropped}", fontsize="medium"
    )
    canvas.domain_axis(axes, spec)


def plot_coefficients(
    curves: Sequence[Sequence[CoefficientCurve]], ax: Any, alpha: float, kind: str, sql: bool
) -> Figure:
    """Draw a panel for each term (the outer list) at each level (the inner ones)."""
    check_flag(sql, "sql")
    flat, levels = [curve for term in curves for curve in term], len(curves[0])
    steps = [curve._spec.basis.intervals for curve in flat]
    units = [np.linspace(0, 1, k * max(POINTS_PER_INTERVAL, 200 // k) + 1) for k in steps]
    limits = [curve._limits(unit, alpha, kind) for curve, unit in zip(flat, units, strict=True)]
    columns = None if levels == 1 else levels if levels <= canvas.COLUMNS + 1 else canvas.COLUMNS
    figure, axes = canvas.panels(ax, len(flat), columns)
    for i, own in enumerate(axes):
        _draw(own, flat[i], units[i], limits[i], sql)
        if ax is not None or i % min(levels, columns or 1) == 0:
            own.set_ylabel("β(t)")
    if ax is None:
        for first in range(0, len(flat), levels):
            ranges = np.array([own.get_ylim() for own in axes[first : first + levels]])
            for own in axes[first : first + levels]:
                own.set_ylim(ranges.min(), ranges.max())
    name = "Gumbel" if kind == "gumbel" else kind
    handles = [
        Line2D([], [], **_ESTIMATE),
        *[Line2D([], [], **_SMOOTH)] * sql,
        Patch(color=canvas.BAND, label=f"{percent(1 - alpha)} {name} band"),
    ]
    if not all(curve._own.support.all() for curve in flat):
        handles.append(Patch(label="null region", **canvas.NULL_REGION))
    canvas.legend(ax, axes, handles)
    return figure
