"""Absorbed effects, random effects and smooths: agreement, cost, coverage and error.

All data are simulated. Name the parts to run; by default all do.
"""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

import closefqr as cq

from .common import show, simulate, study_parser

NOISES = {"normal": stats.norm(), "t3": stats.t(3), "skewed": stats.chi2(3, -1.22, 0.41)}
#: Smooths on [0, 1], each with the standard deviation of its Normal noise.
SMOOTHS: dict[str, tuple[Callable, float]] = {
    "sine": (lambda x: np.sin(2 * np.pi * x), 0.5),
    "two peaks": (lambda x: 0.2 * x**11 * (10 - 10 * x) ** 6 + 1e4 * x**3 * (1 - x) ** 10, 2.0),
    "exponential": (lambda x: np.exp(2 * x), 1.0),
    "line": (lambda x: x, 0.5),
}


def panel(
    levels: int,
    rows: int,
    seed: int,
    points: int = 30,
    spread: float = 0.0,
    noise: str = "normal",
    tie: float = 0.5,
) -> tuple[pd.DataFrame, dict[str, np.ndarray], float]:
    """Return a panel, its two curves, and the total effect of the first; the second has none.

    The scalar z and the curves hold ``tie`` times the county's effect, as in data that need one.
    The noise's scale is 1 + spread × u, where u is what is left of z, uniform on (-1, 1).
    """
    rng, n = np.random.default_rng(seed), levels * rows
    county, year = np.divmod(np.arange(n), rows)
    effect, grid = rng.normal(size=levels)[county], np.linspace(0, 1, points)
    carry = np.exp(-10 / points)
    curves = {
        name: lfilter([np.sqrt(1 - carry**2)], [1, -carry], rng.normal(size=(n, points)))
        + tie * effect[:, None]
        for name in ("x", "other")
    }
    beta = np.where(np.abs(grid - 0.5) < 0.2, 5 * np.cos(np.pi * (grid - 0.5) / 0.4) ** 2, 0.0)
    u = rng.uniform(-1, 1, n)
    errors = (1 + spread * u) * NOISES[noise].rvs(n, random_state=rng)
    y = u + curves["x"] @ beta * grid[1] + effect + rng.normal(size=rows)[year] + errors
    data = pd.DataFrame({"y": y, "z": u + tie * effect, "county": county, "year": year})
    return data, curves, float(beta.sum() * grid[1])


def agreement() -> pd.DataFrame:
    """Compare absorbed effects with dummies, at the tuning that the dummies chose."""
    data, curves, _ = panel(60, 15, seed=0)
    data, rows = data.assign(w=1 + data.index % 3, half=data.index % 2), []
    for effects in (["county"], ["county", "year"], ["county", "year", "half"]):
        for q, weights in ((0.5, None), (0.15, "w")):
            options = {"curves": {"x": curves["x"]}, "weights": weights}
            written = " + ".join(f"C({name})" for name in effects)
            dummies = cq.fqr(f"y ~ z + f(x) + {written}", data, **options).fit(q)
            absorbed = cq.fqr(f"y ~ z + f(x) | {' + '.join(effects)}", data, **options)
            fit, grid = absorbed.fit(q, **dummies.tuning), dummies.curves["x"].grid
            gaps = {
                "z": fit.params["z"] - dummies.params["z"],
                "curve": fit.curves["x"](grid) - dummies.curves["x"](grid),
                "fitted values": fit.fittedvalues - dummies.fittedvalues,
            }
            largest = {name: f"{np.abs(gap).max():.0e}" for name, gap in gaps.items()}
            rows.append(
                {"effects": " + ".join(effects), "q": q, "weights": bool(weights), **largest}
            )
    return pd.DataFrame(rows)


def _cost(formula: str, data: pd.DataFrame, curves: dict, q: float) -> tuple[float, float]:
    """Return the processor seconds and peak megabytes of a fit with standard errors."""

    def work() -> None:
        assert cq.fqr(formula, data, curves=curves).fit(q).bse["z"] > 0

    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = time.process_time()
    work()
    return time.process_time() - start, peak / 1e6


def cost() -> pd.DataFrame:
    """Time 30 years of two curves of 365 points, with two-way effects and without."""
    rows, formula = [], "y ~ z + f(x) + f(other)"
    absorbed, random = "| county + year", "+ re(county) + re(year)"
    cases = {750: [(absorbed, 0.5)], 3000: [(absorbed, 0.5), (absorbed, 0.1), (random, 0.5)]}
    for levels, fits in cases.items():
        data, curves, _ = panel(levels, 30, seed=0, points=365)
        for effects, q in fits:
            seconds, peak = _cost(f"{formula} {effects}", data, curves, q)
            plain_seconds, plain_peak = _cost(formula, data, curves, q)
            rows.append(
                {
                    "counties": levels,
                    "effects": f"`{effects.strip('|+ ')}`",
                    "q": q,
                    "seconds": seconds,
                    "time ratio": seconds / plain_seconds,
                    "peak MB": peak,
                    "memory ratio": peak / plain_peak,
                }
            )
    return pd.DataFrame(rows)


def coverage(
    seed: int, effects: str, rows: int, q: float, spread: float, noise: str
) -> Iterator[dict]:
    """Fit 100 levels. Random effects are unrelated to the covariates, as they must be."""
    formula, tie = "y ~ z + f(x) | county + year", 0.5
    if effects == "random":
        formula, tie = "y ~ z + f(x) + C(year) + re(county)", 0.0
    data, curves, total = panel(100, rows, seed, spread=spread, noise=noise, tie=tie)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cq.InferenceWarning)
        model = cq.fqr(formula, data, curves={"x": curves["x"]})
        fit = model.fit(q, progress=False)
    truth = 1 + spread * NOISES[noise].ppf(q)
    lower, upper = fit.conf_int().loc["z"]
    effect = fit.curves["x"].effect()
    plain = model.fit(q, debias=False) if spread else fit
    yield {
        "bias uncorrected": plain.params["z"] - truth,
        "bias": fit.params["z"] - truth,
        "standard error": fit.bse["z"],
        "scalar covered %": 100.0 * (lower <= truth <= upper),
        "total covered %": 100.0 * (effect["lower"] <= total <= effect["upper"]),
        "warned %": 100.0 * any("rows a level" in str(w.message) for w in caught),
    }


COVERAGE_CELLS = [
    *(("absorbed", 30, q, 0.0, "normal") for q in (0.1, 0.5, 0.9)),
    ("absorbed", 30, 0.1, 0.5, "normal"),
    ("absorbed", 30, 0.1, 0.5, "t3"),
    ("absorbed", 30, 0.9, 0.5, "skewed"),
    ("absorbed", 8, 0.5, 0.0, "normal"),
    ("absorbed", 8, 0.5, 0.5, "skewed"),
    ("absorbed", 8, 0.1, 0.0, "normal"),
    ("absorbed", 8, 0.1, 0.5, "normal"),
    ("absorbed", 8, 0.9, 0.5, "skewed"),
    ("random", 8, 0.1, 0.5, "normal"),
]


def _smooth_data(shape: str, n: int, seed: int) -> tuple[pd.DataFrame, Callable]:
    rng, (function, sd) = np.random.default_rng(seed), SMOOTHS[shape]
    x = rng.uniform(size=n)
    data = pd.DataFrame({"x": x, "y": function(x) + sd * rng.normal(size=n)})
    return data, lambda points: function(points) - function(x).mean()


def smooth(seed: int, shape: str, n: int) -> Iterator[dict]:
    data, truth = _smooth_data(shape, n, seed)
    fitted = cq.fqr("y ~ s(x)", data).fit().smooths["x"]
    x, band = data["x"].to_numpy(), fitted.conf_band()
    true = truth(band.index.to_numpy())
    yield {
        "error": np.sqrt(np.mean((fitted(x) - truth(x)) ** 2)),
        "band holds %": 100.0 * (band["lower"].le(true) & band["upper"].ge(true)).all(),
    }


def mgcv_error(shape: str, n: int, seeds: range) -> float:
    """Return the mean error of mgcv's REML fit of the mean, on the same samples."""
    if not shutil.which("Rscript"):
        return np.nan
    samples = [_smooth_data(shape, n, seed) for seed in seeds]
    table = pd.concat(d.assign(f=f(d["x"]), run=i) for i, (d, f) in enumerate(samples))
    script = (
        "error <- function(d) { fit <- mgcv::gam(y ~ s(x, k = 20), data = d, method = 'REML');"
        "sqrt(mean((predict(fit, type = 'terms') - d$f)^2)) };"
        "d <- read.csv(commandArgs(TRUE)); cat(mean(sapply(split(d, d$run), error)))"
    )
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "samples.csv", index=False)
        return float(subprocess.check_output(["Rscript", "-e", script, path]))


def main() -> None:
    parser = study_parser(__doc__, replicates=100)
    parts = ("agreement", "cost", "coverage", "smooths")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    warnings.simplefilter("ignore", cq.InferenceWarning)
    if "agreement" in args.parts:
        show("The largest gap between absorbed effects and dummies", agreement())
    if "cost" in args.parts:
        show("Cost, over the same fit without effects", cost(), {"sec": 2, "ratio": 2, "MB": 0})
    if "coverage" in args.parts:
        keys = ["effects", "rows", "q", "spread", "noise"]
        cells = [dict(zip(keys, cell, strict=True)) for cell in COVERAGE_CELLS]
        table = simulate(coverage, cells, args).groupby(keys, sort=False).mean()
        show("95% intervals, with 100 levels", table, {"%": 0, "bias": 3, "error": 3})
    if "smooths" in args.parts:
        cells = [{"shape": shape, "n": n} for shape in SMOOTHS for n in (200, 1000)]
        table = simulate(smooth, cells, args).groupby(["shape", "n"], sort=False).mean()
        seeds = range(args.seed, args.seed + args.replicates)
        table["ratio to mgcv"] = table["error"] / [mgcv_error(*key, seeds) for key in table.index]
        show("s(x) at the median", table, {"%": 0, "error": 3, "ratio": 2})


if __name__ == "__main__":
    main()
