"""Temperature and deaths in Chicago as a surface: its time, and its results beside a cross-basis.

The folder holds chicago.csv, which is not distributed with the package.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import tracemalloc
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from formulaic import model_matrix
from scipy.interpolate import BSpline, CubicSpline

import closefqr as cq

from .common import show
from .sampler import timed
from .series import HEAT_WAVE, chicago, interval

LAGS = 21
#: Eight degrees of freedom in each of the 14 years.
KNOTS = 112
FORMULA = (
    f"np.log(death) ~ C(dow) + s(date, knots={KNOTS})"
    f" + f(lags(temp, {LAGS}, time=step), nonlinear=True)"
)
TEMPERATURES = np.array([-15.0, 0.0, 28.6, 31.0])
#: The percentiles of temperature at which a cross-basis has its knots.
PERCENTILES = ((10, 75, 90), (25, 50, 75), (10, 75, 90, 99))


def fit(data: pd.DataFrame, q: float | str = "mean", cov_type: str = "hac") -> cq.Surface:
    """Go from the formula to the summary, and return the surface."""
    model = cq.fqr(FORMULA, data.assign(step=np.arange(len(data))))
    res = model.fit(q, cov_type=cov_type, progress=False)
    res.summary().as_text()
    return res.surfaces["temp"]


def mgcv_seconds(folder: Path) -> float:
    """Return the processor time of mgcv's tensor product, from the formula to the summary."""
    script, one_thread = Path(__file__).with_suffix(".R"), {"OPENBLAS_NUM_THREADS": "1"}
    command = ["Rscript", script, folder / "chicago.csv", str(LAGS), str(KNOTS)]
    return float(subprocess.check_output(command, env=os.environ | one_thread))


def lengthened(data: pd.DataFrame, copies: int) -> pd.DataFrame:
    """Follow the series by copies whose deaths are simulated, as Poisson counts around its fit."""
    fitted = cq.fqr(FORMULA, data.assign(step=np.arange(len(data)))).fit("mean", progress=False)
    expected = np.exp(fitted.fittedvalues).reindex(data.index).bfill()
    rng = np.random.default_rng(0)
    more = [data.assign(death=rng.poisson(expected)) for _ in range(copies - 1)]
    return pd.concat([data, *more], ignore_index=True)


def cost(folder: Path) -> pd.DataFrame:
    """Time the series, and one that is ten times as long."""
    samples = chicago(folder), lengthened(chicago(folder), 10)
    rows: list[list] = [["mgcv", len(chicago(folder)), np.nan, mgcv_seconds(folder), np.nan]]
    for cov_type in ("robust", "hac"):
        for data in samples:
            work = partial(fit, data, cov_type=cov_type)
            seconds = timed(work)[1:]
            tracemalloc.start()
            work()
            rows.append([cov_type, len(data), *seconds, tracemalloc.get_traced_memory()[1] / 1e6])
            tracemalloc.stop()
    return pd.DataFrame(rows, columns=["fit", "days", "seconds", "processor seconds", "peak MB"])


def by_surface(data: pd.DataFrame, q: float | str) -> list[str]:
    """Return the best temperature, and the ratios against it."""
    surface = fit(data, q)
    best = surface.optimum()
    ratios = surface.response(TEMPERATURES, ref=best["estimate"], exponentiate=True)
    return [interval(best, 1), *(interval(row, 2) for _, row in ratios.iterrows())]


def by_cross_basis(data: pd.DataFrame, percentiles: Sequence[float]) -> list[str]:
    """Do the same by quasi-Poisson regression on the cross-basis that is usual with dlnm.

    It has quadratic B-splines in temperature, and natural splines in the lag with three knots
    at even steps of its logarithm.
    """
    temp = data["temp"]
    knots = np.r_[[temp.min()] * 3, np.percentile(temp, percentiles), [temp.max()] * 3]
    of_temp = BSpline(knots, np.eye(len(knots) - 3)[:, 1:], 2)
    lag_knots = np.r_[0, np.exp(np.arange(1, 4) * (1 + np.log(LAGS)) / 4 - 1), LAGS]
    of_lag = CubicSpline(lag_knots, np.eye(5), bc_type="natural")(np.arange(LAGS + 1))
    past = cq.curves_from_series(data, "date", "temp", data["date"], LAGS).to_numpy()
    used = ~np.isnan(past).any(axis=1) & data["death"].notna().to_numpy()
    cross = np.einsum("nlk,lj->nkj", of_temp(past[used]), of_lag).reshape(used.sum(), -1)
    others = model_matrix(
        f"dow + cr(step, df={KNOTS}, constraints='center')",
        data[used].assign(step=np.flatnonzero(used)),
    )
    glm = sm.GLM(data["death"][used].to_numpy(), np.hstack([cross, others]), sm.families.Poisson())
    res = glm.fit(scale="X2")

    def totals(at: np.ndarray) -> np.ndarray:
        rows = np.kron(of_temp(at), of_lag.sum(axis=0))
        return np.pad(rows, [(0, 0), (0, others.shape[1])])

    tried = np.percentile(temp, np.arange(1, 100))
    best = tried[[np.argmin(totals(tried) @ res.params)]]
    test = res.t_test(totals(TEMPERATURES) - totals(best))
    ratios = pd.DataFrame(
        np.exp(np.c_[test.effect, test.conf_int()]), columns=["estimate", "lower", "upper"]
    )
    return [f"{best[0]:.1f}", *(interval(row, 2) for _, row in ratios.iterrows())]


def results(folder: Path) -> pd.DataFrame:
    """Return each analysis, with the heat wave of 1995 and without its deaths."""
    whole, rows = chicago(folder), []
    calm = whole.assign(death=whole["death"].mask(whole["date"].between(*HEAT_WAVE)))
    for days, data in (("all", whole), ("no heat wave", calm)):
        for knots in PERCENTILES:
            name = f"cross-basis, knots at {', '.join(map(str, knots))}%"
            rows.append([days, name, *by_cross_basis(data, knots)])
        rows += [
            [days, f"surface, {name}", *by_surface(data, q)]
            for name, q in (("mean", "mean"), ("median", 0.5))
        ]
    return pd.DataFrame(
        rows, columns=["days", "fit", "best °C", *(f"{x:g} °C" for x in TEMPERATURES)]
    )


def main() -> None:
    parts = {"cost": cost, "results": results}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the real data")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    for name in args.parts:
        show(name.title(), parts[name](args.folder), {"seconds": 1, "MB": 0})


if __name__ == "__main__":
    main()
