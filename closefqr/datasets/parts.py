"""What the simulated data sets are built from."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from closefqr._checks import check_whole
from closefqr.core.arrays import Array
from closefqr.datasets.truth import Function
from closefqr.errors import OptionError

#: The most values that a simulated table may hold: 16 GB of floats.
MAX_CELLS = 2 * 10**9
#: True integrals are taken on a grid this many times finer than the curves'.
FINER = 20


def generator(seed: int, n_cells: int) -> np.random.Generator:
    """Return the random numbers for a table of this size, if it is within the limit."""
    if n_cells > MAX_CELLS:
        raise OptionError(f"The data would have {n_cells:,} values; the limit is {MAX_CELLS:,}.")
    return np.random.default_rng(check_whole(seed, "seed", 0))


def integrate(values: Array, grid: Array, beta: Function) -> Array:
    """Integrate curves, joined by straight lines, against β by the midpoint rule."""
    share = (np.arange(FINER) + 0.5) / FINER
    steps = np.diff(grid)[:, None]
    mass = beta(grid[:-1, None] + steps * share) * steps / FINER
    return values @ (np.append(mass @ (1 - share), 0.0) + np.append(0.0, mass @ share))


def wide(name: str, values: Array, grid: Array) -> pd.DataFrame:
    """Return curves as wide columns."""
    labels = [f"{name}_{round(point, 10) + 0.0:.10g}" for point in grid.tolist()]
    return pd.DataFrame(values, columns=labels, copy=False)


def zero(t: Any) -> Array:
    """Return the coefficient curve of a curve without effect."""
    return np.zeros(np.shape(t))


def bump(centre: float, width: float, height: float, t: Any) -> Array:
    """Return one arch of a squared cosine, and zero beside it."""
    offset = (np.asarray(t, dtype=float) - centre) / width
    return np.where(np.abs(offset) < 0.5, height * np.cos(np.pi * offset) ** 2, 0.0)


def weather(rng: np.random.Generator, rows: int, days: int, memory: float) -> Array:
    """Return daily anomalies of variance 1 that persist for about ``memory`` days."""
    values, carry = rng.standard_normal((rows, days)), np.exp(-1 / memory)
    for day in range(1, days):
        values[:, day] = carry * values[:, day - 1] + np.sqrt(1 - carry**2) * values[:, day]
    return values


def summer(days: Array) -> Array:
    """Return 1 on the warmest day of the year, and -1 on the coldest."""
    return np.cos(2 * np.pi * (days - 200) / 365)
