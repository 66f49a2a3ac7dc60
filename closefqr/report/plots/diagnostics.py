"""Plots that check a fit: the observed curves, the tuning path and the residuals."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from closefqr.core.arrays import Array
from closefqr.report.plots import canvas
from closefqr.report.plots.pictures import ObservedPicture, ResidualPicture, TuningPicture

#: A calibration bin expects at least this many rows on the rarer side of the fit.
BEYOND_PER_BIN, MAX_BINS = 8, 10
#: More residuals than this are thinned evenly, to keep the figure light.
MAX_POINTS = 5000
#: So many rows at each extreme of the residuals, and of the fitted values, are always drawn.
EXTREMES = 100
#: The Normal quantile of the 95% range that chance allows.
CHANCE = 1.96
#: Residuals this many interquartile ranges out turn the scale logarithmic in the tails.
HEAVY_TAIL = 10
#: Okabe and Ito's colours, each with a marker, for the rows of a noisy curve.
ROW_LOOKS = (
    (canvas.BLUE, "o"),
    (canvas.VERMILION, "s"),
    ("#009e73", "^"),
    ("#cc79a7", "D"),
    ("#e69f00", "v"),
)


def _draw_observed(axes: Axes, picture: ObservedPicture) -> list[Line2D]:
    t, values = picture.t, picture.values
    axes.plot(t, values.T, color="#8fa9bb", linewidth=0.5, alpha=0.6)
    median = np.ma.median(np.ma.masked_invalid(values), axis=0)
    (line,) = axes.plot(t, median, color=canvas.BLUE, linewidth=1.8, label="their median")
    sample = Line2D([], [], color="#8fa9bb", linewidth=0.8, label=f"{len(values)} observed curves")
    return [sample, line]


def _draw_recovered(axes: Axes, picture: ObservedPicture, measured: Array) -> list[Line2D]:
    for curve, points, (colour, marker) in zip(picture.values, measured, ROW_LOOKS, strict=False):
        axes.plot(picture.t, curve, color=colour, linewidth=1.4)
        axes.plot(picture.t, points, marker, color=colour, markersize=4, clip_on=False)
    return [
        Line2D([], [], color=canvas.GUIDE, label=f"{len(measured)} recovered curves"),
        Line2D([], [], color=canvas.GUIDE, marker="o", linestyle="", label="their measurements"),
    ]


def plot_curves(pictures: Sequence[ObservedPicture], ax: canvas.Panels) -> Figure:
    """Draw a sample of each observed curve."""
    figure, axes = canvas.panels(ax, len(pictures))
    legends = {}
    for own, picture in zip(axes, pictures, strict=True):
        if picture.measured is None:
            legends["observed"] = _draw_observed(own, picture)
        else:
            legends["recovered"] = _draw_recovered(own, picture, picture.measured)
        own.set_ylabel(canvas.literal(picture.name))
        canvas.domain_axis(own, picture.domain, picture.name)
    canvas.legend(ax, axes, [handle for handles in legends.values() for handle in handles])
    return figure


def plot_tuning(pictures: Sequence[TuningPicture], ax: canvas.Panels) -> Figure:
    """Draw each curve's candidates on the λ path, and the support that was chosen."""
    figure, axes = canvas.panels(ax, len(pictures))
    for own, picture in zip(axes, pictures, strict=True):
        best: dict[float, float] = {}
        for share, score in picture.candidates or [picture.chosen]:
            best[share] = min(score, best.get(share, np.inf))
        shares, scores = np.array(sorted(best.items())).T
        kept, chosen = picture.chosen
        least = min(scores.min(), chosen)
        (path,) = own.plot(
            100 * shares, scores - least, "o-", color=canvas.BLUE, markersize=4, label="fSCAD path"
        )
        (star,) = own.plot(
            100 * kept,
            chosen - least,
            "*",
            color=canvas.VERMILION,
            markersize=13,
            markeredgecolor="black",
            markeredgewidth=0.5,
            clip_on=False,
            label="chosen",
        )
        own.set_yscale("symlog", linthresh=10)
        own.yaxis.set_major_formatter("{x:g}")
        own.set_ylim(-1, 2 * max(scores.max() - least, chosen - least, 6))
        own.set_xlim(-4, 104)
        own.set_xlabel("share of the domain kept (%)")
        own.set_ylabel(f"{picture.criterion} above the best")
        own.set_title(canvas.literal(picture.name), fontsize="medium")
    canvas.legend(ax, axes, [path, star])
    return figure


def _bins(rows: ResidualPicture, q: float) -> tuple[list[Array], Array]:
    """Return the rows in each bin of the fitted values, and all rows' weights."""
    n = len(rows.resid)
    number = int(np.clip(n * min(q, 1 - q) / BEYOND_PER_BIN, 2, MAX_BINS))
    bins = np.array_split(np.argsort(rows.fitted, kind="stable"), number)
    return bins, np.ones(n) if rows.weights is None else rows.weights


def _draw_mean_residuals(axes: Axes, rows: ResidualPicture) -> Line2D:
    bins, weights = _bins(rows, 0.5)
    parts = [weights[own] * rows.resid[own] / weights[own].sum() for own in bins]
    reach, order = CHANCE * np.array(list(map(np.linalg.norm, parts))), np.arange(1, len(bins) + 1)
    axes.use_sticky_edges = False
    axes.bar(order, 2 * reach, 1.0, -reach, color=canvas.BAND, linewidth=0)
    axes.plot(order, [part.sum() for part in parts], "o", color=canvas.BLUE)
    axes.set(xticks=order, xlabel="bin of fitted values, low to high", ylabel="mean residual")
    axes.set_title("Calibration", fontsize="medium")
    return axes.axhline(0.0, color=canvas.GUIDE, linestyle="--", linewidth=1, label="no bias")


def _draw_calibration(axes: Axes, rows: ResidualPicture) -> Line2D:
    if isinstance(q := rows.q, str):
        return _draw_mean_residuals(axes, rows)
    bins, weights = _bins(rows, q)
    shares = [np.average(rows.resid[own] < 0, weights=weights[own]) for own in bins]
    sizes = np.array([weights[own].sum() ** 2 / (weights[own] ** 2).sum() for own in bins])
    reach, order = CHANCE * np.sqrt(q * (1 - q) / sizes), np.arange(1, len(bins) + 1)
    low, high = np.maximum(q - reach, 0), np.minimum(q + reach, 1)
    axes.bar(order, high - low, 1.0, low, color=canvas.BAND, linewidth=0)
    target = axes.axhline(q, color=canvas.GUIDE, linestyle="--", linewidth=1, label=f"q = {q:g}")
    axes.plot(order, shares, "o", color=canvas.BLUE, clip_on=False)
    axes.set_ylim(max(min(*shares, *low) - 0.1, 0), min(max(*shares, *high) + 0.1, 1))
    axes.set(xticks=order, xlabel="bin of fitted values, low to high", ylabel="share below the fit")
    axes.set_title("Calibration", fontsize="medium")
    return target


def _rows_to_draw(rows: ResidualPicture, step: int) -> Array:
    """Thin the rows evenly, but keep those at the extremes, which the plot is there to show."""
    drawn = np.arange(len(rows.resid)) % step == 0
    for values in (rows.resid, rows.fitted):
        order = np.argsort(values)
        drawn[order[:EXTREMES]] = drawn[order[-EXTREMES:]] = True
    return drawn


def _draw_residuals(axes: Axes, rows: ResidualPicture) -> None:
    step = ceil(len(rows.resid) / MAX_POINTS)
    drawn = _rows_to_draw(rows, step)
    axes.plot(
        rows.fitted[drawn], rows.resid[drawn], ".", color=canvas.BLUE, alpha=0.45, markersize=4
    )
    axes.axhline(0.0, color=canvas.GUIDE, linewidth=0.8)
    axes.set_xlabel(f"fitted {canvas.literal(rows.response)}")
    axes.set_ylabel("residual")
    spread = float(np.ptp(np.quantile(rows.resid, [0.25, 0.75])))
    if 0 < HEAVY_TAIL * spread < np.abs(rows.resid).max():
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(spread)))
        axes.set_ylabel("residual (log scale in the tails)")
    title = "Residuals" if step == 1 else f"Residuals (one in {step}, and all extremes)"
    axes.set_title(title, fontsize="medium")


def plot_diagnostics(rows: ResidualPicture, ax: canvas.Panels) -> Figure:
    """Draw the calibration in bins of the fitted values, and the residuals against them."""
    figure, (left, right) = canvas.panels(ax, 2)
    target = _draw_calibration(left, rows)
    _draw_residuals(right, rows)
    by_chance = Patch(color=canvas.BAND, label="95% range by chance")
    canvas.legend(ax, [left, right], [target, by_chance])
    return figure
