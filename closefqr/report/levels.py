"""Plots across quantile levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..core.basis import windows
from ..errors import OptionError
from . import canvas
from .numbers import percent

if TYPE_CHECKING:
    from ..results.single import FunctionalQuantRegResults

#: Up to this many levels, each gets its own tick and error bar.
FEW_LEVELS = 7
#: Cells of a heat map in each knot interval.
CELLS_PER_INTERVAL = 3


def plot_params(fits: Sequence[FunctionalQuantRegResults], ax: Any, alpha: float) -> Figure:
    """Draw each scalar coefficient, with its interval, against the level."""
    names, levels = fits[0].model.exog_names, [fit.q for fit in fits]
    if not names:
        raise OptionError("The model has no scalar terms to plot.")
    values = np.array([fit.tidy(alpha)[["estimate", "lower", "upper"]] for fit in fits])
    figure, axes = canvas.panels(ax, len(names))
    label = f"{percent(1 - alpha)} interval"
    for own, name, (estimate, lower, upper) in zip(
        axes, names, values.transpose(1, 2, 0), strict=True
    ):
        (line,) = own.plot(
            levels, estimate, "o-", color=canvas.BLUE, markersize=4, label="estimate"
        )
        if len(levels) > FEW_LEVELS:
            interval: Any = own.fill_between(
                levels, lower, upper, color=canvas.BAND, linewidth=0, label=label
            )
        else:
            reach = [estimate - lower, upper - estimate]
            interval = own.errorbar(
                levels, estimate, reach, fmt="none", color=canvas.BLUE, capsize=3, label=label
            )
            own.set_xticks(levels, [f"{q:g}" for q in levels])
        if lower.min() < 0 < upper.max():
            own.axhline(0.0, color=canvas.GUIDE, linewidth=0.6)
        own.set_xlim(0, 1)
        own.set_xlabel("quantile level q")
        own.set_title(canvas.literal(name), fontsize="medium")
    axes[0].set_ylabel("coefficient")
    canvas.legend(ax, axes, [line, interval])
    return figure


def plot_heatmap(fits: Sequence[FunctionalQuantRegResults], ax: Any) -> Figure:
    """Draw β(t, q) for each curve. Exact zeros are hatched; negative values are dotted."""
    names, levels = list(fits[0].curves), [fit.q for fit in fits]
    if not names:
        raise OptionError("The model has no curves to plot.")
    figure, axes = canvas.panels(ax, len(names), min(len(names), 2))
    rows, ticks = np.arange(len(levels) + 1) - 0.5, slice(None, None, -(-len(levels) // 10))
    zero = {
        **canvas.NULL_REGION,
        "facecolor": "white",
        "edgecolor": "#999999",
        "label": "exactly zero",
    }
    dots: dict[str, Any] = {
        "facecolor": "none",
        "edgecolor": "#222222",
        "hatch": "..",
        "linewidth": 0,
    }
    signs = set()
    for own, name in zip(axes, names, strict=True):
        spec = fits[0].curves[name]._spec
        edges = np.linspace(0, 1, CELLS_PER_INTERVAL * spec.basis.intervals + 1)
        values = np.array([fit.curves[name]._values((edges[1:] + edges[:-1]) / 2) for fit in fits])
        t, reach = canvas.positions(spec, spec.from_unit(edges)), np.abs(values).max()
        own.axvspan(t[0], t[-1], zorder=0, **zero)
        if reach > 0:
            shown = np.ma.masked_equal(values, 0.0)
            mesh = own.pcolormesh(
                t, rows, shown, cmap="coolwarm", vmin=-reach, vmax=reach, rasterized=True
            )
            own.figure.colorbar(mesh, ax=own, label="β(t, q)")
        # In grey the two ends of the scale look alike, so a texture carries the sign.
        for row, negative in enumerate(values < 0):
            for first, last in windows(negative):
                own.fill_between(t[[first, last]], row - 0.5, row + 0.5, **dots)
                signs.add("negative")
        own.set_ylim(rows[0], rows[-1])
        own.set_yticks(np.arange(len(levels))[ticks], [f"{q:g}" for q in levels[ticks]])
        own.set_ylabel("quantile level q")
        own.set_title(canvas.literal(name) + " (dropped)" * (not reach), fontsize="medium")
        canvas.domain_axis(own, spec)
    canvas.legend(ax, axes, [Patch(**zero), *(Patch(label=sign, **dots) for sign in signs)])
    return figure
