"""Time, memory and check loss beside the peers, on one core; and how the cost grows.

closefqr starts from the formula and ends with tuned curves and robust standard errors. The
peers without functional terms get a ready-made design with 53 splines, and tune nothing.
Memory is the peak allocated beyond the data, as Python's or R's allocator counts it.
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
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.quantile_regression import QuantReg
from threadpoolctl import threadpool_limits

import closefqr as cq
from closefqr.core.basis import SplineBasis
from closefqr.core.loss import check_loss

from . import designs
from .common import show

FORMULA, Q = "y ~ z1 + z2 + f(x)", 0.5
DECIMALS = {"seconds": 3, "MB": 0, "loss": 5, "ratio": 2, "share": 2}


def seconds(function: Callable[[], Any], repeats: int) -> float:
    """Return the best of several timings."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        best = min(best, time.perf_counter() - start)
    return best


def measure(residuals: Callable[[], Any], repeats: int) -> tuple[float, float, float]:
    """Return seconds, peak megabytes and check loss. A long fit is run only once."""
    tracemalloc.start()
    start = time.perf_counter()
    resid = residuals()
    elapsed, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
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


def peers(n: int, repeats: int) -> pd.DataFrame:
    data = cq.datasets.make_wiener(n)
    y, curves = data["y"].to_numpy(), np.ascontiguousarray(data.iloc[:, 3:])
    projection = 2 * SplineBasis(50).projection(np.linspace(0, 1, curves.shape[1]))
    x = np.column_stack([np.ones(n), data[["z1", "z2"]], curves @ projection])

    def floor() -> None:
        u = curves @ projection
        u.T @ u

    fits = {
        "closefqr": lambda: cq.fqr(FORMULA, data).fit(Q).resid,
        "floor: one projection and Gram matrix": floor,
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
        rows["R mgcv, mean fit"] = in_r("mgcv", {"y": y, "x": x, "curves": curves}, repeats)
    found = {name: row for name, row in rows.items() if row}
    table = pd.DataFrame(found, ["seconds", "peak MB", "check loss"]).T.rename_axis("fit")
    return table.assign(
        **{"ratio of our time": table.loc["closefqr", "seconds"] / table["seconds"]}
    )


def by_rows(n: int) -> dict:
    data = cq.datasets.make_wiener(n)
    elapsed, megabytes, _ = measure(lambda: cq.fqr(FORMULA, data).fit(Q).resid, 3)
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


def shared_work(large: int) -> pd.DataFrame:
    levels, rows = np.arange(1, 20) / 20, {}
    for n, repeats in ((500, 3), (large // 4, 1)):
        data = cq.datasets.make_wiener(n)
        rows[f"19 levels in one fit, against 19 fits; n = {n:,}"] = (
            seconds(lambda d=data: cq.fqr(FORMULA, d).fit(levels, progress=False), repeats),
            seconds(lambda d=data: [cq.fqr(FORMULA, d).fit(q) for q in levels], repeats),
        )
    for n in (500, 5000):
        model = cq.fqr(FORMULA, cq.datasets.make_wiener(n))
        rows[f"200 draws on 2 workers, against 1; n = {n:,}"] = tuple(
            seconds(lambda m=model, j=j: m.fit(cov_type="wild", n_jobs=j, progress=False), 3)
            for j in (2, 1)
        )
    table = pd.DataFrame(rows, ["seconds", "seconds against"]).T.rename_axis("work")
    return table.assign(ratio=table["seconds"] / table["seconds against"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=200_000, help="the large sample's size")
    large = parser.parse_args().rows
    warnings.simplefilter("ignore")  # the peers warn of their iteration limits
    with threadpool_limits(1):
        for n, repeats in ((500, 7), (large, 3)):
            show(f"The paper's design, n = {n:,}", peers(n, repeats), DECIMALS)
        show(
            "Growth in rows",
            pd.DataFrame(map(by_rows, (large // 20, large // 2, large * 5))),
            DECIMALS,
        )
        show(
            "Growth in curves, n = 2,000", pd.DataFrame(map(by_curves, (1, 2, 5, 10, 20))), DECIMALS
        )
        show("Shared work", shared_work(large), DECIMALS)


if __name__ == "__main__":
    main()
