"""Nonlinear effects planted on real curves, beside mgcv's tensor product.

A fit is scored where each exposure occurs, between the curves' first and last percentiles at each
point. Pointwise coverage forgives a miss below 1% of the surface's peak. Runs are kept in
``--results``, and are not made again.
"""

from __future__ import annotations

import subprocess
import tempfile
import time
import warnings
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed

import closefqr as cq
from closefqr.data.curves import exposures as of_exposures
from closefqr.posterior import prior
from closefqr.posterior.surfaces import shapes

from .common import show, study_parser
from .surface_designs import DESIGNS, Design, curves_of, response

#: The quantile of each setting, and whether its noise is dependent.
SETTINGS = {
    "mean": ("mean", False),
    "q 0.1": (0.1, False),
    "q 0.9": (0.9, False),
    "dependent": (0.5, True),
    "mean, a curve's prior": ("mean", False),
    "mean, equal intervals": ("mean", False),
}
#: The ablations among them, and the constants that each sets.
ABLATIONS = {
    "mean, a curve's prior": (
        shapes,
        {"ANOTHER_ON_SURFACE": prior.ANOTHER_WINDOW, "DECAY_ON_SURFACE": prior.LOG_SNR_DECAY},
    ),
    "mean, equal intervals": (of_exposures, {"FULLEST": 1.0}),
}
#: Shares of the peak: the miss that is forgiven, and the effect that counts as none.
FORGIVEN, NULL = 0.01, 0.005


def score(folder: Path, design: Design, surface: np.ndarray, totals: np.ndarray) -> dict:
    """Score an estimate and its limits: of the surface, and of its total at each exposure."""
    curves, exposures = curves_of(folder, design.curves), design.exposures[:, None]
    truth = design.surface(exposures, curves.grid) - design.surface(
        np.array(design.ref), curves.grid
    )
    lowest, highest = np.quantile(curves.values, [0.01, 0.99], axis=0)
    occurs = (lowest <= exposures) & (exposures <= highest)
    (estimate, lower, upper), slack = surface, FORGIVEN * np.abs(truth[occurs]).max()
    null = occurs & (np.abs(truth) < NULL * np.abs(truth).max())
    total, throughout = truth @ curves.quadrature, occurs.all(axis=1)
    held = (totals[1] - 1e-9 <= total) & (total <= totals[2] + 1e-9)
    return {
        "error": np.sqrt(np.mean((estimate - truth)[occurs] ** 2)),
        "pointwise": 100 * np.mean(((lower - slack <= truth) & (truth <= upper + slack))[occurs]),
        "total": 100 * held[throughout].mean() if throughout.any() else np.nan,
        "null called non-zero": 100 * np.mean(((lower > 0) | (upper < 0))[null]),
    }


def ours(folder: Path, name: str, setting: str, seed: int) -> list[dict]:
    """Fit one simulated response with the defaults."""
    design, (q, dependent) = DESIGNS[name], SETTINGS[setting]
    curves, options = curves_of(folder, design.curves), {}
    if dependent:
        groups = curves.groups
        options = (
            {"cov_type": "hac"}
            if groups is None
            else {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
        )
    term = f"f(x, nonlinear=True, ref={design.ref}, discrete={design.curves != 'soybean'})"
    data = {"y": response(folder, design, dependent, seed)}
    started = time.process_time()
    module, constants = ABLATIONS.get(setting, (None, {}))
    patch = mock.patch.multiple(module, **constants) if constants else nullcontext()
    with patch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = cq.fqr(
            f"y ~ {term}", data, curves={"x": pd.DataFrame(curves.values, columns=curves.grid)}
        )
        surface = model.fit(q, progress=False, n_jobs=1, **options).surfaces["x"]
        seconds = time.process_time() - started
        draws = np.array([surface.at(x).draws() for x in design.exposures])
        totals = surface.response(design.exposures)[["estimate", "lower", "upper"]].to_numpy().T
    limits = np.quantile(draws, [0.025, 0.975], axis=1)
    return [
        {
            "design": name,
            "setting": setting,
            **score(folder, design, np.array([draws.mean(axis=1), *limits]), totals),
            "nonlinearity above 0.95": 100.0 * (surface.nonlinearity > 0.95),
            "chains disagree": 100.0 * any("disagree" in str(own.message) for own in caught),
            "seconds": seconds,
        }
    ]


def mgcv(folder: Path, name: str, seeds: range) -> list[dict]:
    """Fit the mean of the same responses in R."""
    design = DESIGNS[name]
    tables = {
        "curves": curves_of(folder, design.curves).values,
        "responses": np.column_stack([response(folder, design, False, seed) for seed in seeds]),
        "exposures": np.r_[design.ref, design.exposures],
    }
    with tempfile.TemporaryDirectory() as scratch:
        for file, table in tables.items():
            np.savetxt(Path(scratch, file), table)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), scratch], check=True)
        found = np.loadtxt(Path(scratch, "found")).reshape(len(seeds), 2, len(design.exposures), -1)
    fits = (estimate + np.multiply.outer([0, -1.96, 1.96], se) for estimate, se in found)
    scores = (score(folder, design, fit[..., :-1], fit[..., -1]) for fit in fits)
    return [{"design": name, "setting": "mgcv", **own} for own in scores]


def report(runs: pd.DataFrame) -> None:
    """Print the mean beside mgcv's, and the coverage in the other settings."""
    means = runs.groupby(["setting", "design"], sort=False).mean()
    decimals = {"ratio": 2, "error": 5, "": 1}
    if "mean" in means.index:
        table = means.loc["mean"]
        if "mgcv" in means.index:
            peer = means.loc["mgcv"]
            table = table.drop(columns="error").assign(ratio=table["error"] / peer["error"])
            show("mgcv", peer.dropna(axis=1, how="all"), decimals)
            ratio = np.exp(np.log(table["ratio"]).mean())
            print(f"\nOur error over mgcv's, as a geometric mean: {ratio:.2f}")
        show("The mean", table, decimals)
    others = means.drop(["mean", "mgcv"], level="setting", errors="ignore")
    if len(others):
        show("The other settings", others, decimals)


def main() -> None:
    parser = study_parser(__doc__, replicates=30, seed=23_000)
    parser.add_argument("folder", type=Path, help="the folder of the real curves")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument(
        "--settings", nargs="+", choices=[*SETTINGS, "mgcv"], default=["mgcv", *SETTINGS]
    )
    parser.add_argument("--results", type=Path, help="a folder to resume from")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.replicates)
    kept = Memory(args.results, verbose=0).cache
    calls = []
    for setting in args.settings:
        for name in args.designs:
            if setting == "mgcv":
                calls.append(delayed(kept(mgcv))(args.folder, name, seeds))
            else:
                calls += [delayed(kept(ours))(args.folder, name, setting, seed) for seed in seeds]
    report(pd.DataFrame([row for rows in Parallel(args.jobs)(calls) for row in rows]))


if __name__ == "__main__":
    main()
