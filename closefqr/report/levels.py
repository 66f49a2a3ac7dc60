"""Plots across quantile levels."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..core.basis import windows
from . import canvas
from .numbers import percent
from .pictures import HeatPicture

#: Up to this many levels, each gets its own tick and error bar.
FEW_LEVELS = 7
#: The most levels that are labelled on a heat map.
MAX_TICKS = 10


def plot_params(
    tables: Sequence[pd.DataFrame], levels: Sequence[float], ax: canvas.Panels, alpha: float
) -> Figure:
    """Draw each scalar coefficient, with its interval, against the level."""
    names = list(tables[0].index)
    values = np.array([table[["estimate", "lower", "upper"]] for table in tables])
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


def plot_heatmap(
    pictures: Sequence[HeatPicture], levels: Sequence[float], ax: canvas.Panels
) -> Figure:
    """Draw β(t, q) for each curve. Exact zeros are hatched; negative values are dotted."""
    figure, axes = canvas.panels(ax, len(pictures), min(len(pictures), 2))
    rows, ticks = np.arange(len(levels) + 1) - 0.5, slice(None, None, ceil(len(levels) / MAX_TICKS))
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
    for own, picture in zip(axes, pictures, strict=True):
        t, values = picture.edges, picture.values
        reach = np.abs(values).max()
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
        title = picture.name if reach else f"{picture.name} (dropped)"
        own.set_title(canvas.literal(title), fontsize="medium")
        canvas.domain_axis(own, picture.domain)
    canvas.legend(ax, axes, [Patch(**zero), *(Patch(label=sign, **dots) for sign in signs)])
    return figure
