"""The simulated designs of the paper, and others like them."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from closefqr._checks import check_choice, check_flag, check_whole
from closefqr.core.arrays import Array
from closefqr.datasets.parts import bump, generator, integrate, wide, zero
from closefqr.datasets.truth import Function, Scalar, independent_rows

#: The standard deviation of the scalars.
SCALAR_SD = 0.1
#: With ``heteroscedastic``, the noise's scale grows by this share for each unit of z1.
SPREAD_SLOPE = 4


def _wave(start: float, end: float, t: Any) -> Array:
    t = np.asarray(t, dtype=float)
    return np.where((start < t) & (t < end), np.sin(2 * np.pi * t), 0.0)


def _dense(t: Any) -> Array:
    return 1 + 0.5 * np.sin(2 * np.pi * np.asarray(t, dtype=float))


def _cauchy(q: Any) -> Array:
    return 0.5 * np.tan(np.pi * (q - 0.5))


def _skewed(q: Any) -> Array:
    return -np.log(2 * (1 - q))


#: Each design's curves and the scale of its noise.
_DESIGNS: dict[str, tuple[dict[str, Function], float]] = {
    "paper": ({"x": partial(_wave, -0.5, 0.5)}, 0.02),
    "two": ({"x1": partial(_wave, -1.0, 0.0), "x2": partial(_wave, -0.5, 0.5)}, 0.02),
    "weak": ({"x": partial(bump, 0.0, 1.0, 1.0)}, 0.1),
    "dense": ({"x": _dense}, 0.1),
    "null": ({"x": zero}, 0.02),
}
#: Each noise's quantile function, with median 0.
_NOISES: dict[str, Function] = {
    "normal": ndtri,
    "cauchy": _cauchy,
    "t": partial(stdtrit, 3),
    "skewed": _skewed,
}


def make_wiener(
    n: int = 500,
    design: Literal["paper", "two", "weak", "dense", "null"] = "paper",
    noise: Literal["normal", "cauchy", "t", "skewed"] = "normal",
    *,
    heteroscedastic: bool = False,
    n_points: int = 401,
    seed: int = 0,
    return_truth: bool = False,
) -> Any:
    """Simulate the designs of Liu, Hu, You and Cao: ``y = z1 + z2 + ∫ x β + noise``.

    The curves are Wiener processes on [-1, 1]. The scalars have standard deviation 0.1.

    Parameters
    ----------
    n
        The number of rows.
    design
        ``"paper"``: β = sin 2πt on (-½, ½). ``"two"``: curves ``x1``, with sin 2πt on
        (-1, 0), and ``x2``, with the former β. ``"null"``: β = 0. These have noise of scale
        0.02. ``"weak"``: cos² πt on (-½, ½), and ``"dense"``: 1 + ½ sin 2πt, have 0.1.
    noise
        ``"normal"``; ``"cauchy"`` at half the scale, as in the paper; ``"t"`` on 3 degrees
        of freedom; or ``"skewed"``, an exponential. Each has median 0.
    heteroscedastic
        Whether ``z1`` is uniform and multiplies the noise by ``1 + 4 * z1``.
    n_points
        The number of sampling points.
    seed
        The same seed gives the same data.
    return_truth
        Whether to return the `Truth` as well.

    Returns
    -------
    pandas.DataFrame or (pandas.DataFrame, Truth)
        The columns are ``y``, ``z1``, ``z2`` and each curve's, ``x_-1`` to ``x_1``.

    Examples
    --------
    >>> from closefqr.datasets import make_wiener
    >>> make_wiener(100, "two", n_points=3).columns.tolist()
    ['y', 'z1', 'z2', 'x1_-1', 'x1_0', 'x1_1', 'x2_-1', 'x2_0', 'x2_1']
    """
    curves, scale = _DESIGNS[check_choice(design, "design", tuple(_DESIGNS))]
    quantile = _NOISES[check_choice(noise, "noise", tuple(_NOISES))]
    n, n_points = check_whole(n, "n", 1), check_whole(n_points, "n_points", 3)
    rng, grid = generator(seed, n * n_points * len(curves)), np.linspace(-1.0, 1.0, n_points)
    scalars = pd.DataFrame(rng.normal(0.0, SCALAR_SD, (n, 2)), columns=["z1", "z2"])
    spread = 0.0
    if check_flag(heteroscedastic, "heteroscedastic"):
        scalars["z1"] = rng.uniform(-1, 1, n) * SCALAR_SD * np.sqrt(3)
        spread = SPREAD_SLOPE * scale
    frames, integrals = [], np.zeros(n)
    for name, beta in curves.items():
        values = rng.normal(0.0, np.sqrt(grid[1] - grid[0]), (n, len(grid)))
        values[:, 0] = 0.0
        integrals += integrate(np.cumsum(values, axis=1, out=values), grid, beta)
        frames.append(wide(name, values, grid))
    effects = {"Intercept": Scalar(0.0, scale), "z1": Scalar(1.0, spread), "z2": Scalar(1.0)}
    y, truth = independent_rows("y", scalars, effects, curves, integrals, quantile, rng)
    data = pd.concat([pd.DataFrame({"y": y}), scalars, *frames], axis=1)
    return (data, truth) if check_flag(return_truth, "return_truth") else data
