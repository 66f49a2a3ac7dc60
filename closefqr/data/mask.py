"""Which rows are used: one mask for every kind of gap, and for weights of zero."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from closefqr._messages import count, warn
from closefqr.core.arrays import Array
from closefqr.data.curves.lines import warn_of_lines
from closefqr.data.curves.spec import CurveSpec
from closefqr.data.source import Source, Survey
from closefqr.data.values.codes import warn_of_codes
from closefqr.data.values.numbers import to_numbers
from closefqr.errors import DataError, DataWarning

#: Dropping more than this share of the rows for gaps in curves draws a warning.
MANY_GAPS = 0.05


def read_weights(source: Source, weights: Any) -> Array | None:
    """Return each row's weight, NaN where it is missing; or ``None`` if none were given."""
    if weights is None:
        return None
    values = to_numbers(source.per_row(weights, "weights"), "weights")
    if len(bad := values[(values < 0) | np.isinf(values)]):
        raise DataError(f"weights must be finite and not negative, but hold {bad[0]}.")
    warn_of_codes(values, "weights")
    return values


def _in_any(masks: Iterable[Array], among: Array) -> Array:
    found = np.zeros_like(among)
    for mask in masks:
        found |= mask & among
    return found


def rows_to_keep(
    absent: Mapping[str, Array],
    curves: Sequence[CurveSpec],
    survey: Survey,
    wanted: Array,
    missing: str,
) -> Array:
    """Return the rows to keep among those wanted, given where each variable is absent."""
    gaps = {f"the curve {curve.name!r}": survey.gaps[:, i] for i, curve in enumerate(curves)}
    complete_scalars = wanted & ~_in_any(absent.values(), wanted)
    with_gaps = _in_any(gaps.values(), wanted)
    keep = complete_scalars & ~with_gaps

    losses = {what: int((rows & wanted).sum()) for what, rows in {**absent, **gaps}.items()}
    where = ", ".join(f"{what} in {count(n, 'row')}" for what, n in losses.items() if n)
    advice = ""
    fillable = [i for i, curve in enumerate(curves) if not curve.noisy]
    if survey.gaps[wanted][:, fillable].any() and missing != "interpolate":
        advice = (
            " Use missing='interpolate' to fill short gaps in curves, or window= to leave them "
            "out. For a curve that is seen at only a few points, write noisy=True in its f()."
        )
        advice = survey.absent_times + advice
    if where and missing == "raise":
        raise DataError(
            f"Values are missing: {where}. Use missing='drop' to drop those rows.{advice}"
        )
    if not keep.any():
        reason = f"values are missing: {where}." if where else "it is empty or has no weight."
        raise DataError(f"No row of the data can be used; {reason}{advice}")
    usable = int(complete_scalars.sum())
    lost_to_gaps = usable - int(keep.sum())
    if (advice or len(fillable) < len(curves)) and lost_to_gaps > MANY_GAPS * usable:
        warn(
            f"{lost_to_gaps:,} of {usable:,} rows were dropped for gaps in curves "
            f"(missing: {where}).{advice}",
            DataWarning,
        )
    for curve, filled in zip(curves, survey.filled[keep].T, strict=True):
        warn_of_lines(f"the curve {curve.name!r}", filled.mean() / len(curve.grid), "Write")
    return keep
