"""The simulated problems on which each correction is tried. No constant was chosen on them.

A problem is a model with its options, and a function that measures a fit of it. A measure named
"... covers" is a hit, one named "... error" is a squared error, and "... width" is a width.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

import closefqr as cq

from . import noisy_designs, whitening_designs
from .common import holds
from .planted_designs import FAINT, STRONG, Cell, absent, box, bump, decay, lobes, plant, triangle

NOISES = {"normal": stats.norm(), "t2": stats.t(2), "skewed": stats.chi2(3, -1.0, 0.4)}


@dataclass(frozen=True)
class Problem:
    """A model, the arguments of its fit, and the measures of a result."""

    model: cq.FunctionalQuantReg
    options: dict[str, Any]
    measure: Callable[[Any], dict[str, float]]


def _of_interval(name: str, estimate: float, lower: float, upper: float, truth: float) -> dict:
    return {
        f"{name} covers": lower <= truth <= upper,
        f"{name} error": (estimate - truth) ** 2,
        f"{name} width": upper - lower,
    }


def _of_scalars(truth: dict[str, float]) -> Callable[[Any], dict]:
    def measure(res: Any) -> dict:
        table, found = res.tidy(), {}
        for name, value in truth.items():
            row = table.loc[name]
            found |= _of_interval(name, row["estimate"], row["lower"], row["upper"], value)
        return found

    return measure


def scalars(
    seed: int, n: int, q: float, noise: str, slope: float = 0.0, extra: int = 0, few: int = 12
) -> Problem:
    """A slope, a category of ``few`` rows and ``extra`` idle columns; the scale is 1 + slope z."""
    rng = np.random.default_rng(seed)
    z, rare = rng.uniform(-1, 1, n), 1.0 * (np.arange(n) < few)
    y = z + rare + (1 + slope * z) * NOISES[noise].rvs(n, random_state=rng)
    idle, quantile = rng.normal(size=(n, extra)), NOISES[noise].ppf(q)
    columns = pd.DataFrame(np.column_stack([np.ones(n), z, rare, idle]))
    columns.columns = ["intercept", "slope", "category", *(f"w{i}" for i in range(extra))]
    truth = {"intercept": quantile, "slope": 1 + slope * quantile, "category": 1.0}
    return Problem(cq.FunctionalQuantReg(y, columns), {"q": q}, _of_scalars(truth))


def through_origin(seed: int, n: int, q: float, noise: str) -> Problem:
    """A model without an intercept, whose noise has its quantile at zero."""
    rng = np.random.default_rng(seed)
    z = rng.uniform(0.5, 2.0, n)
    y = z + NOISES[noise].rvs(n, random_state=rng) - NOISES[noise].ppf(q)
    model = cq.FunctionalQuantReg(y, pd.DataFrame({"slope": z}))
    return Problem(model, {"q": q}, _of_scalars({"slope": 1.0}))


def panel(
    seed: int,
    rows: int,
    q: float,
    noise: str,
    slope: float,
    units: int = 60,
    term: str = "| unit",
    by: str = "",
) -> Problem:
    """Units of so many rows, with errors clustered ``by`` a column if one is named."""
    rng, unit = np.random.default_rng(seed), np.repeat(np.arange(units), rows)
    own, effects = rng.uniform(-1, 1, len(unit)), rng.normal(size=units)[unit]
    z = own + (0.0 if "re(" in term else 0.5) * effects
    y = z + effects + (1 + slope * own) * NOISES[noise].rvs(len(unit), random_state=rng)
    data = {"y": y, "slope": z, "unit": unit, "site": rng.integers(40, size=len(unit))}
    options = {"cov_type": "cluster", "cov_kwds": {"groups": by}} if by else {}
    truth = {"slope": 1 + slope * NOISES[noise].ppf(q)}
    return Problem(cq.fqr(f"y ~ slope {term}", data), {"q": q, **options}, _of_scalars(truth))


def series(seed: int, n: int, carry: float, trend: bool = False) -> Problem:
    """A slope on a column that follows an AR(1), as the noise does, beside any smooth of time."""
    rng = np.random.default_rng(seed)
    z, noise = lfilter([np.sqrt(1 - carry**2)], [1, -carry], rng.normal(size=(2, n + 100)))[:, 100:]
    data = {"y": z + noise, "slope": z, "time": np.arange(n)}

    def measure(res: Any) -> dict:
        found = _of_scalars({"slope": 1.0})(res)
        if trend:
            band = res.smooths["time"].conf_band()
            found["test of no trend covers"] = res.smooths["time"].pvalue > 0.05
            found["trend's band covers"] = holds(band, np.zeros_like).all()
            found["trend's band width"] = (band["upper"] - band["lower"]).mean()
        return found

    formula = "y ~ slope + s(time)" if trend else "y ~ slope"
    return Problem(cq.fqr(formula, data), {"cov_type": "hac"}, measure)


SMOOTHS = {
    "logistic": lambda x: 2 / (1 + np.exp(-25 * (x - 0.6))),
    "hinge": lambda x: 4 * np.maximum(x - 0.7, 0),
    "hill": lambda x: 1.5 * np.exp(-(((x - 0.3) / 0.08) ** 2)),
}


def smooth(seed: int, shape: str, q: float) -> Problem:
    """A smooth of a scalar, on 300 rows."""
    rng, effect = np.random.default_rng(seed), SMOOTHS[shape]
    x = rng.uniform(size=300)

    def measure(res: Any) -> dict:
        band = res.smooths["x"].conf_band()
        covered = holds(band, lambda at: effect(at) - effect(x).mean()).all()
        return {"band covers": covered, "band width": (band["upper"] - band["lower"]).mean()}

    model = cq.fqr("y ~ s(x)", {"y": effect(x) + 0.5 * rng.normal(size=300), "x": x})
    return Problem(model, {"q": q}, measure)


PLANTED = {
    "spring bump": Cell("soybean", bump(0.3, 0.08), chi2=150.0),
    "autumn triangle, shocks": Cell(
        "soybean", triangle(0.6, 0.85, 0.9), chi2=STRONG, rows="clustered"
    ),
    "close lobes, q 0.2": Cell("soybean", lobes(0.45, 0.65, 0.1), chi2=STRONG, q=0.2),
    "faint box": Cell("soybean", box(0.1, 0.3), chi2=FAINT),
    "slow decay, AR": Cell("chicago", decay(0.2), chi2=2 * STRONG, rows="series"),
    "lags 0 to 2": Cell("chicago", box(0.0, 0.05), chi2=STRONG),
    "spectral triangle": Cell("tecator", triangle(0.55, 0.7, 0.85), chi2=100 * STRONG),
    "no effect, shocks": Cell("soybean", absent, 0.0, rows="clustered", q=0.3),
    "far lobes, heavy tails": Cell("soybean", lobes(0.2, 0.8, 0.12), noise="heavy"),
    "degree days": Cell("degree days", bump(0.6, 0.1), chi2=STRONG),
    "no effect": Cell("soybean", absent, 0.0),
}


def planted(seed: int, folder: Path, cell: str, measures: str) -> Problem:
    """An effect on real curves, measured by its ``"estimate"``, ``"intervals"`` or ``"band"``."""
    made = plant(folder, PLANTED[cell], seed)
    beta, grid = made.beta.to_numpy(), made.beta.index.to_numpy()
    inside = grid[beta != 0] if beta.any() else grid[len(grid) // 3 : len(grid) // 2]

    def of_estimate(res: Any) -> dict:
        curve = res.curves["x"]
        if not beta.any():
            return {"dropping covers": not curve.support}
        return {"curve error": np.mean((curve(grid) - beta) ** 2)}

    def of_intervals(res: Any) -> dict:
        found = _of_scalars({"z": made.slope})(res)
        for name, ends in {"total": grid[[0, -1]], "window": inside[[0, -1]]}.items():
            estimate, _, lower, upper = res.curves["x"].effect(*ends)
            found |= _of_interval(name, estimate, lower, upper, made.effect(*ends))
        selected = res.tidy(curves="all").iloc[1:].itertuples()
        hits = [row.lower <= made.effect(row.start, row.end) <= row.upper for row in selected]
        return found | ({"selected windows covers": np.mean(hits)} if hits else {})

    def of_band(res: Any) -> dict:
        found = {}
        for kind in ("simultaneous", "pointwise"):
            band = res.curves["x"].conf_band(kind=kind)
            hits = holds(band, lambda _: beta)
            found[f"{kind} covers"] = hits.all() if kind == "simultaneous" else hits.mean()
            found[f"{kind} width"] = (band["upper"] - band["lower"]).mean()
        return found

    measure = {"estimate": of_estimate, "intervals": of_intervals, "band": of_band}[measures]
    return Problem(made.model(), made.options, measure)


def dependent(seed: int, folder: Path, cell: str, case: str, q: float) -> Problem:
    """A design of the study of whitening, measured by its estimate."""
    design = whitening_designs.designs(folder)[cell]
    size, is_dependent = whitening_designs.CASES[case]
    data = design.data(seed, size, dependent=is_dependent)
    model = cq.fqr(design.formula, data, curves={"x": design.curves})

    def measure(res: Any) -> dict:
        curve = res.curves["x"]
        if not size:
            return {"dropping covers": not curve.support}
        return {"curve error": np.mean((curve(curve.grid) - size * design.beta) ** 2)}

    return Problem(model, {"q": q, **design.options}, measure)


def visits(seed: int, curves: str) -> Problem:
    """Curves that are rough walks or straight lines, seen at four noisy points."""

    def lines(rng: np.random.Generator) -> np.ndarray:
        level, slope = rng.normal(size=(2, noisy_designs.ROWS, 1))
        return level + slope * np.linspace(-1, 1, 60)

    drawn = {"walks": noisy_designs.walks, "lines": lines}[curves]
    data, seen = noisy_designs.Design(drawn, partial(noisy_designs.at_random, 4), 0.7).draw(seed)

    def measure(res: Any) -> dict:
        estimate, _, lower, upper = res.effect()
        return _of_interval("total", estimate, lower, upper, 1.0)

    return Problem(cq.fqr("y ~ z + f(x, noisy=True)", data, curves={"x": seen}), {}, measure)
