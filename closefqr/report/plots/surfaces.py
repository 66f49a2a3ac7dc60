"""Plots of nonlinear effects: a map of the surface, and the exposure-response curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from closefqr.report.plots import canvas
from closefqr.report.plots.coefficients import plot_bands
from closefqr.report.plots.pictures import BandPicture, MapPicture, ResponsePicture
from closefqr.report.selection import TermFilter

#: The histogram of exposures takes this share of a panel's height.
HISTOGRAM = 0.14
HISTOGRAM_COLOUR = "#c4c4c4"
#: The colour of no effect is a light grey, so that it differs from the blank of no data.
COLOURS = "coolwarm"
#: The share of the sure cells that the colour scale spans.
ON_THE_SCALE = 0.95


def _outline(axes: Axes, picture: MapPicture) -> None:
    """Draw the sides of the cells at which the sure sign changes."""
    signs, x, y = np.pad(picture.signs, 1), picture.edges, picture.exposures
    rows, columns = np.nonzero(np.diff(signs[1:-1], axis=1))
    axes.vlines(x[columns], y[rows], y[rows + 1], color="black", linewidth=1)
    rows, columns = np.nonzero(np.diff(signs[:, 1:-1], axis=0))
    axes.hlines(y[rows], x[columns], x[columns + 1], color="black", linewidth=1)


def _reach(picture: MapPicture) -> float:
    """Return the end of the colour scale, which a few extreme exposures must not set."""
    sizes = np.abs(picture.values)
    if picture.signs.any():
        return float(np.quantile(sizes[picture.signs != 0], ON_THE_SCALE))
    return float(np.nanmax(sizes))


def _draw_map(axes: Axes, picture: MapPicture, reach: float, names: TermFilter) -> None:
    mesh = axes.pcolormesh(
        picture.edges,
        picture.exposures,
        picture.values,
        cmap=COLOURS,
        vmin=-reach,
        vmax=reach,
        rasterized=True,
    )
    _outline(axes, picture)
    axes.axhline(picture.ref, color=canvas.GUIDE, linewidth=0.8, linestyle="--")
    label = "ratio" if picture.ratios else f"effect on {names.rename(picture.panel.response)}"
    ticks = FuncFormatter(lambda value, _: f"{np.exp(value):.3f}") if picture.ratios else None
    axes.figure.colorbar(mesh, ax=axes, label=canvas.literal(label), format=ticks, extend="both")
    title = canvas.title_of(picture.panel, names)
    axes.set_title(canvas.literal(f"{title}, {picture.panel.quantile}"), fontsize="medium")
    axes.set_ylabel(canvas.literal(title))
    canvas.domain_axis(axes, picture.domain, names.rename(picture.panel.name), names)


def plot_maps(
    maps: Sequence[Sequence[MapPicture]],
    ax: canvas.Panels,
    names: TermFilter = canvas.AS_THEY_ARE,
    bands: Sequence[Sequence[BandPicture]] = (),
) -> Figure:
    """Draw each surface (the outer list) at each quantile (the inner ones), and then any curves."""
    quantiles = len(maps[0])
    columns = min(quantiles, canvas.COLUMNS) if quantiles > 1 else None
    figure, axes = canvas.panels(ax, (len(maps) + len(bands)) * quantiles, columns)
    for i, pictures in enumerate(maps):
        reach = max(map(_reach, pictures)) or 1.0
        for own, picture in zip(axes[i * quantiles :], pictures, strict=False):
            _draw_map(own, picture, reach, names)
    if bands:
        plot_bands(bands, axes[len(maps) * quantiles :], names)
    sure = Line2D([], [], color="black", linewidth=1, label=maps[0][0].sure_label)
    reference = Line2D(
        [], [], color=canvas.GUIDE, linewidth=0.8, linestyle="--", label="reference exposure"
    )
    canvas.legend(ax, axes, [sure, reference])
    return figure


def plot_response(picture: ResponsePicture, ax: Axes | None) -> Figure:
    """Draw the total effect with its band, over a histogram of the exposures."""
    figure = plot_bands([[picture.band]], ax)
    axes = figure.axes[0] if ax is None else ax
    low, high = axes.get_ylim()
    least, most = picture.band.domain.limits
    edges = np.linspace(least, most, len(picture.counts) + 1)
    heights = HISTOGRAM * picture.counts / picture.counts.max()
    axes.stairs(
        heights, edges, fill=True, color=HISTOGRAM_COLOUR, transform=axes.get_xaxis_transform()
    )
    axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
    axes.set_ylim(low - (high - low) * HISTOGRAM / (1 - HISTOGRAM), high)
    return figure
