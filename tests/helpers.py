"""Small simulated data, and comparisons of fits."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
CROP = "yield ~ precip + irrig + f(tmax) + f(tmin)"
FORMULA = "y ~ z + f(x)"
GRID = np.arange(1, 32)
X = [f"x_{t}" for t in GRID]


def beta(t):
    return np.where((t > 10) & (t < 22), 0.3 * np.sin(np.pi * (t - 10) / 12), 0.0)


def walks(n, seed, points=None):
    steps = np.random.default_rng(seed).normal(size=(n, points or len(GRID)))
    return 0.3 * steps.cumsum(axis=1) + 0.5 * steps


def small_data(n=200, seed=0):
    """y = 1 + 2 z + the integral of x times beta + noise; u, g and w have no effect."""
    rng, x = np.random.default_rng([seed, 1]), walks(n, seed)
    scalars = pd.DataFrame(
        {
            "z": rng.normal(size=n),
            "u": rng.uniform(1, 3, n),
            "g": rng.choice(["a", "b", "c"], n),
            "w": rng.integers(1, 4, n),
        }
    )
    scalars.insert(0, "y", 1 + 2 * scalars["z"] + x @ beta(GRID) + 0.3 * rng.normal(size=n))
    return pd.concat([scalars, pd.DataFrame(x, columns=X)], axis=1)


def split(data):
    """Return the scalars, and the curve as a frame labelled by its grid."""
    return data.drop(columns=X), data[X].set_axis(GRID, axis=1)


def assert_same(one, other, tolerance=1e-6):
    """Two fits to the same rows, in the same order, agree in values and errors."""
    assert_allclose(one.fittedvalues, other.fittedvalues, atol=tolerance)
    assert_allclose(np.sort(one.bse), np.sort(other.bse), rtol=100 * tolerance)
