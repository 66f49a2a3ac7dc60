"""The posterior's windows, bands and intervals, for effects planted on real curves.

Figures are percentages of the runs, but for half-widths and errors, which are shares of
the peak. Every run is appended to ``--results`` as it ends, and is not made again.
"""

from __future__ import annotations

import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.integrate import cumulative_trapezoid
from tqdm import tqdm

import closefqr as cq

from .common import show, study_parser
from .planted_designs import CELLS, Planted, plant

SHARES = (0.1, 0.5, 0.9)
BANDS = ["band holds", "its own band holds"]
INTERVALS = ["scalar covers", "effect covers", "timing covers"]
PERCENTAGES = (*BANDS, "found", "false", "effect held", *INTERVALS)


def _running_total(planted: Planted, values: np.ndarray) -> np.ndarray:
    if planted.discrete:
        return np.cumsum(values)
    return cumulative_trapezoid(values, planted.beta.index, initial=0.0)


def _effect_covers(curve: cq.CoefficientCurve, planted: Planted) -> float:
    """Try the whole domain, the true support and its first half."""
    grid, beta = planted.beta.index, planted.beta.to_numpy()
    inside = np.flatnonzero(beta) if beta.any() else [len(grid) // 3, len(grid) // 2]
    first, last = inside[0], inside[-1]
    hits = []
    for start, end in grid.to_numpy()[[[0, -1], [first, last], [first, (first + last) // 2]]]:
        effect = curve.effect(start, end)
        hits.append(effect["lower"] <= planted.effect(start, end) <= effect["upper"])
    return float(np.mean(hits))


def _timing_covers(curve: cq.CoefficientCurve, planted: Planted) -> float:
    grid = planted.beta.index.to_numpy()
    totals = _running_total(planted, planted.beta.abs().to_numpy())
    targets = totals[-1] * np.array(SHARES)
    if planted.discrete:
        truth = grid[np.searchsorted(totals, targets)]
    else:
        truth = np.interp(targets, totals, grid)
    timing = curve.timing(SHARES)
    return float(np.mean((timing["lower"] <= truth) & (truth <= timing["upper"])))


def measure(folder: Path, name: str, seed: int) -> dict:
    """Fit one planted data set with the defaults, and compare what it says with the truth."""
    planted = plant(folder, CELLS[name], seed)
    beta, grid = planted.beta.to_numpy(), planted.beta.index.to_numpy()
    model = planted.model()
    started = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cq.InferenceWarning)
        res = model.fit(**planted.options, progress=False, n_jobs=1)
        posterior = res.posterior()
    curve, band = posterior.curves["x"], res.curves["x"].conf_band()
    own, (lower, upper) = curve.conf_band(), posterior.conf_int().loc["z"]
    signs = np.zeros(len(grid))
    for window in curve.windows().itertuples():
        signs[(window.start <= grid) & (grid <= window.end)] = window.sign
    row = {
        "cell": name,
        "seed": seed,
        "seconds": time.process_time() - started,
        "disagree": any("disagree" in str(warning.message) for warning in caught),
        "inclusion": curve.inclusion,
        "band holds": bool(np.all((band["lower"] <= beta) & (beta <= band["upper"]))),
        "its own band holds": bool(np.all((own["lower"] <= beta) & (beta <= own["upper"]))),
        "scalar covers": bool(lower <= planted.slope <= upper),
        "found": bool(signs.any()),
        "effect covers": _effect_covers(curve, planted),
    }
    if not beta.any():
        return row
    peak, mass = np.abs(beta).max(), np.abs(beta) * planted.quadrature
    return row | {
        "half-width": float((band["upper"] - band["lower"]).mean() / 2 / peak),
        "false": float(np.mean((signs * beta <= 0)[signs != 0])) if signs.any() else None,
        "effect held": float(mass[signs * beta > 0].sum() / mass.sum()),
        "timing covers": _timing_covers(curve, planted),
        "CLoSE error": float(np.sqrt(np.mean((band["estimate"] - beta) ** 2)) / peak),
        "posterior mean's error": float(np.sqrt(np.mean((curve(grid) - beta) ** 2)) / peak),
    }


def report(runs: pd.DataFrame) -> None:
    """Print the mean of each measure in each cell."""
    by_cell = runs.drop(columns="seed").set_index("cell").astype(float).groupby("cell")
    means = by_cell.mean().reindex([name for name in CELLS if name in by_cell.groups])
    means[list(PERCENTAGES)] *= 100
    means["runs"] = by_cell.size()
    decimals = {"half-width": 2, "error": 3, "inclusion": 2} | dict.fromkeys(PERCENTAGES, 0)
    absent = means["half-width"].isna()
    bands = ["runs", *BANDS, "half-width", "found", "false", "effect held"]
    show("Bands and sure windows", means.loc[~absent, bands], decimals)
    errors = means.loc[~absent, [*INTERVALS, "CLoSE error", "posterior mean's error"]]
    show("Intervals and errors", errors, decimals)
    nulls = ["runs", "found", "inclusion", "band holds", "effect covers"]
    show("No effect", means.loc[absent, nulls], decimals)
    ratio = np.exp(np.log(errors["posterior mean's error"] / errors["CLoSE error"]).mean())
    print(f"\nThe posterior mean's error over CLoSE's, as a geometric mean: {ratio:.2f}")
    print(f"The chains disagreed in {100 * runs['disagree'].mean():.1f}% of runs.")
    print(f"A fit with its band and windows took {runs['seconds'].median():.2f} s at the median.")


def main() -> None:
    parser = study_parser(__doc__, replicates=200)
    parser.add_argument("folder", type=Path, help="the folder of the real curves")
    parser.add_argument("--cells", default="", help="only the cells whose names hold this text")
    parser.add_argument("--results", type=Path, help="a file of JSON lines to resume from")
    args = parser.parse_args()
    rows = []
    if args.results and args.results.exists():
        rows = [json.loads(line) for line in args.results.read_text().splitlines()]
    done = {(row["cell"], row["seed"]) for row in rows}
    calls = [
        delayed(measure)(args.folder, name, seed)
        for seed in range(args.seed, args.seed + args.replicates)
        for name in CELLS
        if args.cells in name and (name, seed) not in done
    ]
    results = Parallel(args.jobs, return_as="generator")(calls)
    for row in tqdm(results, "planted", len(calls), leave=False):
        rows.append(row)
        if args.results:
            with args.results.open("a") as file:
                print(json.dumps(row), file=file)
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
