"""Fit curves that are larger than two Dask workers' memory, then again as one is stopped."""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask.dataframe as dd
import pandas as pd
import psutil
from distributed import Client, LocalCluster
from tqdm import trange

import closefqr as cq
from closefqr.data.dask.tasks import PartitionRows

from .common import show

PARTITION_ROWS, POINTS = 10_000, 1001


#: The worker is killed once the solver has made so many passes over the rows.
PASSES_BEFORE_KILL = 3


@contextmanager
def killing(worker: psutil.Process) -> Iterator[None]:
    """Kill a worker between two of the solver's passes, so that the fit cannot end first."""
    passes, plain = count(), PartitionRows.sum

    def sum_and_kill(rows: PartitionRows, *args: Any, **options: Any) -> Any:
        if next(passes) == PASSES_BEFORE_KILL:
            worker.kill()
        return plain(rows, *args, **options)

    with patch.object(PartitionRows, "sum", sum_and_kill):
        yield


def run(folder: str, limit: float, *, kill: bool) -> tuple[dict, pd.Series]:
    """Fit on a fresh cluster, with or without the loss of a worker."""
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, memory_limit=int(limit), **options) as cluster,
        Client(cluster) as client,
    ):
        start = time.perf_counter()
        model = cq.fqr("y ~ z1 + z2 + f(x)", dd.read_parquet(folder))
        read, before = time.perf_counter(), set(client.nthreads())
        with killing(psutil.Process(cluster.workers[0].pid)) if kill else nullcontext():
            fit = model.fit()
        figures = {
            "seconds to read": read - start,
            "seconds to fit": time.perf_counter() - read,
            "workers lost": len(before - set(client.nthreads())),
            "z1": fit.params["z1"],
            "its SE": fit.bse["z1"],
        }
    if kill and not figures["workers lost"]:
        raise SystemExit("No worker was lost during the fit, so the run shows nothing.")
    return figures, fit.fittedvalues


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--partitions", type=int, default=50, help="each has 80 MB of curves")
    parser.add_argument("--limit", type=float, default=1.5, help="each worker's memory, in GB")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for i in trange(args.partitions, desc="Simulating", leave=False):
            part = cq.datasets.make_wiener(PARTITION_ROWS, n_points=POINTS, seed=i)
            part.to_parquet(
                Path(folder) / f"{i:04}.parquet", compression=None, use_dictionary=False
            )
        whole, fitted = run(folder, args.limit * 1e9, kill=False)
        stopped, again = run(folder, args.limit * 1e9, kill=True)
    size = args.partitions * PARTITION_ROWS * POINTS * 8e-9
    table = pd.DataFrame(
        [whole, stopped], pd.Index(["undisturbed", "one worker killed"], name="run")
    )
    show(
        f"{size:.1f} GB of curves on two workers of {args.limit:g} GB each",
        table,
        {"seconds": 0, "z1": 6, "SE": 6},
    )
    print(f"\nThe largest difference in fitted values is {(fitted - again).abs().max():.1e}.")


if __name__ == "__main__":
    main()
