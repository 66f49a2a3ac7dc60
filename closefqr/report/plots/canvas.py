"""What all plots share: their colours, their panels and their labels."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from closefqr._messages import count
from closefqr.errors import OptionError
from closefqr.report.plots.pictures import UNNAMED, Domain, Panel
from closefqr.report.selection import TermFilter

#: Okabe and Ito's blue and vermilion, which differ in grey and for colour-blind readers.
BLUE, VERMILION = "#005a94", "#d55e00"
BAND, GUIDE = "#a9cde6", "#555555"
#: The most panels side by side.
COLUMNS = 4
#: The same, where the plot does not choose.
USUAL_COLUMNS = 3
#: The part of a panel in which a legend may stand: left, bottom, width and height.
ABOVE_THE_STRIP = 0.0, 0.1, 1.0, 0.9

#: The names of a plot that was given no ``labels``.
AS_THEY_ARE = TermFilter([], {})

#: The user's axes, one for each panel, or ``None`` for a new figure.
Panels = Axes | Sequence[Axes] | np.ndarray | None


def literal(text: str) -> str:
    """Keep Matplotlib from reading a label as mathematics."""
    return text.replace("$", r"\$")


def panels(ax: Panels, number: int, columns: int | None = None) -> tuple[Figure, list[Axes]]:
    """Return the user's axes, or a new figure with so many panels."""
    if ax is None:
        from matplotlib import pyplot

        columns = columns or ceil(number / ceil(number / USUAL_COLUMNS))
        rows = ceil(number / columns)
        width, panel_height = min(2.6 + 3.4 * columns, 11.0), 2.9 if columns < 3 else 2.5
        figure = pyplot.figure(figsize=(width, 0.9 + panel_height * rows))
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


def legend(ax: Panels, axes: Sequence[Axes], handles: Sequence[Artist]) -> None:
    """Put the legend below a figure of ours, or inside the first of the user's axes."""
    if ax is None:
        columns = len(handles) if len(axes) > 1 else 1
        axes[0].figure.legend(
            handles=handles, loc="outside lower center", ncols=columns, frameon=False
        )
    else:
        axes[0].legend(handles=handles, fontsize="x-small", bbox_to_anchor=ABOVE_THE_STRIP)


def title_of(panel: Panel, names: TermFilter) -> str:
    """Return a term as a plot names it, without its ``f()`` or ``s()``."""
    heading = names.heading(panel.heading, panel.name)
    return heading[2:-1] if heading == panel.heading else heading


def domain_axis(axes: Axes, domain: Domain, term: str, names: TermFilter = AS_THEY_ARE) -> None:
    """Span the horizontal axis over the domain of a term."""
    label = names.rename(domain.label)
    axes.set_xlim(*domain.limits)
    is_unnamed = label == UNNAMED != term
    axes.set_xlabel(literal(f"position along {term}" if is_unnamed else label))
    if domain.ticks:
        axes.set_xticks([place for place, _ in domain.ticks], [name for _, name in domain.ticks])
    elif domain.dates:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif domain.discrete:
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
