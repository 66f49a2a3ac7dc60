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

from . import canvas
from .pictures import BandPicture, Strip

_ESTIMATE: dict[str, Any] = {"color": canvas.BLUE, "linewidth": 1.8}
_SMOOTH: dict[str, Any] = {
    "color": canvas.VERMILION,
    "linewidth": 1.2,
    "linestyle": "--",
    "label": "SQL fit",
}
_SURE: dict[str, Any] = {"color": canvas.VERMILION, "linewidth": 3.0}
_SHADES = LinearSegmentedColormap.from_list("probability", ["white", "#1a1a1a"])
#: As shares of a panel's height: the strip's top, the sure windows' bar, and the room for both.
STRIP_TOP, SURE_BAR, STRIP_ROOM = 0.06, 0.08, 0.1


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
    for span in strip.sure:
        axes.hlines(SURE_BAR, *span, transform=along, **_SURE)


def _draw(axes: Axes, picture: BandPicture) -> None:
    floor = 0.0 if picture.strip is None else STRIP_TOP
    for start, end in picture.null_spans:
        axes.axvspan(start, end, ymin=floor, zorder=0, **canvas.NULL_REGION)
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
    axes.axhline(0.0, color=canvas.GUIDE, linewidth=0.6)
    if picture.strip is not None:
        _draw_strip(axes, picture.strip)
    axes.set_title(canvas.literal(picture.title), fontsize="medium")
    canvas.domain_axis(axes, picture.domain)


def _vertical_range(pictures: Sequence[BandPicture]) -> tuple[float, float]:
    """Return limits that hold zero and every line, with room below for a strip."""
    lines = [line for p in pictures for line in (p.lower, p.upper, p.smooth) if line is not None]
    values = np.concatenate([[0.0], *lines])
    height = float(np.ptp(values)) or 1.0
    low, high = values.min() - 0.05 * height, values.max() + 0.05 * height
    if pictures[0].strip is not None:
        low -= (high - low) * STRIP_ROOM / (1 - STRIP_ROOM)
    return low, high


def _handles(pictures: Sequence[BandPicture]) -> list[Artist]:
    first = pictures[0]
    dots: dict[str, Any] = {"marker": "o", "linestyle": ""} if first.domain.discrete else {}
    handles: list[Artist] = [Line2D([], [], label=first.line_label, **_ESTIMATE, **dots)]
    if first.smooth is not None:
        handles.append(Line2D([], [], **_SMOOTH))
    handles.append(Patch(color=canvas.BAND, label=first.band_label))
    if any(picture.null_spans for picture in pictures):
        handles.append(Patch(label="zero in that fit", **canvas.NULL_REGION))
    strips = [picture.strip for picture in pictures if picture.strip is not None]
    for label in dict.fromkeys(strip.label for strip in strips):
        handles.append(Patch(color=_SHADES(0.8), label=f"{label} (black: 1)"))
    if any(strip.sure for strip in strips):
        handles.append(Line2D([], [], label="sure window", **_SURE))
    return handles


def plot_bands(pictures: Sequence[Sequence[BandPicture]], ax: canvas.Panels) -> Figure:
    """Draw a panel for each term (the outer list) at each level (the inner ones)."""
    flat, levels = [picture for term in pictures for picture in term], len(pictures[0])
    columns = None
    if levels > 1:
        columns = levels if levels <= canvas.COLUMNS + 1 else canvas.COLUMNS
    figure, axes = canvas.panels(ax, len(flat), columns)
    for i, (own, picture) in enumerate(zip(axes, flat, strict=True)):
        _draw(own, picture)
        own.set_ylim(_vertical_range(pictures[i // levels] if ax is None else [picture]))
        if ax is not None or i % (columns or 1) == 0:
            own.set_ylabel(canvas.literal(picture.y_label))
    canvas.legend(ax, axes, _handles(flat))
    return figure
