"""Plots of functions with their bands: coefficient curves, running totals and smooths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from closefqr.report.plots import canvas
from closefqr.report.plots.pictures import BandPicture, Strip
from closefqr.report.selection import TermFilter

_ESTIMATE: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 1.8}
_SMOOTH: dict[str, Any] = {
    "color": canvas.VERMILION,
    "linewidth": 1.2,
    "linestyle": "--",
    "label": "SQL fit",
}
_SHADES = LinearSegmentedColormap.from_list("probability", ["white", "#1a1a1a"])
#: As shares of a panel's height: the strip's top, and the room that is kept for it.
STRIP_TOP, STRIP_ROOM = 0.06, 0.08
#: The most entries in a legend.
ENTRIES = 3


def _draw_strip(axes: Axes, strip: Strip) -> None:
    along = axes.get_xaxis_transform()
    axes.pcolormesh(
        strip.edges,
        [0.0, STRIP_TOP],
        strip.probability[None, :],
        cmap=_SHADES,
        vmin=0.0,
        vmax=1.0,
        transform=along,
        rasterized=True,
        zorder=2,
    )
    axes.hlines(STRIP_TOP, *strip.edges[[0, -1]], transform=along, color=canvas.GUIDE, lw=0.5)


def _draw(axes: Axes, picture: BandPicture, names: TermFilter) -> None:
    if picture.domain.discrete:
        width = min(5.0, 120 / len(picture.t))
        axes.vlines(picture.t, picture.lower, picture.upper, color=canvas.BAND, linewidth=width)
        axes.plot(picture.t, picture.estimate, "o", markersize=max(0.9 * width, 2), **_ESTIMATE)
    else:
        axes.fill_between(
            picture.t, picture.lower, picture.upper, color=canvas.BAND, alpha=0.75, linewidth=0
        )
        axes.plot(picture.t, picture.estimate, zorder=4, **_ESTIMATE)
    if picture.smooth is not None:
        axes.plot(picture.t, picture.smooth, **_SMOOTH)
    axes.axhline(float(picture.ratios), color=canvas.GUIDE, linewidth=0.6)
    if picture.strip is not None:
        _draw_strip(axes, picture.strip)
    title = canvas.title_of(picture.panel, names)
    axes.set_title(canvas.literal(f"{title}, {picture.panel.quantile}"), fontsize="medium")
    canvas.domain_axis(axes, picture.domain, names.rename(picture.panel.name), names)


def _y_label(picture: BandPicture, names: TermFilter) -> str:
    label = "ratio" if picture.ratios else f"effect on {names.rename(picture.panel.response)}"
    return f"cumulative {label}" if picture.cumulative else label


def _vertical_range(pictures: Sequence[BandPicture]) -> tuple[float, float]:
    """Return limits that hold every line and that of no effect, with room below for a strip."""
    lines = [line for p in pictures for line in (p.lower, p.upper, p.smooth) if line is not None]
    values = np.concatenate([[float(pictures[0].ratios)], *lines])
    height = float(np.ptp(values)) or 1.0
    low, high = values.min() - 0.05 * height, values.max() + 0.05 * height
    if pictures[0].strip is not None:
        low -= (high - low) * STRIP_ROOM / (1 - STRIP_ROOM)
    return low, high


def _handles(pictures: Sequence[BandPicture]) -> list[Artist]:
    first = pictures[0]
    dots: dict[str, Any] = {"marker": "o", "linestyle": ""} if first.domain.discrete else {}
    handles: list[Artist] = [Line2D([], [], label=first.line_label, **_ESTIMATE, **dots)]
    handles.append(Patch(color=canvas.BAND, label=max((p.band_label for p in pictures), key=len)))
    if first.smooth is not None:
        handles.append(Line2D([], [], **_SMOOTH))
    if strips := dict.fromkeys(p.strip.label for p in pictures if p.strip is not None):
        handles.append(Patch(color=_SHADES(0.8), label=f"{', or '.join(strips)} (black is 1)"))
    return handles[:ENTRIES]


def plot_bands(
    pictures: Sequence[Sequence[BandPicture]],
    ax: canvas.Panels,
    names: TermFilter = canvas.AS_THEY_ARE,
) -> Figure:
    """Draw a panel for each term (the outer list) at each quantile (the inner ones)."""
    flat, quantiles = [picture for term in pictures for picture in term], len(pictures[0])
    columns = None
    if quantiles > 1:
        columns = quantiles if quantiles <= canvas.COLUMNS + 1 else canvas.COLUMNS
    figure, axes = canvas.panels(ax, len(flat), columns)
    for i, (own, picture) in enumerate(zip(axes, flat, strict=True)):
        _draw(own, picture, names)
        own.set_ylim(_vertical_range(pictures[i // quantiles] if ax is None else [picture]))
        if ax is not None or i % (columns or 1) == 0:
            own.set_ylabel(canvas.literal(_y_label(picture, names)))
    canvas.legend(ax, axes, _handles(flat))
    return figure
