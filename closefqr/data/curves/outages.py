"""Telling an outage in long data from the ordinary distance between measurements."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from closefqr.core.arrays import Array
from closefqr.data.labels.grid import Axis
from closefqr.data.series.clock import seconds_in
from closefqr.errors import OptionError

#: An outage is longer than this many usual gaps, plus this many times the distance from
#: the usual gap to a long one. Visits at random times then almost never exceed it.
USUAL_GAPS, SPREADS, LONG_GAP = 4, 8, 0.9
#: It also takes up this share of all the times.
SHARE_OF_TIMES = 0.05
#: Times are on a regular schedule if this share of the steps between them are the same.
SCHEDULED = 0.8


def read_max_gap(max_gap: Any, axis: Axis) -> float | None:
    """Return the user's longest gap in the units of the axis."""
    if max_gap is None:
        return None
    length = np.nan
    if isinstance(max_gap, Real) and not isinstance(max_gap, bool | np.timedelta64):
        length = float(max_gap)
    elif axis.dates:
        length = seconds_in(max_gap) / 86_400
    if not length > 0:
        raise OptionError(
            "max_gap must be a positive number, or for dates a length such as '7D'; "
            f"got {max_gap!r}."
        )
    return length


def _in_measurements(points: Array) -> Array:
    """Return times on a scale on which measurements are about evenly spread.

    That is time itself on a regular schedule. A design that thins out, as after a dose, is
    counted in the measurements that all subjects have had so far.
    """
    distinct, codes, counts = np.unique(points, return_inverse=True, return_counts=True)
    steps = np.diff(distinct)
    if np.isclose(steps, np.median(steps), rtol=0.15).mean() >= SCHEDULED:
        return points
    return (np.cumsum(counts) - counts / 2)[codes]


def find_outages(points: Array, subjects: Array, max_gap: float | None) -> Array:
    """Mark each measurement after which an outage begins. They come by subject and time."""
    within = np.flatnonzero(np.diff(subjects) == 0)
    outages = np.zeros(len(points), dtype=bool)
    if max_gap is not None:
        outages[within] = np.diff(points)[within] > max_gap * (1 + 1e-9)
    elif len(within):
        scale = _in_measurements(points)
        gaps = np.diff(scale)[within]
        usual = np.quantile(gaps, 0.5, method="lower")
        long = np.quantile(gaps[gaps <= USUAL_GAPS * usual], LONG_GAP, method="lower")
        # A subject that is measured less often throughout has longer gaps by design.
        by_subject = pd.Series(gaps).groupby(subjects[within])
        own = by_subject.transform("median").where(by_subject.transform("size") > 2, usual)
        limit = (USUAL_GAPS + SPREADS * (long / usual - 1)) * np.maximum(own.to_numpy(), usual)
        outages[within] = gaps > np.maximum(limit * (1 + 1e-9), SHARE_OF_TIMES * np.ptp(scale))
    return outages
