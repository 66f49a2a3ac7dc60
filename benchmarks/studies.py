"""Runs the studies of a script by name, and prints their tables of percentages."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .common import share, show, simulate


@dataclass(frozen=True)
class Study:
    """``run(seed=..., **cell)`` yields rows. Text labels them, and all else is averaged."""

    run: Callable[..., Iterable[dict]]
    cells: Sequence[Mapping[str, Any]]
    replicates: int


def run_studies(description: str | None, studies: Sequence[Study]) -> None:
    """Run the studies that the command line names, or all of them."""
    by_name = {study.run.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=by_name, default=by_name, help="the studies")
    parser.add_argument("--replicates", type=int, help="runs in each cell")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; -1 uses every core")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first run")
    given = parser.parse_args()
    for study in (by_name[name] for name in given.only):
        args = argparse.Namespace(**vars(given))
        args.replicates = given.replicates or study.replicates
        runs = simulate(study.run, study.cells, args)
        first = runs.iloc[0]
        labels = [c for c in runs if c in study.cells[0] or isinstance(first[c], str)]
        rules = {c: share if runs[c].dtype == bool else "mean" for c in runs.columns.drop(labels)}
        table = runs.groupby(labels, sort=False).agg(rules)
        decimals = {column: 3 for column, rule in rules.items() if rule == "mean"}
        show(f"{study.run.__doc__} {args.replicates} runs a cell.", table, decimals)
