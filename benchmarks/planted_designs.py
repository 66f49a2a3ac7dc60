"""Known effects planted on real curves, with simulated noise.

The curves are read from a folder that holds ``soybean/soybean.csv``, ``chicago.csv``,
``tecator.csv`` and ``dti.csv``. They are not distributed with the package.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.integrate import trapezoid
from scipy.signal import lfilter
from scipy.special import ndtri

import closefqr as cq

Shape = Callable[[np.ndarray], np.ndarray]

LAGS, LAG_ROWS = 40, 1000
#: The noise's standard deviation, and the share of its variance that a cluster shares.
NOISE, SHARED = 6.0, 4.0**2 / (4.0**2 + 4.8**2)
SEASON_NOISE = float(np.hypot(4.0, 4.8))
AUTOCORRELATION = 0.8
#: Degree days count the daily high above this, in °F. They hardly vary outside the summer.
HOT = 86.0
#: Where the noise is heteroskedastic, its scale is 1 plus this multiple of the scalar.
SPREAD = 0.8
#: The χ² that an effect adds to a least-squares fit on independent rows. The soybean plant
#: has about 90, and the faint one a quarter of that.
FAINT, MODERATE, STRONG = 25.0, 100.0, 400.0


def bump(centre: float, half_width: float) -> Shape:
    return lambda t: np.maximum(1 - ((t - centre) / half_width) ** 2, 0.0) ** 2


def ramp(start: float) -> Shape:
    return lambda t: np.maximum(t - start, 0.0) / (1 - start)


def triangle(start: float, top: float, end: float) -> Shape:
    return lambda t: np.interp(t, [start, top, end], [0.0, 1.0, 0.0])


def box(start: float, end: float) -> Shape:
    return lambda t: 1.0 * ((start <= t) & (t <= end))


def lobes(first: float, second: float, half_width: float) -> Shape:
    return lambda t: bump(first, half_width)(t) - bump(second, half_width)(t)


def decay(reach: float) -> Shape:
    return lambda t: np.exp(-t / reach)


def absent(t: np.ndarray) -> np.ndarray:
    return np.zeros_like(t)


@dataclass(frozen=True)
class Cell:
    """One design. The size of its effect is a ``peak`` a unit of the grid, or else a ``chi2``."""

    curves: str
    shape: Shape
    peak: float | None = None
    chi2: float = MODERATE
    rows: str = "independent"
    noise: str = "normal"
    q: float = 0.5
    weighted: bool = False
    kind: str = "continuous"


AUGUST = bump(0.64, 0.1)
CELLS = {
    "soybean plant": Cell("soybean", AUGUST, -0.02),
    "soybean narrow": Cell("soybean", bump(0.64, 0.05), -0.04),
    "soybean faint": Cell("soybean", AUGUST, -0.01, kind="faint"),
    "soybean strong": Cell("soybean", AUGUST, -0.04),
    "soybean season shocks": Cell("soybean", AUGUST, -0.04, rows="clustered"),
    "soybean season shocks, q 0.1": Cell("soybean", AUGUST, -0.04, rows="clustered", q=0.1),
    "soybean skewed, q 0.9": Cell("soybean", triangle(0.2, 0.4, 0.45), 0.06, noise="skewed", q=0.9),
    "soybean two lobes, heavy tails": Cell("soybean", lobes(0.3, 0.7, 0.1), 0.02, noise="heavy"),
    "soybean jump": Cell("soybean", box(0.55, 0.72), -0.02, kind="jump"),
    "soybean ramp, weights": Cell("soybean", ramp(0.7), chi2=STRONG, weighted=True),
    "soybean absent": Cell("soybean", absent, 0.0, kind="absent"),
    "soybean absent, season shocks": Cell("soybean", absent, 0.0, rows="clustered", kind="absent"),
    "lags decay, AR": Cell("chicago", decay(0.08), chi2=4 * STRONG, rows="series"),
    "lags lag 0 alone, AR": Cell("chicago", box(0, 0), chi2=STRONG, rows="series", kind="jump"),
    "lags bump, AR, q 0.9": Cell("chicago", bump(0.35, 0.2), chi2=4 * STRONG, rows="series", q=0.9),
    "lags faint decay": Cell("chicago", decay(0.08), chi2=FAINT, kind="faint"),
    "lags absent, AR": Cell("chicago", absent, 0.0, rows="series", kind="absent"),
    "tecator bump": Cell("tecator", bump(0.4, 0.12), chi2=1000 * STRONG),
    "tecator two lobes, q 0.1": Cell("tecator", lobes(0.3, 0.6, 0.12), chi2=10 * STRONG, q=0.1),
    "tecator faint ramp": Cell("tecator", ramp(0.5), kind="faint"),
    "dti bump, varying spread, q 0.9": Cell(
        "dti", bump(0.3, 0.15), chi2=STRONG, noise="spread", q=0.9
    ),
    "dti ramp, clusters": Cell("dti", ramp(0.6), chi2=STRONG, rows="clustered"),
    "dti jump, skewed": Cell("dti", box(0.2, 0.45), chi2=STRONG, noise="skewed", kind="jump"),
    "dti faint, heavy tails": Cell("dti", bump(0.6, 0.2), chi2=FAINT, noise="heavy", kind="faint"),
    "dti absent, clusters, q 0.1": Cell("dti", absent, 0.0, rows="clustered", q=0.1, kind="absent"),
}


@dataclass(frozen=True)
class Curves:
    """Real curves, a row each, with each point's weight in an integral and any clusters."""

    values: np.ndarray
    grid: np.ndarray
    quadrature: np.ndarray
    groups: np.ndarray | None = None


def _wide(table: pd.DataFrame, name: str, groups: str | None = None) -> Curves:
    columns = [column for column in table if column.startswith(f"{name}_")]
    table = table.dropna(subset=columns)
    grid = np.array([float(column.removeprefix(f"{name}_")) for column in columns])
    quadrature = np.convolve(np.diff(grid), [0.5, 0.5])
    codes = None if groups is None else pd.factorize(table[groups])[0]
    return Curves(table[columns].to_numpy(), grid, quadrature, codes)


@cache
def read_curves(folder: Path, name: str) -> Curves:
    """Return one set of real curves."""
    if name == "soybean":
        return _wide(pd.read_csv(folder / "soybean" / "soybean.csv"), "tmax", "season")
    if name == "degree days":
        highs = read_curves(folder, "soybean")
        return replace(highs, values=np.maximum(highs.values - HOT, 0.0))
    if name == "tecator":
        return _wide(pd.read_csv(folder / "tecator.csv"), "absorbance")
    if name == "dti":
        return _wide(pd.read_csv(folder / "dti.csv"), "cca", "id")
    temperatures = pd.read_csv(folder / "chicago.csv")["temp"].to_numpy()
    lagged = sliding_window_view(temperatures, LAGS + 1)[:LAG_ROWS, ::-1]
    return Curves(lagged.copy(), np.arange(LAGS + 1.0), np.ones(LAGS + 1))


def _noise(cell: Cell, curves: Curves, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n = len(z)
    if cell.noise == "skewed":
        return NOISE * rng.exponential(size=n)
    if cell.noise == "heavy":
        return NOISE * rng.standard_t(2, n)
    own = rng.standard_normal(n)
    if cell.noise == "spread":
        return NOISE * (1 + SPREAD * z) * own
    if cell.rows == "clustered":
        shocks = rng.standard_normal(curves.groups.max() + 1)[curves.groups]
        return SEASON_NOISE * (np.sqrt(1 - SHARED) * own + np.sqrt(SHARED) * shocks)
    if cell.rows == "series":
        own[1:] *= np.sqrt(1 - AUTOCORRELATION**2)
        return NOISE * lfilter([1.0], [1.0, -AUTOCORRELATION], own)
    return NOISE * own


@dataclass(frozen=True)
class Planted:
    """A data set for ``model().fit(**options)``.

    ``beta`` is the true curve on its grid, and ``quadrature`` each point's weight in an integral.
    ``slope`` is the scalar's true coefficient at the quantile.
    """

    formula: str
    data: pd.DataFrame
    curves: dict[str, pd.DataFrame]
    weights: np.ndarray | None
    options: dict[str, Any]
    beta: pd.Series
    quadrature: np.ndarray
    slope: float

    @property
    def discrete(self) -> bool:
        """Whether the term is a plain sum over lags."""
        return "discrete" in self.formula

    def model(self) -> cq.FunctionalQuantReg:
        """Return the model to fit."""
        return cq.fqr(self.formula, self.data, curves=self.curves, weights=self.weights)

    def effect(self, start: float, end: float) -> float:
        """Return the true effect of a window. A continuous curve is linear between its points."""
        inside = self.beta.loc[start:end]
        if self.discrete:
            return float(inside.sum())
        points = np.r_[start, inside.index, end]
        return float(trapezoid(np.interp(points, self.beta.index, self.beta), points))


def plant(folder: Path, cell: Cell, seed: int) -> Planted:
    """Return one simulated response on real curves."""
    curves, rng = read_curves(Path(folder), cell.curves), np.random.default_rng(seed)
    n, grid = len(curves.values), curves.grid
    shape = cell.shape((grid - grid[0]) / (grid[-1] - grid[0]))
    signal = curves.values @ (curves.quadrature * shape)
    peak = NOISE * np.sqrt(cell.chi2 / n) / signal.std() if cell.peak is None else cell.peak
    z = rng.uniform(-1.0, 1.0, n)
    data = pd.DataFrame({"y": z + peak * signal + _noise(cell, curves, z, rng), "z": z})
    options: dict[str, Any] = {"q": cell.q}
    if cell.rows == "clustered":
        data["group"] = curves.groups
        options.update(cov_type="cluster", cov_kwds={"groups": "group"})
    if cell.rows == "series":
        options.update(cov_type="hac")
    weights = rng.lognormal(0.0, 0.8, n) if cell.weighted else None
    formula = "y ~ z + f(x, discrete=True)" if cell.curves == "chicago" else "y ~ z + f(x)"
    frames = {"x": pd.DataFrame(curves.values, columns=grid)}
    beta = pd.Series(peak * shape, grid)
    slope = 1 + (SPREAD * NOISE * ndtri(cell.q) if cell.noise == "spread" else 0.0)
    return Planted(formula, data, frames, weights, options, beta, curves.quadrature, slope)
