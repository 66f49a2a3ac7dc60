"""Time and memory beside the peers, on one core; and how they grow.

closefqr starts from the formula and ends with tuned curves. The peers without functional
terms get a ready-made design with 53 splines, and tune nothing. Memory is the peak allocated
beyond the data, as Python's or R's allocator counts it. The default parts take about two
minutes, and `--parts peers` about three more.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.quantile_regression import QuantReg
from threadpoolctl import threadpool_limits

import closefqr as cq
from closefqr.core.bases.splines import SplineBasis
from closefqr.core.losses.quantile import check_loss

from . import designs
from .common import show

FORMULA, Q = "y ~ z1 + z2 + f(x)", 0.5
SMALL, LEVELS = 500, np.arange(1, 20) / 20
DECIMALS = {"seconds": 3, "MB": 0, "loss": 5, "ratio": 2, "share": 2}


def seconds(
    function: Callable[[], Any], repeats: int, clock: Callable[[], float] = time.process_time
) -> float:
    """Return the best of several timings, by default in processor time."""
    best = np.inf
    for _ in range(repeats):
        start = clock()
        function()
        best = min(best, clock() - start)
    return best


def measure(residuals: Callable[[], Any], repeats: int) -> tuple[float, float, float]:
    """Return seconds, peak megabytes and check loss. A long fit is run only once."""
    tracemalloc.start()
    start = time.process_time()
    resid = residuals()
    elapsed, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    loss = np.nan if resid is None else float(check_loss(np.asarray(resid), Q).mean())
    return elapsed if elapsed > 20 else seconds(residuals, repeats), peak / 1e6, loss


def in_r(package: str, arrays: dict[str, np.ndarray], repeats: int) -> tuple[float, ...] | None:
    check = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        print(f"Skipped {package}: it needs R and Debian's r-cran-{package}.")
        return None
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            array.T.tofile(Path(folder) / name)
        script = Path(__file__).with_name("peers.R")
        printed = subprocess.check_output(
            ["Rscript", script, package, folder, str(Q), str(repeats)],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
    return tuple(map(float, printed.split()))


def sample(n: int) -> tuple[pd.DataFrame, dict[str, np.ndarray], Callable[[], None]]:
    """Return the paper's design as a frame and as the peers take it, and one pass over it."""
    data = cq.datasets.make_wiener(n)
    y, curves = data["y"].to_numpy(), np.ascontiguousarray(data.iloc[:, 3:])
    projection = 2 * SplineBasis(50).projection(np.linspace(0, 1, curves.shape[1]))
    x = np.column_stack([np.ones(n), data[["z1", "z2"]], curves @ projection])

    def one_pass() -> None:
        u = curves @ projection
        u.T @ u

    return data, {"y": y, "x": x, "curves": curves}, one_pass


def _levels(data: pd.DataFrame, repeats: int) -> tuple[float, float]:
    return (
        seconds(lambda: cq.fqr(FORMULA, data).fit(LEVELS, progress=False), repeats),
        seconds(lambda: [cq.fqr(FORMULA, data).fit(q) for q in LEVELS], repeats),
    )


def _bootstrap(n: int) -> tuple[float, ...]:
    """Return the time on the wall of a fit with 200 draws, on two workers and on one."""
    model = cq.fqr(FORMULA, cq.datasets.make_wiener(n))

    def errors(jobs: int) -> Any:
        return model.fit(cov_type="wild", n_jobs=jobs, progress=False).bse

    return tuple(seconds(partial(errors, jobs), 3, time.perf_counter) for jobs in (2, 1))


def ratios(large: int) -> pd.DataFrame:
    """Return each piece of work's seconds, and those of what it is set against."""
    data, _, one_pass = sample(large)
    floor = seconds(one_pass, 3)
    tuned = seconds(lambda: cq.fqr(FORMULA, data).fit(Q), 3)
    with_errors = seconds(lambda: cq.fqr(FORMULA, data).fit(Q).bse, 3)
    rows: dict[str, tuple[float, ...]] = {
        f"a tuned fit at n = {large:,}, over one projection and Gram matrix": (tuned, floor),
        "the same with standard errors": (with_errors, floor),
    }
    data, arrays, _ = sample(SMALL)
    if mgcv := in_r("mgcv", arrays, 5):
        tuned = seconds(lambda: cq.fqr(FORMULA, data).fit(Q), 15)
        summary = seconds(lambda: str(cq.fqr(FORMULA, data).fit(Q)), 5)
        rows[f"a tuned fit at n = {SMALL}, over mgcv's mean fit"] = tuned, mgcv[0]
        rows[f"a fit and its summary, over the fit; n = {SMALL}"] = summary, tuned
    for n, repeats in ((SMALL, 3), (large // 4, 1)):
        times = _levels(cq.datasets.make_wiener(n), repeats)
        rows[f"19 quantiles, over 19 single fits; n = {n:,}"] = times
    for n in (SMALL, 10 * SMALL):
        rows[f"200 draws on two cores, over one; n = {n:,}"] = _bootstrap(n)
    table = pd.DataFrame(rows, ["seconds", "seconds against"]).T.rename_axis("work")
    table.insert(2, "ratio", table["seconds"] / table["seconds against"])
    return table


def peers(n: int, repeats: int) -> pd.DataFrame:
    data, arrays, one_pass = sample(n)
    y, x = arrays["y"], arrays["x"]
    fits = {
        "closefqr": lambda: cq.fqr(FORMULA, data).fit(Q).resid,
        "floor: one projection and Gram matrix": one_pass,
        "statsmodels QuantReg": lambda: QuantReg(y, x).fit(Q).resid,
    }
    try:
        from quantes.linear import low_dim

        fits["quantes"] = lambda: low_dim(x[:, 1:], y).fit(Q)["res"]
    except ImportError:
        print("Skipped quantes: it is in the 'benchmarks' extra.")
    rows: dict[str, Any] = {name: measure(fit, repeats) for name, fit in fits.items()}
    for package in ("quantreg", "conquer"):
        rows[f"R {package}"] = in_r(package, {"y": y, "x": x}, repeats if n < 10**4 else 1)
    if n < 10**4:  # mgcv evaluates its basis at every sample of every curve
        rows["R mgcv, mean fit"] = in_r("mgcv", arrays, repeats)
    found = {name: row for name, row in rows.items() if row}
    table = pd.DataFrame(found, ["seconds", "peak MB", "check loss"]).T.rename_axis("fit")
    return table.assign(
        **{"ratio of our time": table.loc["closefqr", "seconds"] / table["seconds"]}
    )


def by_rows(n: int) -> dict:
    data = cq.datasets.make_wiener(n)
    elapsed, megabytes, _ = measure(lambda: cq.fqr(FORMULA, data).fit(Q).resid, 2)
    return {
        "rows": n,
        "seconds": elapsed,
        "peak MB": megabytes,
        "share of curves": megabytes / (n * 401 * 8e-6),
    }


def by_curves(count: int) -> dict:
    formula, data = designs.many_curves(count, seed=0, n=2000)
    default, bic = (
        seconds(lambda s=s: cq.fqr(formula, data).fit(select=s), 1) for s in ("evidence", "bic")
    )
    return {"curves": count, "seconds": default, "seconds with bic": bic}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000, help="the large sample's size")
    parts = ("ratios", "rows", "curves", "peers")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts[:-1])
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # the peers warn of their iteration limits
    with threadpool_limits(1):
        if "ratios" in args.parts:
            show("Ratios", ratios(args.rows), DECIMALS)
        if "rows" in args.parts:
            sizes = (args.rows // 20, args.rows // 2, args.rows * 5)
            show("Growth in rows", pd.DataFrame(map(by_rows, sizes)), DECIMALS)
        if "curves" in args.parts:
            table = pd.DataFrame(map(by_curves, (1, 2, 5, 10, 20)))
            show("Growth in curves, n = 2,000", table, DECIMALS)
        if "peers" in args.parts:
            for n, repeats in ((SMALL, 7), (args.rows, 3)):
                show(f"The paper's design, n = {n:,}", peers(n, repeats), DECIMALS)


if __name__ == "__main__":
    main()
