"""Effects planted on real and simulated curves, which are then seen at a few noisy points.

The real curves are read from a folder that is laid out as `planted_designs` describes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from .whitening_designs import tent

Curves = Callable[[np.random.Generator], np.ndarray]
Schedule = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]
ROWS = 400


def beta(t: np.ndarray) -> np.ndarray:
    """Return the planted effect, whose total is 1."""
    return 5 * tent(t, 0.6, 0.2)


@dataclass(frozen=True)
class Design:
    """True curves, the points that are seen, and the noise of those over the curves' spread."""

    curves: Curves
    schedule: Schedule
    noise: float
    outcome_noise: float = 0.5

    def draw(self, seed: int, size: float = 1.0) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the scalars and what is seen of the curves. ``z`` follows the curve's mean."""
        rng = np.random.default_rng([seed, 29])
        x = self.curves(rng)
        x = x / x.std(axis=0).mean()
        t = np.linspace(0, 1, x.shape[1])
        z = x.mean(axis=1) + rng.normal(size=len(x))
        y = z + size * np.trapezoid(x * beta(t), t) + self.outcome_noise * rng.normal(size=len(x))
        measured = x + self.noise * rng.normal(size=x.shape)
        seen = np.where(self.schedule(rng, x.shape), measured, np.nan)
        return pd.DataFrame({"y": y, "z": z}), pd.DataFrame(seen, columns=t)


def walks(rng: np.random.Generator, rows: int = ROWS, points: int = 60) -> np.ndarray:
    steps = rng.normal(size=(rows, points)) * np.sqrt(60 / points) / 5
    return steps.cumsum(axis=1) + rng.normal(size=(rows, 1))


def _skewed(rng: np.random.Generator) -> np.ndarray:
    return np.exp(0.4 * walks(rng))


def _peaks(rng: np.random.Generator) -> np.ndarray:
    """Each curve has a level, and a peak with its own height and time, as greenness does."""
    t = np.linspace(0, 1, 80)
    level, height, time = rng.normal(size=(3, ROWS, 1))
    return 0.4 * level + (3 + height) * np.exp(-0.5 * ((t - 0.5 - 0.04 * time) / 0.12) ** 2)


def at_random(count: int | np.ndarray, rng: np.random.Generator, shape: tuple) -> np.ndarray:
    return rng.random(shape).argsort(axis=1) < count


def _varying(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return at_random(rng.integers(1, 11, (shape[0], 1)), rng, shape)


def _stopping(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Eight visits are planned and each slips a little. Half of the subjects then leave early."""
    planned = (np.arange(8) + 0.5 + rng.uniform(-0.5, 0.5, (shape[0], 8))) / 8
    seen = np.zeros(shape, dtype=bool)
    np.put_along_axis(seen, (planned * shape[1]).astype(int), True, axis=1)
    return seen & (np.linspace(0, 1, shape[1]) < rng.uniform(0.25, 1.75, (shape[0], 1)))


def _fixed(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """All share six times, and miss a fifth of them."""
    planned = np.isin(np.arange(shape[1]), np.linspace(0, shape[1] - 1, 6).round())
    return planned & (rng.random(shape) < 0.8)


def everywhere(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return np.ones(shape, dtype=bool)


@cache
def real_curves(folder: Path) -> dict[str, Curves]:
    tracts = pd.read_csv(folder / "dti.csv").filter(regex="^cca_").dropna().to_numpy()
    heat = pd.read_csv(folder / "soybean" / "soybean.csv").filter(regex="^tmax_").to_numpy()
    return {"tracts": lambda rng: tracts, "temperatures": lambda rng: heat}


def designs(folder: Path) -> dict[str, Design]:
    """Return each design of noisy or sparse curves by its name."""
    tracts, heat = real_curves(folder).values()
    six = Design(walks, partial(at_random, 6), 0.7)
    return {
        "walks, 6 noisy points": six,
        "walks, 3 noisy points": replace(six, schedule=partial(at_random, 3)),
        "walks, 6 exact points": replace(six, noise=0.0),
        "walks, a precise outcome": replace(six, outcome_noise=0.05),
        "walks, 1 to 10 points": replace(six, schedule=_varying),
        "walks, leaving early": replace(six, schedule=_stopping),
        "walks, 6 fixed times": replace(six, schedule=_fixed),
        "walks, irregular times": replace(six, curves=partial(walks, points=400)),
        "skewed, 6 noisy points": replace(six, curves=_skewed),
        "peaks, 6 noisy points": replace(six, curves=_peaks, noise=0.5),
        "tracts, 8 noisy points": Design(tracts, partial(at_random, 8), 0.5),
        "tracts, leaving early": Design(tracts, _stopping, 0.5),
        "tracts, every point noisy": Design(tracts, everywhere, 1.0),
        "temperatures, 20 noisy points": Design(heat, partial(at_random, 20), 0.3, 0.2),
    }


def exact_designs(folder: Path) -> dict[str, Design]:
    """Return each design of exact, dense curves by its name."""
    curves = {"walks": walks, **real_curves(folder)}
    return {name: Design(own, everywhere, 0.0, 0.2) for name, own in curves.items()}
