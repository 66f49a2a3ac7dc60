"""Simulated designs with dependent rows, one for each kind of covariance.

In each, the scalar ``z``, the curve ``x`` and the noise all have that kind of dependence. The
scalar's coefficient is 1, and the curve has 31 points on [0, 1].
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from .designs import bump

GRID = np.linspace(0.0, 1.0, 31)
BETA = bump(0.3, 0.7, 6.0)
#: The km in a degree near the equator, where the places lie.
KM = 111.2

Draw = Callable[[np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Dependent:
    """Labels of the rows, a maker of dependent columns of variance 1, and how to fit them."""

    labels: dict[str, np.ndarray]
    draw: Draw
    cov_type: str
    cov_kwds: dict[str, Any]
    formula: str = "y ~ z + f(x)"

    def data(self, seed: int, effect: float = 1.0) -> dict[str, Any]:
        """Return one sample, with β at this multiple of `BETA`."""
        rng = np.random.default_rng(seed)
        z, noise, *steps = self.draw(rng, 2 + len(GRID)).T
        x = _autoregression(np.array(steps), 0.8).T
        signal = x @ BETA(GRID) * GRID[1]
        return {"y": z + effect * signal + noise, "z": z, "x": x, **self.labels}


def _autoregression(shocks: np.ndarray, carry: float) -> np.ndarray:
    scaled = np.concatenate([shocks[:1], shocks[1:] * np.sqrt(1 - carry**2)])
    return lfilter([1.0], [1.0, -carry], scaled, axis=0)


def _half_shared(rng: np.random.Generator, shared: np.ndarray) -> np.ndarray:
    return (shared + rng.standard_normal(shared.shape)) / np.sqrt(2)


def one_way(clusters: int, size: int) -> Dependent:
    """Half of each variance is shared within clusters."""
    groups = np.repeat(np.arange(clusters), size)

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        return _half_shared(rng, rng.standard_normal((clusters, count))[groups])

    return Dependent({"g": groups}, draw, "cluster", {"groups": "g"})


def two_way(units: int, periods: int) -> Dependent:
    """A quarter of each variance is shared within units, and a quarter within periods."""
    unit, period = np.divmod(np.arange(units * periods), periods)

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        shocks = rng.standard_normal((units + periods, count)) / np.sqrt(2)
        return _half_shared(rng, shocks[unit] + shocks[units + period])

    labels = {"unit": unit, "period": period}
    return Dependent(labels, draw, "cluster", {"groups": ["unit", "period"]})


def series(n: int, carry: float) -> Dependent:
    """Every column is an autoregression."""

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        return _autoregression(rng.standard_normal((n, count)), carry)

    return Dependent({}, draw, "hac", {})


def shared_periods(units: int, periods: int, carry: float, absorbed: str = "") -> Dependent:
    """Half of each variance is an autoregression that all units share."""
    unit, period = np.divmod(np.arange(units * periods), periods)

    def draw(rng: np.random.Generator, count: int) -> np.ndarray:
        shocks = _autoregression(rng.standard_normal((periods, count)), carry)
        return _half_shared(rng, shocks[period])

    labels, keywords = {"unit": unit, "period": period}, {"time": "period"}
    return Dependent(labels, draw, "hac-groupsum", keywords, f"y ~ z + f(x){absorbed}")


@cache
def places(count: int, side: float, reach: float, periods: int = 1) -> Dependent:
    """Half of each variance is a shock whose correlation ends at ``reach`` km, in a square.

    With several periods, each has shocks of its own, and places and periods are absorbed.
    """
    km = np.random.default_rng(0).uniform(0.0, side, (count, 2))
    near = np.minimum(cdist(km, km) / reach, 1.0)
    root = np.linalg.cholesky(1 - 1.5 * near + 0.5 * near**3)
    period, place = np.divmod(np.arange(count * periods), count)

    def draw(rng: np.random.Generator, columns: int) -> np.ndarray:
        return _half_shared(rng, np.vstack(root @ rng.standard_normal((periods, count, columns))))

    labels = {"lat": km[place, 0] / KM, "lon": km[place, 1] / KM, "place": place, "period": period}
    keywords = {"lat": "lat", "lon": "lon", "cutoff": reach}
    formula = "y ~ z + f(x) | place + period" if periods > 1 else "y ~ z + f(x)"
    return Dependent(labels, draw, "conley", keywords, formula)


DESIGNS: dict[str, Callable[[], Dependent]] = {
    "15 clusters of 40": lambda: one_way(15, 40),
    "two-way, 30 by 20": lambda: two_way(30, 20),
    "series of 600, AR 0.8": lambda: series(600, 0.8),
    "20 units by 40 periods, AR 0.5": lambda: shared_periods(20, 40, 0.5),
    "20 units by 25 periods, AR 0.5, units absorbed": lambda: shared_periods(
        20, 25, 0.5, " | unit"
    ),
    "600 places": lambda: places(600, 1500.0, 200.0),
    "80 places by 10 periods, both absorbed": lambda: places(80, 1000.0, 200.0, 10),
}
