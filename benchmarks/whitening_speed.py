"""The cost of choosing windows under the declared dependence, on simulated data."""

from __future__ import annotations

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import closefqr as cq

from .common import show

ROWS_A_GROUP = 20


def _sample(rows: int, kind: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the paper's design with dependent noise added, and the covariance that suits it."""
    rng, order = np.random.default_rng(0), np.arange(rows)
    data, group = cq.datasets.make_wiener(rows, n_points=101), order // ROWS_A_GROUP
    period = order % 30
    lat, lon = rng.uniform(0, 10, (2, rows))
    by_group = rng.normal(size=rows)[group]
    noise, cov_type, keywords = {
        "cluster": (by_group, "cluster", {"groups": group}),
        "two-way": (by_group + rng.normal(size=30)[period], "cluster", {"groups": [group, period]}),
        "hac": (lfilter([0.6], [1, -0.8], rng.normal(size=rows)), "hac", {}),
        "hac-groupsum": (by_group, "hac-groupsum", {"time": group}),
        "conley": (
            np.sin(lat) + np.cos(2 * lon),
            "conley",
            {"lat": lat, "lon": lon, "cutoff": 100},
        ),
    }[kind]
    return data.assign(y=data["y"] + 0.02 * noise), {"cov_type": cov_type, "cov_kwds": keywords}


def _seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _peak(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(rows: int, kind: str) -> dict[str, Any]:
    """Time a fit from the formula on, with and without whitening."""
    data, options = _sample(rows, kind)
    repeats = 7 if rows < 1000 else 2

    def fit(*, whiten: bool = True) -> cq.FunctionalQuantRegResults:
        return cq.fqr("y ~ z1 + z2 + f(x)", data).fit(whiten=whiten, **options)

    seconds = _seconds(fit, repeats)
    with_errors = _seconds(lambda: fit().bse, repeats)
    return {
        "covariance": kind,
        "rows": rows,
        "seconds": seconds,
        "ratio": seconds / _seconds(lambda: fit(whiten=False), repeats),
        "ratio with errors": with_errors / _seconds(lambda: fit(whiten=False).bse, repeats),
        "peak MB": _peak(fit),
    }


def main() -> None:
    kinds = ["cluster", "two-way", "hac", "hac-groupsum", "conley"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", type=int, default=[600, 10_000, 100_000])
    parser.add_argument("--kinds", nargs="+", choices=kinds, default=kinds)
    args = parser.parse_args()
    warnings.simplefilter("ignore", cq.InferenceWarning)
    table = pd.DataFrame([measure(rows, kind) for kind in args.kinds for rows in args.rows])
    show("Over the same fit with whiten=False", table, {"seconds": 2, "ratio": 1, "MB": 0})


if __name__ == "__main__":
    main()
