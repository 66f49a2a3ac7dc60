"""``f(x, noisy=True)`` beside straight lines between the points, and beside exact curves."""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import closefqr as cq

from .common import holds, recovery, show, simulate, study_parser
from .noisy_designs import Design, at_random, beta, designs, exact_designs, walks

NOISY, PLAIN = "y ~ z + f(x, noisy=True)", "y ~ z + f(x)"
#: The designs on which the posterior is sampled.
SAMPLED = ["walks, 3 noisy points", "skewed, 6 noisy points", "tracts, 8 noisy points"]


def _model(formula: str, design: Design, seed: int, size: float = 1.0) -> cq.FunctionalQuantReg:
    data, seen = design.draw(seed, size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cq.DataWarning)
        return cq.fqr(formula, data, curves={"x": seen}, missing="interpolate")


def _true_effect(start: float, end: float) -> float:
    points = np.linspace(start, end, 2001)
    return float(np.trapezoid(beta(points), points))


def _covers(interval: pd.Series, truth: float) -> float:
    return 100.0 * (interval["lower"] <= truth <= interval["upper"])


def _intervals(res: cq.FunctionalQuantRegResults) -> dict[str, float]:
    return {
        "total": res.effect()["estimate"],
        "total covered": _covers(res.effect(), 1.0),
        "scalar covered": _covers(res.tidy().loc["z"], 1.0),
    }


def totals(folder: Path, design: str, seed: int) -> Iterator[dict]:
    """Fit the mean and a tail by expectation, and the mean by lines."""
    own = designs(folder)[design]
    model = _model(NOISY, own, seed)
    lines = _intervals(_model(PLAIN, own, seed).fit("mean"))
    for q in ("mean", 0.1):
        res = model.fit(q)
        curve = res.curves["x"]
        windows = [_covers(curve.effect(*ends), _true_effect(*ends)) for ends in curve.support]
        yield {
            "q": q,
            "lines: total": lines["total"] if q == "mean" else np.nan,
            "lines: covered": lines["total covered"] if q == "mean" else np.nan,
            **_intervals(res),
            "windows covered": np.mean(windows) if windows else np.nan,
        }


def posterior(folder: Path, design: str, seed: int) -> Iterator[dict]:
    """Sample the median's posterior with the effect, and without."""
    own = designs(folder)[design]
    res = _model(NOISY, own, seed).fit(n_jobs=1, progress=False).posterior()
    null = _model(NOISY, own, seed, size=0.0).fit(n_jobs=1, progress=False)
    curve = res.curves["x"]
    sure = curve.probability()[["positive", "negative"]].max(axis=1) > 0.95
    yield {
        **_intervals(res),
        "band holds": 100.0 * holds(curve.conf_band(), beta).all(),
        "sure where it is 0": 100.0 * (sure & (beta(sure.index.to_numpy()) == 0)).any(),
        "no effect: kept": 100.0 * bool(null.curves["x"].support),
        "no effect: a sure window": 100.0 * (len(null.posterior().windows()) > 0),
    }


def exact(folder: Path, design: str, seed: int) -> Iterator[dict]:
    """Fit exact, dense curves both ways."""
    own = exact_designs(folder)[design]
    fits = {
        name: _model(text, own, seed).fit()
        for name, text in {"noisy": NOISY, "plain": PLAIN}.items()
    }
    yield {name: recovery(res.curves["x"], beta)["error"] for name, res in fits.items()}


def _seconds(formula: str, data: pd.DataFrame, curves: pd.DataFrame) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        cq.fqr(formula, data, curves={"x": curves}).fit()
        times.append(time.process_time() - start)
    return min(times)


def speed(rows: int) -> dict[str, float]:
    """Time a fit to 8 visits a subject, and one to whole curves on the same grid."""
    design = Design(partial(walks, rows=rows, points=100), partial(at_random, 8), 0.7)
    data, seen = design.draw(0)
    _, whole = replace(design, schedule=partial(at_random, 100)).draw(0)
    noisy, plain = _seconds(NOISY, data, seen), _seconds(PLAIN, data, whole)
    return {"subjects": rows, "seconds": noisy, "plain seconds": plain, "ratio": noisy / plain}


def _means(study: object, names: list[str], args: argparse.Namespace) -> pd.DataFrame:
    cells = [{"folder": args.folder, "design": name} for name in names if args.designs in name]
    runs = simulate(study, cells, args).drop(columns="folder")
    return runs.groupby([key for key in ("design", "q") if key in runs], sort=False).mean()


def _side_by_side(means: pd.DataFrame) -> pd.DataFrame:
    """Join the figures of the mean and of the tail in each entry."""
    columns = {}
    for name, values in means.items():
        text = values.dropna().map(("{:.2f}" if name.endswith("total") else "{:.0f}").format)
        columns[name] = text.groupby("design", sort=False).agg(", ".join)
    return pd.DataFrame(columns)


def main() -> None:
    parts = ["totals", "posterior", "exact", "speed"]
    parser = study_parser(__doc__, replicates=100, seed=1000)
    parser.add_argument("folder", type=Path, help="the real data sets")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--designs", default="", help="only those whose names hold this text")
    args = parser.parse_args()
    if "totals" in args.only:
        means = _means(totals, list(designs(args.folder)), args)
        show("The mean, then q = 0.1", _side_by_side(means))
    if "posterior" in args.only:
        show("The posterior", _side_by_side(_means(posterior, SAMPLED, args)))
    if "exact" in args.only:
        errors = _means(exact, list(exact_designs(args.folder)), args)
        show("Exact curves", errors.assign(ratio=errors["noisy"] / errors["plain"]), {"": 2})
    if "speed" in args.only:
        table = pd.DataFrame([speed(10_000), speed(100_000)])
        show("Speed", table, {"seconds": 2, "ratio": 1})


if __name__ == "__main__":
    main()
