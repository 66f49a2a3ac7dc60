"""Windows chosen under the declared dependence, beside those chosen with ``whiten=False``."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import closefqr as cq

from .common import show, simulate, study_parser
from .whitening_designs import CASES, SLOPE, Design, designs


def _error(res: cq.FunctionalQuantRegResults, beta: np.ndarray) -> float:
    """Return the root mean square error of all curves, of which only ``x`` has an effect."""
    gaps = [curve(curve.grid) - (name == "x") * beta for name, curve in res.curves.items()]
    return float(np.sqrt(np.mean(np.square(gaps))))


def _covers(interval: pd.Series, truth: float) -> bool:
    return bool(interval["lower"] <= truth <= interval["upper"])


def _inference(res: cq.FunctionalQuantRegResults, design: Design, beta: np.ndarray) -> dict:
    grid, curve = design.curves.columns.to_numpy(), res.curves["x"]

    def truth(start: float, end: float) -> float:
        points = np.linspace(start, end, 2001)
        return float(np.trapezoid(np.interp(points, grid, beta), points))

    lobes = res.tidy(curves="all").query("kind == 'window'")
    windows = [_covers(curve.effect(*ends), truth(*ends)) for ends in curve.support]
    total = curve.effect()
    return {
        "lobe": bool(((lobes["lower"] > 0) | (lobes["upper"] < 0)).any()),
        "test": curve.pvalue < 0.05,
        "total": _covers(total, truth(grid[0], grid[-1])),
        "windows": np.mean(windows) if windows else np.nan,
        "scalar": _covers(res.tidy().loc["z"], SLOPE),
        "se": total["se"],
    }


def run(folder: Path, design: str, case: str, q: float, seed: int) -> Iterator[dict]:
    """Fit one sample both ways."""
    own, (size, dependent) = designs(folder)[design], CASES[case]
    curves = {"x": own.curves, **own.other_curves}
    data = own.data(seed, size, dependent=dependent)
    model = cq.fqr(own.formula, data, curves=curves, **own.model_options)
    new, old = model.fit(q, **own.options), model.fit(q, whiten=False, **own.options)
    yield {
        "kept": any(curve.support for curve in new.curves.values()),
        "kept before": any(curve.support for curve in old.curves.values()),
        "error": _error(new, size * own.beta),
        "error before": _error(old, size * own.beta),
        **_inference(new, own, size * own.beta),
    }


def _by_cell(runs: pd.DataFrame) -> pd.DataFrame:
    cells = runs.drop(columns="folder").groupby(["case", "design", "q"], sort=False).mean()
    cells["ratio"] = cells["error"] / cells["error before"]
    percentages = ["kept", "kept before", "lobe", "test", "total", "windows", "scalar"]
    return cells.assign(**100 * cells[percentages])


def _side_by_side(cells: pd.DataFrame, columns: dict[tuple[str, str], str]) -> pd.DataFrame:
    """Return a row for each design, with the quantiles' figures together in each entry."""
    table = {}
    for (case, measure), heading in columns.items():
        if case in cells.index:
            text = cells.loc[case, measure].map(
                ("{:.2f}" if measure == "ratio" else "{:.0f}").format
            )
            table[heading] = text.groupby("design", sort=False).agg(", ".join)
    return pd.DataFrame(table).rename_axis("design")


def report(runs: pd.DataFrame) -> None:
    """Print the tables of false windows, of errors and power, and of coverage."""
    cells = _by_cell(runs)
    false_windows = {
        ("none", "kept before"): "kept, unwhitened",
        ("none", "kept"): "kept",
        ("none", "lobe"): "a lobe excludes 0",
        ("none", "test"): "the test rejects",
    }
    show("No effect", _side_by_side(cells, false_windows))
    effects = {
        ("effect", "ratio"): "error ratio",
        ("in vain", "ratio"): "error ratio, independent rows",
        ("effect", "kept"): "kept",
        ("faint", "kept before"): "faint: kept, unwhitened",
        ("faint", "kept"): "faint: kept",
        ("faint", "test"): "faint: the test rejects",
    }
    show("An effect", _side_by_side(cells, effects))
    for case, own in cells["ratio"].drop("none", errors="ignore").groupby("case", sort=False):
        print(f"\nThe geometric mean of the error ratio, {case}: {np.exp(np.log(own).mean()):.2f}")
    coverage = {
        ("none", "total"): "total, no effect",
        ("faint", "total"): "total, faint",
        ("effect", "total"): "total",
        ("faint", "windows"): "selected windows, faint",
        ("effect", "windows"): "selected windows",
        ("effect", "scalar"): "scalar",
    }
    show("Coverage", _side_by_side(cells, coverage))


def main() -> None:
    parser = study_parser(__doc__, replicates=100, seed=1000)
    parser.add_argument("folder", type=Path, help="the real data sets")
    parser.add_argument("--designs", nargs="+", help="by default, all")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--quantiles", nargs="+", type=float, default=[0.5, 0.1])
    args = parser.parse_args()
    cells = [
        {"folder": args.folder, "design": design, "case": case, "q": q}
        for design in args.designs or designs(args.folder)
        for case in args.cases
        for q in args.quantiles
    ]
    report(simulate(run, cells, args))


if __name__ == "__main__":
    main()
