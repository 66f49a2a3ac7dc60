"""The intervals of a CLoSE summary, for effects planted on real curves with simulated noise.

Figures are percentages, but for the half-width of the total's interval, which is a share of
the true ∫|β|, and the estimate's root mean squared error, which is a share of the true peak.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .common import show, simulate, study_parser
from .planted_designs import CELLS, plant


def intervals(folder: Path, cell: str, seed: int) -> Iterator[dict]:
    """Yield each interval of one default fit, with whether it covers."""
    planted = plant(folder, CELLS[cell], seed)
    res = planted.model().fit(**planted.options, progress=False)
    rows, beta = res.tidy(curves="all"), planted.beta
    rows = rows.replace({"kind": {"window": "lobe"}})
    rows = pd.concat([rows, res.tidy(curves=True).assign(kind="window")])
    if beta.any():
        ends = beta.index[np.flatnonzero(beta)[[0, -1]]]
        known = {"kind": "true window", "start": ends[0], "end": ends[1]}
        rows = pd.concat([rows, pd.DataFrame([known | dict(res.curves["x"].effect(*ends))])])
    size = np.abs(beta) @ planted.quadrature
    for row in rows.itertuples():
        yield {
            "seed": seed,
            "kind": row.kind,
            "covers": row.lower <= planted.effect(row.start, row.end) <= row.upper,
            "half-width": (row.upper - row.lower) / 2 / size if size else np.nan,
        }
    lower, upper = res.conf_int().loc["z"]
    error = np.sqrt(np.mean((res.curves["x"](beta.index) - beta) ** 2))
    yield {
        "seed": seed,
        "kind": "scalar",
        "covers": lower <= planted.slope <= upper,
        "error": error / np.abs(beta).max() if size else np.nan,
    }


def report(runs: pd.DataFrame) -> None:
    """Print the coverage in each cell, and the false findings where there is no effect."""
    cells = [name for name in CELLS if name in set(runs["cell"])]
    table = 100 * runs.pivot_table("covers", "cell", "kind").reindex(cells)
    totals, windows, lobes = (runs[runs["kind"] == kind] for kind in ("total", "window", "lobe"))
    table["half-width"] = totals.groupby("cell")["half-width"].mean()
    table["error"] = runs.groupby("cell")["error"].mean()
    absent = table["half-width"].isna()
    columns = ["scalar", "total", "window", "lobe", "true window", "half-width", "error"]
    show("Coverage", table.loc[~absent, columns], {"half-width": 2, "error": 3, "": 1})
    findings = {
        "a window is selected": windows,
        "a window excludes 0": windows[~windows["covers"]],
        "a lobe excludes 0": lobes[~lobes["covers"]],
    }
    for name, rows in findings.items():
        counts = rows.groupby("cell")["seed"].nunique().reindex(cells, fill_value=0)
        table[name] = 100 * counts / totals.groupby("cell").size()
    show("No effect", table.loc[absent, ["scalar", "total", *findings]], {"": 1})


def main() -> None:
    parser = study_parser(__doc__, replicates=200, seed=5000)
    parser.add_argument("folder", type=Path, help="the folder of the real curves")
    parser.add_argument("--cells", default="", help="only the cells whose names hold this text")
    args = parser.parse_args()
    cells = [{"folder": args.folder, "cell": name} for name in CELLS if args.cells in name]
    report(simulate(intervals, cells, args))


if __name__ == "__main__":
    main()
