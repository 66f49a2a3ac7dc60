"""Plots that check a fit: the observed curves, the tuning path and the residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..core.arrays import Array
from ..data.curves import CurveSpec
from ..errors import OptionError
from . import canvas

if TYPE_CHECKING:
    from ..results.single import FunctionalQuantRegResults

#: A calibration bin expects at least this many rows on the rarer side of the fit.
BEYOND_PER_BIN, MAX_BINS = 8, 10
#: More residuals than this are thinned evenly, to keep the figure light.
MAX_POINTS = 5000
#: Residuals this many interquartile ranges out turn the scale logarithmic in the tails.
HEAVY_TAIL = 10


def plot_curves(specs: Sequence[CurveSpec], examples: Sequence[Array], ax: Any) -> Figure:
    """Draw a sample of each observed curve."""
    if not specs:
        raise OptionError("The model has no curves to plot.")
    figure, axes = canvas.panels(ax, len(specs))
    for own, spec, values in zip(axes, specs, examples, strict=True):
        t = canvas.positions(spec, spec.grid)
        own.plot(t, values.T, color="#8fa9bb", linewidth=0.5, alpha=0.6)
        median = np.ma.median(np.ma.masked_invalid(values), axis=0)
        (line,) = own.plot(t, median, color=canvas.BLUE, linewidth=1.8, label="their median")
        own.set_ylabel(canvas.literal(spec.name))
        canvas.domain_axis(own, spec)
    sample = Line2D(
        [], [], color="#8fa9bb", linewidth=0.8, label=f"{len(examples[0])} observed curves"
    )
    canvas.legend(ax, axes, [sample, line])
    return figure


def plot_tuning(fit: FunctionalQuantRegResults, ax: Any) -> Figure:
    """Draw each curve's candidates on the λ path, and the support that was chosen."""
    if not fit.curves:
        raise OptionError("The model has no curves, so nothing was tuned.")
    figure, axes = canvas.panels(ax, len(fit.curves))
    bic = fit._record.select == "bic"
    for own, curve in zip(axes, fit.curves.values(), strict=True):
        best: dict[float, float] = {}
        for trial in curve._own.path:
            best[trial.share] = min(trial.score, best.get(trial.share, np.inf))
        shares, scores = np.array(sorted(best.items())).T
        chosen, least = curve._own.score, min(scores.min(), curve._own.score)
        (path,) = own.plot(
            100 * shares, scores - least, "o-", color=canvas.BLUE, markersize=4, label="fSCAD path"
        )
        (star,) = own.plot(
            100 * curve._own.support.mean(),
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
        own.set_ylabel(f"{'BIC' if bic else 'score'} above the best")
        own.set_title(canvas.literal(curve.name), fontsize="medium")
    canvas.legend(ax, axes, [path, star])
    return figure


def plot_diagnostics(fit: FunctionalQuantRegResults, ax: Any) -> Figure:
    """Draw the calibration in bins of the fitted values, and the residuals against them."""
    record, q = fit._record, fit.q
    figure, (left, right) = canvas.panels(ax, 2)
    weights = np.ones(fit.nobs) if record.weights is None else record.weights
    number = int(np.clip(fit.nobs * min(q, 1 - q) / BEYOND_PER_BIN, 2, MAX_BINS))
    bins = np.array_split(np.argsort(record.fitted, kind="stable"), number)
    shares = [np.average(record.resid[rows] < 0, weights=weights[rows]) for rows in bins]
    sizes = np.array([weights[rows].sum() ** 2 / (weights[rows] ** 2).sum() for rows in bins])
    reach, order = 1.96 * np.sqrt(q * (1 - q) / sizes), np.arange(1, number + 1)
    low, high = np.maximum(q - reach, 0), np.minimum(q + reach, 1)
    left.bar(order, high - low, 1.0, low, color=canvas.BAND, linewidth=0)
    target = left.axhline(q, color=canvas.GUIDE, linestyle="--", linewidth=1, label=f"q = {q:g}")
    left.plot(order, shares, "o", color=canvas.BLUE, clip_on=False)
    left.set_ylim(max(min(*shares, *low) - 0.1, 0), min(max(*shares, *high) + 0.1, 1))
    left.set(xticks=order, xlabel="bin of fitted values, low to high", ylabel="share below the fit")
    left.set_title("Calibration", fontsize="medium")

    shown = slice(None, None, -(-fit.nobs // MAX_POINTS))
    right.plot(
        record.fitted[shown], record.resid[shown], ".", color=canvas.BLUE, alpha=0.45, markersize=4
    )
    right.axhline(0.0, color=canvas.GUIDE, linewidth=0.8)
    spread = float(np.ptp(np.quantile(record.resid, [0.25, 0.75])))
    heavy = 0 < HEAVY_TAIL * spread < np.abs(record.resid).max()
    if heavy:
        right.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(spread)))
    right.set_xlabel(f"fitted {canvas.literal(fit.model.endog_names)}")
    right.set_ylabel("residual" + " (log scale in the tails)" * bool(heavy))
    thinned = f" (one in {shown.step})" * (shown.step > 1)
    right.set_title(f"Residuals{thinned}", fontsize="medium")
    canvas.legend(
        ax, [left, right], [target, Patch(color=canvas.BAND, label="95% range by chance")]
    )
    return figure
