"""What each nonlinear term learns from the rows that inform it, and from no others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closefqr._messages import warn
from closefqr.core.arrays import Array
from closefqr.data.curves.exposures import Exposures
from closefqr.data.curves.spec import CurveOptions, CurveSpec
from closefqr.data.layout import CurveColumns, Layout
from closefqr.data.source import MemorySource, Source
from closefqr.errors import DataWarning


def _with_own_exposures(
    term: CurveColumns, whole: Exposures, values: Array, ref: object
) -> CurveColumns:
    own = whole.of_part(term.label, values)
    if ref is not None and own.basis.ref != whole.basis.ref:
        warn(
            f"The rows of {term.label!r} never reach ref={ref:g}, so its effects are against "
            f"their median, {own.basis.ref:g}.",
            DataWarning,
        )
    return replace(term, exposures=own)


def learn_surfaces(
    curves: Sequence[CurveSpec],
    options: Sequence[CurveOptions],
    layout: Layout,
    evaluated: Array,
    source: Source,
    keep: Array,
) -> tuple[tuple[CurveSpec, ...], Layout]:
    """Return the curves and the layout, with the exposures of each nonlinear term.

    A kept row informs a surface if it multiplies it by other than 0, as a group's own rows do.
    """
    curves = list(curves)
    terms = list(layout.coefficients)
    for which, option in enumerate(options):
        if not option.nonlinear:
            continue
        assert isinstance(source, MemorySource)
        values = source.values(which, keep)
        informing = {
            position: evaluated[:, term.multiplier] != 0
            for position, term in enumerate(terms)
            if term.curve == which
        }
        in_any = np.any(list(informing.values()), axis=0)
        whole = Exposures.learn(option.name, values[in_any], option.ref)
        curves[which] = replace(curves[which], exposures=whole)
        for position, rows in informing.items():
            if 0 < rows.sum() < in_any.sum():
                own = values[rows]
                terms[position] = _with_own_exposures(terms[position], whole, own, option.ref)
    return tuple(curves), replace(layout, coefficients=tuple(terms))
