"""Known surfaces g(x, t) planted on real curves, with simulated noise.

The first three are those of Gasparrini, Scheipl, Armstrong and Kenward, "A Penalized Framework
for Distributed Lag Non-Linear Models", with Normal noise of the size of their Poisson noise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import norm, rankdata

from .planted_designs import AUTOCORRELATION, SHARED, Curves, bump, read_curves

LAGS = 40
EXPOSURES = {
    "chicago": np.linspace(0, 10, 41),
    "skewed": np.geomspace(0.05, 20, 41),
    "soybean": np.arange(40.0, 105, 2),
}


def _quartic(x: np.ndarray) -> np.ndarray:
    return 0.1406585 * x - 0.0982663 * x**2 + 0.0153671 * x**3 - 0.0006265 * x**4


def _temperature(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    over_lags = np.where(x < 5, 12 * norm.pdf(t, 8, 5), np.exp(-t / 2))
    return 0.1 * (_quartic(x) - _quartic(np.array(5.0))) * over_lags


def _two_humps(x: np.ndarray) -> np.ndarray:
    return norm.pdf(x, 1.5, 2) + 1.5 * norm.pdf(x, 7.5, 1)


def _complex(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    early_and_late = 5 * norm.pdf(t, 4, 6) + 5 * norm.pdf(t, 25, 4)
    over_lags = np.where(x < 5, 15 * norm.pdf(t, 8, 10), early_and_late)
    return 0.1 * (_two_humps(x) - _two_humps(np.array(5.0))) * over_lags


def _heat(threshold: float, day: float, days: float) -> Callable[..., np.ndarray]:
    return lambda x, t: -0.05 * np.maximum(x - threshold, 0) * bump(day, days)(t)


def _growth_and_heat(x: np.ndarray, t: np.ndarray) -> np.ndarray:
    return 0.03 * np.clip(x - 75, -25, 10) * bump(140, 45)(t) + _heat(85, 215, 40)(x, t)


@dataclass(frozen=True)
class Design:
    """A surface on the ``curves`` of Chicago or the soybeans, with the noise's sd."""

    curves: str
    surface: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ref: float
    noise: float

    @property
    def exposures(self) -> np.ndarray:
        """The exposures at which a fit is scored."""
        return EXPOSURES[self.curves]


DESIGNS = {
    "plane": Design("chicago", lambda x, t: 0.002 * (x - 2) + 0 * t, 2, 15**-0.5),
    "temperature": Design("chicago", _temperature, 5, 150**-0.5),
    "complex": Design("chicago", _complex, 5, 15**-0.5),
    "a step at lags 11 to 15": Design(
        "chicago", lambda x, t: 0.02 * expit(3 * (x - 7.3)) * (np.abs(t - 13) <= 2), 5, 0.15
    ),
    "a threshold that moves": Design(
        "chicago", lambda x, t: 0.02 * expit(2 * (x - 6 - t / 10)) * np.exp(-t / 15), 4, 0.15
    ),
    "saturation, on skewed values": Design(
        "skewed", lambda x, t: 0.05 * x / (x + 0.5) * np.exp(-t / 4), 1, 0.15
    ),
    "heat": Design("soybean", _heat(87, 225, 35), 75, 5),
    "growth and heat": Design("soybean", _growth_and_heat, 75, 5),
    "linear": Design("soybean", lambda x, t: -0.03 * (x - 75) * bump(225, 30)(t), 75, 5),
    "a broad optimum": Design(
        "soybean", lambda x, t: -0.0006 * (x - 80) ** 2 * bump(190, 110)(t), 75, 5
    ),
}


@cache
def curves_of(folder: Path, name: str) -> Curves:
    """Return the soybeans' daily highs, or all of Chicago's lagged temperatures.

    Those are scaled to 0 to 10, or for ``"skewed"`` given a log-normal distribution by their ranks.
    """
    if name == "soybean":
        return read_curves(folder, name)
    days = pd.read_csv(folder / "chicago.csv")["temp"].to_numpy()
    if name == "skewed":
        days = np.exp(1.25 * norm.ppf(rankdata(days) / (len(days) + 1)))
    else:
        days = 10 * (days - days.min()) / np.ptp(days)
    lagged = sliding_window_view(days, LAGS + 1)[:, ::-1]
    return Curves(lagged.copy(), np.arange(LAGS + 1.0), np.ones(LAGS + 1))


def response(folder: Path, design: Design, dependent: bool, seed: int) -> np.ndarray:
    """Return a simulated response. Dependent noise has season effects, or is an AR(1)."""
    curves, rng = curves_of(folder, design.curves), np.random.default_rng(seed)
    noise = rng.standard_normal(len(curves.values))
    if dependent and curves.groups is None:
        noise = lfilter([np.sqrt(1 - AUTOCORRELATION**2)], [1.0, -AUTOCORRELATION], noise)
    elif dependent:
        seasons = rng.standard_normal(curves.groups.max() + 1)[curves.groups]
        noise = np.sqrt(1 - SHARED) * noise + np.sqrt(SHARED) * seasons
    return design.surface(curves.values, curves.grid) @ curves.quadrature + design.noise * noise
