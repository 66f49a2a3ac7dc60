"""Points of an axis in the form that plots take."""

from __future__ import annotations

import pandas as pd

from ..core.arrays import Array
from ..data.grid import Axis


def on_the_local_clock(shown: pd.Index) -> Array:
    """Return labels as Matplotlib should get them: numbers, or dates without a zone."""
    return (shown.tz_localize(None) if isinstance(shown, pd.DatetimeIndex) else shown).to_numpy()


def positions(axis: Axis, points: Array) -> Array:
    """Return points of an axis as Matplotlib should get them."""
    return on_the_local_clock(axis.show(points))
