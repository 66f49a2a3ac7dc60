"""Which rows are used: one mask for every kind of gap, and for weights of zero."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._messages import count, warn
from ..core.arrays import Array
from ..errors import DataError, DataWarning
from .codes import warn_of_codes
from .curves import CurveSpec
from .numbers import to_numbers
from .source import Source, Survey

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


def rows_to_keep(
    absent: Mapping[str, Array],
    curves: Sequence[CurveSpec],
    survey: Survey,
    wanted: Array,
    missing: str,
) -> Array:
    """Return the rows to keep among those wanted, given where each variable is absent."""
    gaps = {f"the curve {c.name!r}": survey.gaps[:, i] for i, c in enumerate(curves)}
    lost = {
        what: rows & wanted for what, rows in {**absent, **gaps}.items() if (rows & wanted).any()
    }
    keep = wanted & ~np.any([np.zeros_like(wanted), *lost.values()], axis=0)
    where = ", ".join(f"{what} in {count(int(rows.sum()), 'row')}" for what, rows in lost.items())
    advice = (
        " Use missing='interpolate' to fill gaps in curves, or window= to leave them out."
        if missing != "interpolate" and set(lost) & set(gaps)
        else ""
    )
    if lost and missing == "raise":
        raise DataError(
            f"Values are missing: {where}. Use missing='drop' to drop those rows.{advice}"
        )
    if not keep.any():
        reason = f"values are missing: {where}." if lost else "it is empty or has no weight."
        raise DataError(f"No row of the data can be used; {reason}{advice}")
    otherwise = wanted & ~np.any([np.zeros_like(wanted), *absent.values()], axis=0)
    if advice and (for_gaps := int(otherwise.sum() - keep.sum())) > MANY_GAPS * otherwise.sum():
        warn(
            f"{for_gaps:,} of {int(otherwise.sum()):,} rows were dropped for gaps in curves "
            f"(missing: {where}).{advice}",
            DataWarning,
        )
    return keep
