"""Simulated data sets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from .._checks import check_choice, check_flag, check_level, check_whole
from ..core.arrays import Array

Function = Callable[[Any], Array]


@dataclass(frozen=True, repr=False)
class Truth:
    """The model behind simulated data.

    Attributes
    ----------
    formula
        The formula of the true model.
    curves
        Each true coefficient curve as a function of t. They are the same at every level.
    """

    formula: str
    curves: dict[str, Function]
    _centre: pd.Series
    _spread: pd.Series
    _signal: Array
    _scale: Array
    _noise: Function

    def params(self, q: float = 0.5) -> pd.Series:
        """Return the true scalar coefficients at level ``q``."""
        return self._centre + self._spread * self._noise(check_level(q, "q"))

    def quantile(self, q: float = 0.5) -> Array:
        """Return each row's true conditional quantile."""
        return self._signal + self._scale * self._noise(check_level(q, "q"))

    def __repr__(self) -> str:
        return f"<Truth of simulated data: {self.formula}>"


def _simulate(
    response: str,
    scalars: pd.DataFrame,
    effects: dict[str, tuple[float, float]],
    curves: dict[str, Function],
    integrals: Array,
    noise: Function,
    rng: np.random.Generator,
) -> tuple[Array, Truth]:
    """Draw a response. ``effects`` has each scalar's part in its centre and in its spread."""
    table = pd.DataFrame(effects).T
    x = scalars.assign(Intercept=1.0)[table.index].to_numpy()
    signal, scale = x @ table[0].to_numpy() + integrals, x @ table[1].to_numpy()
    terms = [*table.index[1:], *(f"f({name})" for name in curves)]
    truth = Truth(
        f"{response} ~ {' + '.join(terms)}", curves, table[0], table[1], signal, scale, noise
    )
    return signal + scale * noise(rng.random(len(x))), truth


def _integrals(values: Array, grid: Array, beta: Function) -> Array:
    """Integrate curves against β by the midpoint rule, twenty times finer than the grid."""
    share = (np.arange(20) + 0.5) / 20
    steps = np.diff(grid)[:, None]
    mass = beta(grid[:-1, None] + steps * share) * steps / 20
    return values @ (np.append(mass @ (1 - share), 0.0) + np.append(0.0, mass @ share))


def wide(name: str, values: Array, grid: Array) -> pd.DataFrame:
    """Return curves as wide columns."""
    labels = [f"{name}_{round(point, 10) + 0.0:.10g}" for point in grid.tolist()]
    return pd.DataFrame(values, columns=labels, copy=False)


def _zero(t: Any) -> Array:
    return np.zeros(np.shape(t))


def _wave(start: float, end: float, t: Any) -> Array:
    t = np.asarray(t, dtype=float)
    return np.where((start < t) & (t < end), np.sin(2 * np.pi * t), 0.0)


def _bump(centre: float, width: float, height: float, t: Any) -> Array:
    offset = (np.asarray(t, dtype=float) - centre) / width
    return np.where(np.abs(offset) < 0.5, height * np.cos(np.pi * offset) ** 2, 0.0)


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
    "weak": ({"x": partial(_bump, 0.0, 1.0, 1.0)}, 0.1),
    "dense": ({"x": _dense}, 0.1),
    "null": ({"x": _zero}, 0.02),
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
    design: str = "paper",
    noise: str = "normal",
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
    """
    curves, scale = _DESIGNS[check_choice(design, "design", tuple(_DESIGNS))]
    quantile = _NOISES[check_choice(noise, "noise", tuple(_NOISES))]
    rng, n = np.random.default_rng(check_whole(seed, "seed", 0)), check_whole(n, "n", 1)
    grid = np.linspace(-1.0, 1.0, check_whole(n_points, "n_points", 3))
    scalars = pd.DataFrame(rng.normal(0.0, 0.1, (n, 2)), columns=["z1", "z2"])
    if check_flag(heteroscedastic, "heteroscedastic"):
        scalars["z1"] = rng.uniform(-1, 1, n) * 0.1 * np.sqrt(3)
    frames, integrals = [], np.zeros(n)
    for name, beta in curves.items():
        values = rng.normal(0.0, np.sqrt(grid[1] - grid[0]), (n, len(grid)))
        values[:, 0] = 0.0
        integrals += _integrals(np.cumsum(values, axis=1, out=values), grid, beta)
        frames.append(wide(name, values, grid))
    effects = {
        "Intercept": (0.0, scale),
        "z1": (1.0, 4 * scale * heteroscedastic),
        "z2": (1.0, 0.0),
    }
    y, truth = _simulate("y", scalars, effects, dict(curves), integrals, quantile, rng)
    data = pd.concat([pd.DataFrame({"y": y}), scalars, *frames], axis=1)
    return (data, truth) if check_flag(return_truth, "return_truth") else data


def _weather(rng: np.random.Generator, rows: int, days: int, memory: float) -> Array:
    """Return daily anomalies of variance 1 that persist for about ``memory`` days."""
    values, carry = rng.standard_normal((rows, days)), np.exp(-1 / memory)
    for day in range(1, days):
        values[:, day] = carry * values[:, day - 1] + np.sqrt(1 - carry**2) * values[:, day]
    return values


def make_crop_yield(n: int = 600, seed: int = 0, *, return_truth: bool = False) -> Any:
    """Simulate county-years with the columns of the soybean data.

    In this simulation, heat (``tmax``) lowers the yield from day 190 to day 260 and at no
    other time, and ``tmin`` has no effect. Irrigation raises the yield and narrows its
    spread, so it matters most in bad years. Counties in a season share some weather.

    Returns
    -------
    pandas.DataFrame or (pandas.DataFrame, Truth)
        ``yield``, ``precip``, ``irrig``, ``harvested``, ``season``, and daily temperatures
        in °F, ``tmax_30`` to ``tmax_335`` and ``tmin_30`` to ``tmin_335``. The `Truth` comes
        with it if ``return_truth`` is set.
    """
    rng, n = np.random.default_rng(check_whole(seed, "seed", 0)), check_whole(n, "n", 1)
    days = np.arange(30.0, 336.0)
    season, summer = np.arange(n) // 15, np.cos(2 * np.pi * (days - 200) / 365)

    def anomaly() -> Array:
        shared = _weather(rng, season[-1] + 1, len(days), 4)[season]
        spells, daily = (_weather(rng, n, len(days), memory) for memory in (25, 2))
        return (0.5 * shared + 0.7 * spells + 0.5 * daily) * (8.5 - 2.5 * summer)

    climate, warmth = rng.normal(0.0, 1.5, (n, 1)), anomaly()
    tmax = np.round(67 + 25 * summer + climate + warmth, 1)
    tmin = np.round(43 + 24 * summer + climate + 0.6 * warmth + 0.55 * anomaly(), 1)
    tmin = np.minimum(tmin, tmax - 2)
    scalars = pd.DataFrame(
        {
            "precip": np.round(rng.gamma(12, 0.008, n), 4),
            "irrig": np.round(rng.beta(0.7, 1.0, n), 3),
            "harvested": np.round(rng.lognormal(9.8, 0.9, n), -2).astype(int) + 100,
            "season": season + 1,
        }
    )
    curves: dict[str, Function] = {"tmax": partial(_bump, 225.0, 70.0, -0.03), "tmin": _zero}
    effects = {"Intercept": (118.0, 5.0), "precip": (40.0, 0.0), "irrig": (17.0, -3.0)}
    integrals = _integrals(tmax, days, curves["tmax"])
    y, truth = _simulate("yield", scalars, effects, curves, integrals, ndtri, rng)
    frames = [
        pd.DataFrame({"yield": y}),
        scalars,
        wide("tmax", tmax, days),
        wide("tmin", tmin, days),
    ]
    data = pd.concat(frames, axis=1)
    return (data, truth) if check_flag(return_truth, "return_truth") else data
