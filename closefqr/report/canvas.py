"""What all plots share: their colours, their panels and their labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._messages import count
from ..core.arrays import Array
from ..data.curves import CurveSpec
from ..errors import OptionError

#: Okabe and Ito's blue and vermilion, which differ in grey and for colour-blind readers.
#: No meaning rests on colour alone: each also has its own line style or hatching.
BLUE, VERMILION = "#005a94", "#d55e00"
BAND, GUIDE = "#a9cde6", "#555555"
NULL_REGION: dict[str, Any] = {
    "facecolor": "#f4f4f4",
    "edgecolor": "#cfcfcf",
    "hatch": "///",
    "linewidth": 0,
}
#: The most panels side by side.
COLUMNS = 4


def literal(text: str) -> str:
    """Keep Matplotlib from reading a label as mathematics."""
    return text.replace("$", r"\$")


def panels(ax: Any, number: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    """Return the user's axes, or a new figure with so many panels."""
    if ax is None:
        from matplotlib import pyplot

        columns = columns or -(-number // -(-number // 3))
        rows = -(-number // columns)
        size = min(2.0 + 3.4 * columns, 11.0), 0.7 + (2.8 if columns < 3 else 2.4) * rows
        figure = pyplot.figure(figsize=size)
        figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.06)
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(number)]
        for own in axes:
            own.spines[["top", "right"]].set_visible(False)
        return figure, axes
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(axes) != number or not all(isinstance(own, Axes) for own in axes):
        raise OptionError(
            f"This plot has {count(number, 'panel')}, so ax= needs as many Matplotlib axes. "
            "To draw one curve, use res.curves[name].plot(ax)."
        )
    return axes[0].figure.figure, axes  # type: ignore[return-value]


def legend(ax: Any, axes: Sequence[Axes], handles: Sequence[Any]) -> None:
    """Put the legend below a figure of ours, or inside the first of the user's axes."""
    if ax is None:
        columns = len(handles) if len(axes) > 1 or len(handles) < 3 else 2
        axes[0].figure.legend(
            handles=handles, loc="outside lower center", ncols=columns, frameon=False
        )
    else:
        axes[0].legend(handles=handles, fontsize="small")


def positions(spec: CurveSpec, points: Array) -> Array:
    """Return points of a grid as Matplotlib should get them: numbers, or local dates."""
    shown: Any = spec.axis.show(points)
    return (shown.tz_localize(None) if spec.axis.dates else shown).to_numpy()


def domain_axis(axes: Axes, spec: CurveSpec) -> None:
    """Span the horizontal axis over a curve's domain."""
    axes.set_xlim(*positions(spec, spec.grid[[0, -1]]))
    axes.set_xlabel("date" if spec.axis.dates else "t")
    if spec.axis.dates:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
