"""How far seeds disagree on the real soybean data, and how long the average takes."""

from __future__ import annotations

import argparse
import time
from itertools import combinations
from pathlib import Path

import pandas as pd

import closefqr as cq

from . import designs
from .common import show

COVARIANCES = {"robust": None, "cluster": {"groups": "season"}}


def probabilities(model: cq.FunctionalQuantReg, **options: object) -> tuple[pd.DataFrame, float]:
    """Return the probabilities of every curve, and the seconds that the average took."""
    fit = model.fit(progress=False, **options)
    started = time.process_time()
    table = pd.concat([curve.probability() for curve in fit.curves.values()])
    return table, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds soybean/soybean.csv")
    parser.add_argument("--seeds", type=int, default=3, help="seeds to compare in pairs")
    args = parser.parse_args()
    data = pd.read_csv(args.folder / "soybean" / "soybean.csv")
    model, rows = cq.fqr("yield ~ precip + irrig + f(tmax) + f(tmin)", data), []
    for cov_type, keywords in COVARIANCES.items():
        options = {"cov_type": cov_type, "cov_kwds": keywords}
        runs = [probabilities(model, seed=seed, **options) for seed in range(args.seeds)]
        tables, seconds = zip(*runs, strict=True)
        gaps = [(one - other).abs().max(axis=None) for one, other in combinations(tables, 2)]
        rows.append([cov_type, ", ".join(f"{gap:.3f}" for gap in gaps), sum(seconds) / len(runs)])
    columns = ["cov_type", "largest gap of each pair", "seconds"]
    show("Seeds", pd.DataFrame(rows, columns=columns), {"seconds": 1})

    sizes = [(1, 500), (1, 50_000), (20, 2000)]
    rows = [[k, n, probabilities(cq.fqr(*designs.many_curves(k, 0, n)))[1]] for k, n in sizes]
    show("Simulated curves", pd.DataFrame(rows, columns=["curves", "rows", "seconds"]), {"sec": 1})


if __name__ == "__main__":
    main()
