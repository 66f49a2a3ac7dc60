"""The sampler's speed, and how far its answers differ between seeds.

Times are on the wall, with a thread for each core, and in processor time. The sampler is
compiled first, and `first_use` times that in a process of its own.
"""

from __future__ import annotations

import argparse
import importlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import closefqr as cq

from . import designs, speed
from .common import show
from .planted_designs import CELLS, plant

SOYBEAN = "yield ~ precip + irrig + f(tmax) + f(tmin)"
COVARIANCES = {"robust": None, "cluster": {"groups": "season"}}
WEAK_CELLS = ("soybean absent", "soybean faint", "lags absent, AR", "dti faint, heavy tails")
FIRST_USE = """
import time, closefqr as cq
res = cq.fqr("yield ~ f(tmax)", cq.datasets.make_crop_yield()).fit(progress=False)
started = time.perf_counter()
res.posterior()
print(time.perf_counter() - started)
"""


def timed(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """Return the result, the seconds on the wall, and those of the processor."""
    wall, processor = time.perf_counter(), time.process_time()
    result = work()
    return result, time.perf_counter() - wall, time.process_time() - processor


def first_use() -> pd.DataFrame:
    """Time a process's first posterior, with an empty cache and then with a full one."""
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.check_output, env=os.environ | {"NUMBA_CACHE_DIR": folder})
        seconds = [float(run([sys.executable, "-c", FIRST_USE])) for _ in range(2)]
    return pd.DataFrame({"cache": ["empty", "full"], "seconds": seconds})


def between_seeds(name: str, fit: cq.FunctionalQuantRegResults, seeds: range) -> dict:
    """Return the median times, and the largest gaps in a probability between pairs of seeds."""
    runs = [timed(partial(fit.posterior, seed=seed)) for seed in seeds]
    posteriors, walls, processors = zip(*runs, strict=True)
    tables = [pd.concat([c.probability() for c in own.curves.values()]) for own in posteriors]
    gaps = [(one - other).abs().max(axis=None) for one, other in combinations(tables, 2)]
    times = {"seconds": np.median(walls), "processor seconds": np.median(processors)}
    return {"model": name, **times, "median gap": np.median(gaps), "largest gap": max(gaps)}


def reference_seconds(file: Path, data: pd.DataFrame) -> float:
    """Time another sampler's default run on the soybeans. Its file has posterior() and hats()."""
    sys.path.insert(0, str(file.parent))
    other = vars(importlib.import_module(file.stem))
    curves = [data.filter(regex=f"^{name}_").to_numpy() for name in ("tmax", "tmin")]
    channels = np.array([own @ other["hats"](own.shape[1], 52) for own in curves])
    scalars = np.column_stack([np.ones(len(data)), data[["precip", "irrig"]]])
    work = partial(other["posterior"], data["yield"].to_numpy(), scalars, channels)
    return float(np.median([timed(work)[1] for _ in range(6)][1:]))


def over_mgcv(seeds: range) -> pd.DataFrame:
    """Time a fit and its posterior's summary on the paper's design, beside mgcv's mean fit."""

    def summary(data: pd.DataFrame) -> str:
        return str(cq.fqr(speed.FORMULA, data).fit(method="bayes", progress=False))

    samples = [cq.datasets.make_wiener(speed.SMALL, seed=seed) for seed in seeds]
    times = np.median([timed(partial(summary, data))[1:] for data in samples], axis=0)
    mgcv = (speed.in_r("mgcv", speed.sample(speed.SMALL)[1], 5) or [np.nan])[0]
    return pd.DataFrame({"clock": ["wall", "processor"], "seconds": times, "ratio": times / mgcv})


def band_widths(folder: Path, name: str, samples: int, seeds: range) -> dict:
    """Return, over some data sets, the widest of the seeds' bands over the narrowest."""
    ratios = []
    for sample in range(samples):
        planted = plant(folder, CELLS[name], sample)
        fit = planted.model().fit(**planted.options, progress=False)
        bands = [fit.posterior(seed=seed).curves["x"].conf_band() for seed in seeds]
        widths = [(band["upper"] - band["lower"]).mean() for band in bands]
        ratios.append(max(widths) / min(widths))
    return {"cell": name, "median ratio": np.median(ratios), "largest ratio": max(ratios)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the real curves")
    parser.add_argument("--seed", type=int, default=100, help="the first of the sampler's seeds")
    parser.add_argument("--reference", type=Path, help="a sampler to time on the soybeans too")
    args = parser.parse_args()
    seeds, decimals = range(args.seed, args.seed + 6), {"seconds": 2, "gap": 3, "ratio": 2}
    show("First use", first_use(), decimals)

    data = pd.read_csv(args.folder / "soybean" / "soybean.csv")
    fits = {
        f"soybean, {name}": cq.fqr(SOYBEAN, data).fit(cov_type=name, cov_kwds=kwds, progress=False)
        for name, kwds in COVARIANCES.items()
    }
    for count, n in [(1, 500), (1, 50_000), (20, 2000)]:
        model = cq.fqr(*designs.many_curves(count, 0, n))
        fits[f"{count} simulated, n = {n:,}"] = model.fit(progress=False)
    fits["1 simulated, n = 500"].posterior()
    show("Seeds", pd.DataFrame(between_seeds(*item, seeds) for item in fits.items()), decimals)
    if args.reference:
        print(f"\nThe reference took {reference_seconds(args.reference, data):.2f} s.")
    show("One curve, over mgcv", over_mgcv(range(args.seed, args.seed + 15)), decimals)
    widths = [band_widths(args.folder, name, 5, seeds[:4]) for name in WEAK_CELLS]
    show("The mean width of a band, between four seeds", pd.DataFrame(widths), decimals)


if __name__ == "__main__":
    main()
