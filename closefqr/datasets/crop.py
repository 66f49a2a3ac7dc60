"""Simulated yields with the columns of the soybean data."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from closefqr._checks import check_flag, check_whole
from closefqr.core.arrays import Array
from closefqr.datasets.parts import bump, generator, integrate, summer, weather, wide, zero
from closefqr.datasets.truth import Function, Scalar, independent_rows

DAYS = np.arange(30.0, 336.0)
COUNTIES_IN_A_SEASON = 15
#: Heat lowers the yield from day 190 to day 260.
HEAT = partial(bump, 225.0, 70.0, -0.03)
_SCALARS = {"Intercept": Scalar(118.0, 5.0), "precip": Scalar(40.0), "irrig": Scalar(17.0, -3.0)}


def _anomaly(rng: np.random.Generator, season: Array) -> Array:
    """Return departures from the climate in °F: a season's own, long spells, and daily ones."""
    shared = weather(rng, season[-1] + 1, len(DAYS), memory=4)[season]
    spells = weather(rng, len(season), len(DAYS), memory=25)
    daily = weather(rng, len(season), len(DAYS), memory=2)
    return (0.5 * shared + 0.7 * spells + 0.5 * daily) * (8.5 - 2.5 * summer(DAYS))


def temperatures(days: Array, climate: Array, warmth: Array, nights: Array) -> tuple[Array, Array]:
    """Return daily maxima and minima in °F, from anomalies of the whole day and of the night."""
    tmax = np.round(67 + 25 * summer(days) + climate + warmth, 1)
    tmin = np.round(43 + 24 * summer(days) + climate + 0.6 * warmth + 0.55 * nights, 1)
    return tmax, np.minimum(tmin, tmax - 2)


def make_crop_yield(n: int = 600, seed: int = 0, *, return_truth: bool = False) -> Any:
    """Simulate county-years with the columns of the soybean data.

    In this simulation, heat (``tmax``) lowers the yield from day 190 to day 260 and at no
    other time, and ``tmin`` has no effect. Irrigation raises the yield and narrows its
    spread, so it matters most in bad years. Counties in a season share some weather.

    Parameters
    ----------
    n
        The number of rows.
    seed
        The same seed gives the same data.
    return_truth
        Whether to return the `Truth` as well.

    Returns
    -------
    pandas.DataFrame or (pandas.DataFrame, Truth)
        ``yield``, ``precip``, ``irrig``, ``harvested``, ``season``, and daily temperatures
        in °F, ``tmax_30`` to ``tmax_335`` and ``tmin_30`` to ``tmin_335``.

    Examples
    --------
    >>> from closefqr.datasets import make_crop_yield
    >>> data, truth = make_crop_yield(30, return_truth=True)
    >>> data.shape, truth.formula
    ((30, 617), 'yield ~ precip + irrig + f(tmax) + f(tmin)')
    """
    n = check_whole(n, "n", 1)
    rng, season = generator(seed, 2 * n * len(DAYS)), np.arange(n) // COUNTIES_IN_A_SEASON
    climate, warmth = rng.normal(0.0, 1.5, (n, 1)), _anomaly(rng, season)
    tmax, tmin = temperatures(DAYS, climate, warmth, _anomaly(rng, season))
    scalars = pd.DataFrame(
        {
            "precip": np.round(rng.gamma(12, 0.008, n), 4),
            "irrig": np.round(rng.beta(0.7, 1.0, n), 3),
            "harvested": np.round(rng.lognormal(9.8, 0.9, n), -2).astype(int) + 100,
            "season": season + 1,
        }
    )
    curves: dict[str, Function] = {"tmax": HEAT, "tmin": zero}
    integrals = integrate(tmax, DAYS, HEAT)
    y, truth = independent_rows("yield", scalars, _SCALARS, curves, integrals, ndtri, rng)
    frames = [
        pd.DataFrame({"yield": y}),
        scalars,
        wide("tmax", tmax, DAYS),
        wide("tmin", tmin, DAYS),
    ]
    data = pd.concat(frames, axis=1)
    return (data, truth) if check_flag(return_truth, "return_truth") else data
