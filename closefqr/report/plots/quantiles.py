"""Plots across quantiles."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from closefqr._messages import show_q
from closefqr.report.plots import canvas
from closefqr.report.plots.pictures import HeatPicture
from closefqr.report.selection import TermFilter
from closefqr.report.tables.numbers import percent

#: Up to this many quantiles, each gets its own tick and error bar.
FEW_QUANTILES = 7
#: The most quantiles that are labelled on a heat map.
MAX_TICKS = 10
#: The grey of exact zeros on a heat map.
ZERO = "#d4d4d4"


def plot_params(
    tables: Sequence[pd.DataFrame],
    estimands: Sequence[float | str],
    ax: canvas.Panels,
    alpha: float,
    ratios: bool,
) -> Figure:
    """Draw each scalar coefficient, with its interval, against the quantile."""
    names = list(tables[0].index)
    quantiles = [0.5 if isinstance(q, str) else q for q in estimands]  # the mean stands alone
    values = np.array([table[["estimate", "lower", "upper"]] for table in tables])
    figure, axes = canvas.panels(ax, len(names))
    label = f"{percent(1 - alpha)} interval"
    for own, name, (estimate, lower, upper) in zip(
        axes, names, values.transpose(1, 2, 0), strict=True
    ):
        (line,) = own.plot(
            quantiles, estimate, "o-", color=canvas.BLUE, markersize=4, label="estimate"
        )
        if len(quantiles) > FEW_QUANTILES:
            interval: Any = own.fill_between(
                quantiles, lower, upper, color=canvas.BAND, linewidth=0, label=label
            )
        else:
            reach = [estimate - lower, upper - estimate]
            interval = own.errorbar(
                quantiles, estimate, reach, fmt="none", color=canvas.BLUE, capsize=3, label=label
            )
            own.set_xticks(quantiles, list(map(show_q, estimands)))
        if lower.min() < ratios < upper.max():
            own.axhline(float(ratios), color=canvas.GUIDE, linewidth=0.6)
        own.set_xlim(0, 1)
        own.set_xlabel("" if "mean" in estimands else "quantile")
        own.set_title(canvas.literal(name), fontsize="medium")
    axes[0].set_ylabel("ratio" if ratios else "coefficient")
    canvas.legend(ax, axes, [line, interval])
    return figure


def plot_heatmap(
    pictures: Sequence[HeatPicture],
    quantiles: Sequence[float],
    ax: canvas.Panels,
    names: TermFilter,
) -> Figure:
    """Draw β(t, q) for each curve, on a background that shows where it is exactly zero."""
    figure, axes = canvas.panels(ax, len(pictures), min(len(pictures), 2))
    rows = np.arange(len(quantiles) + 1) - 0.5
    ticks = slice(None, None, ceil(len(quantiles) / MAX_TICKS))
    for own, picture in zip(axes, pictures, strict=True):
        panel, reach = picture.panel, np.abs(picture.values).max()
        own.set_facecolor(ZERO)
        if reach > 0:
            shown = np.ma.masked_equal(picture.values, 0.0)
            mesh = own.pcolormesh(
                picture.edges, rows, shown, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True
            )
            label = canvas.literal(f"effect on {names.rename(panel.response)}")
            own.figure.colorbar(mesh, ax=own, label=label)
        own.set_ylim(rows[0], rows[-1])
        own.set_yticks(np.arange(len(quantiles))[ticks], [f"{q:g}" for q in quantiles[ticks]])
        own.set_ylabel("quantile")
        title = canvas.title_of(panel, names) + ("" if reach else " (not selected)")
        own.set_title(canvas.literal(title), fontsize="medium")
        canvas.domain_axis(own, picture.domain, names.rename(panel.name), names)
    if not all(picture.values.all() for picture in pictures):
        canvas.legend(ax, axes, [Patch(color=ZERO, label="exactly zero")])
    return figure
