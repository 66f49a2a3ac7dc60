"""Points of an axis in the form that plots take."""

from __future__ import annotations

import pandas as pd

from ..core.arrays import Array
from ..data.grid import Axis


def positions(axis: Axis, points: Array) -> Array:
    """Return points as Matplotlib should get them: numbers, or dates on the local clock."""
    shown = axis.show(points)
    return (shown.tz_localize(None) if isinstance(shown, pd.DatetimeIndex) else shown).to_numpy()
