"""What the studies share: their options, their workers, their measures and their tables."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

import closefqr as cq


def study_parser(
    description: str | None, replicates: int, seed: int = 0
) -> argparse.ArgumentParser:
    """Return a parser with the options that every simulation study has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replicates", type=int, default=replicates, help="runs in each cell")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; -1 uses every core")
    parser.add_argument("--seed", type=int, default=seed, help="the seed of the first run")
    return parser


def _quietly(
    function: Callable[..., Iterable[dict]], cell: Mapping[str, Any], seed: int
) -> list[dict]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cq.InferenceWarning)
        return [{**cell, **row} for row in function(seed=seed, **cell)]


def simulate(
    function: Callable[..., Iterable[dict]],
    cells: Sequence[Mapping[str, Any]],
    args: argparse.Namespace,
) -> pd.DataFrame:
    """Stack the rows that ``function(seed=..., **cell)`` yields for each cell and seed."""
    seeds = range(args.seed, args.seed + args.replicates)
    calls = [delayed(_quietly)(function, cell, seed) for cell in cells for seed in seeds]
    runs = Parallel(args.jobs, return_as="generator")(calls)
    progress = tqdm(runs, function.__name__, len(calls), leave=False)
    return pd.DataFrame([row for run in progress for row in run])


def recovery(curve: cq.CoefficientCurve, beta: Callable[[Any], Any]) -> dict[str, float]:
    """Return the paper's measures of one estimated curve, on its sampling points.

    TDR is the share of the true null region that is found, and FDR the share of the true
    support that is set to zero, both in percent. The error is a root mean square.
    """
    estimate, truth = curve(curve.grid), beta(curve.grid)
    zero, null = estimate == 0, truth == 0
    return {
        "TDR": 100 * zero[null].mean() if null.any() else np.nan,
        "FDR": 100 * zero[~null].mean() if not null.all() else np.nan,
        "error": float(np.sqrt(np.mean((estimate - truth) ** 2))),
    }


def holds(band: pd.DataFrame, beta: Callable[[Any], Any]) -> pd.Series:
    """Return, for each point of a band, whether it holds the true curve."""
    truth = beta(band.index.to_numpy())
    return band["lower"].le(truth) & band["upper"].ge(truth)


def share(hits: pd.Series) -> str:
    """Write a percentage with its Monte Carlo standard error."""
    return f"{100 * hits.mean():.1f} ({100 * hits.std() / np.sqrt(len(hits)):.1f})"


def show(title: str, table: pd.DataFrame, decimals: Mapping[str, int] | None = None) -> None:
    """Print a Markdown table. ``decimals`` is keyed by a word in a column's heading."""

    def text(heading: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        digits = next((d for word, d in (decimals or {}).items() if word in heading), None)
        return "" if np.isnan(value) else f"{value:g}" if digits is None else f"{value:.{digits}f}"

    table = table.reset_index() if any(table.index.names) else table
    headings = list(map(str, table.columns))
    rows = [map(text, headings, row) for row in table.itertuples(index=False)]
    lines = [f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows)]
    print(f"\n{title}\n", *lines, sep="\n", flush=True)
