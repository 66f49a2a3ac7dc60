"""Rerun the paper's simulation tables, with both ways of tuning, beside its figures."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator, Sequence

import pandas as pd

import closefqr as cq

from . import published
from .common import holds, recovery, show, simulate

SELECT = ("evidence", "bic")
DECIMALS = {"TDR": 1, "FDR": 1, "error": 3, "bias": 2, "SE ": 2, "IMSE": 2}


def one_curve(select: str, noise: str, n: int, seed: int) -> Iterator[dict]:
    data, truth = cq.datasets.make_wiener(n, noise=noise, seed=seed, return_truth=True)
    model = cq.fqr(truth.formula, data)
    sparse = model.fit(published.LEVELS, select=select, seed=seed, progress=False)
    smooth = model.fit(published.LEVELS, select=select, seed=seed, progress=False, method="sql")
    for q, fit in sparse.items():
        yield {
            "q": q,
            **recovery(fit.curves["x"], truth.curves["x"]),
            "SQL error": recovery(smooth[q].curves["x"], truth.curves["x"])["error"],
            **(100 * (fit.params - truth.params(q))).add_prefix("bias "),
        }


def _two_curves(select: str, seed: int) -> Iterator[tuple[dict, cq.CoefficientCurve, Callable]]:
    data, truth = cq.datasets.make_wiener(500, "two", seed=seed, return_truth=True)
    fits = cq.fqr(truth.formula, data).fit(
        [0.1, 0.5, 0.9], select=select, seed=seed, progress=False
    )
    for q, fit in fits.items():
        for name, curve in fit.curves.items():
            yield {"curve": name, "q": q}, curve, truth.curves[name]


def two_curves(select: str, seed: int) -> Iterator[dict]:
    for labels, curve, beta in _two_curves(select, seed):
        found = recovery(curve, beta)
        # The domain has length 2, so the integral is twice the mean.
        yield {**labels, **found, "IMSE": 100 * 2 * found["error"] ** 2}


def two_bands(seed: int) -> Iterator[dict]:
    for labels, curve, beta in _two_curves("evidence", seed):
        yield {**labels, "coverage": 100 * holds(curve.conf_band(kind="pointwise"), beta).mean()}


def beside(ours: pd.DataFrame, paper: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
    """Put the published figure, then ours under each tuning, in one cell for each measure."""
    sources = [paper, *(ours.xs(select, level="select").loc[paper.index] for select in SELECT)]
    columns = {}
    for measure in measures:
        digits = next(d for word, d in DECIMALS.items() if word in measure)
        figures = zip(*(source[measure] for source in sources), strict=True)
        columns[measure] = [" / ".join(f"{v:.{digits}f}" for v in cell) for cell in figures]
    return pd.DataFrame(columns, paper.index)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100, help="runs with the default tuning")
    parser.add_argument("--bic", type=int, default=25, help="runs with select='bic'")
    parser.add_argument("--sampled", type=int, default=10, help="runs that draw bands")
    parser.add_argument("--jobs", type=int, default=-1, help="workers; -1 uses every core")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first run")
    args = parser.parse_args()

    def repeat(function: Callable, cells: Sequence[dict], count: int) -> pd.DataFrame:
        return simulate(function, cells, argparse.Namespace(**vars(args) | {"replicates": count}))

    def under_both(function: Callable, cells: Sequence[dict]) -> pd.DataFrame:
        return pd.concat(
            repeat(function, [{"select": select, **cell} for cell in cells], count)
            for select, count in zip(SELECT, (args.replicates, args.bic), strict=True)
        )

    print("Each cell is: the paper / select='evidence' / select='bic'.")
    ours = under_both(two_curves, [{}]).groupby(["select", "curve", "q"]).mean()
    show("Two curves", beside(ours, published.TWO_CURVES, ["IMSE", "TDR", "FDR"]))
    cells = [{"noise": noise, "n": n} for noise in ("normal", "cauchy") for n in (500, 1000)]
    runs = under_both(one_curve, cells).groupby(["select", "noise", "n", "q"])
    ours = runs.mean().assign(**{f"SE {z}": runs[f"bias {z}"].std() for z in ("z1", "z2")})
    show("One curve", beside(ours, published.ONE_CURVE, ["TDR", "FDR", "error", "SQL error"]))
    scalars = ["bias z1", "SE z1", "bias z2", "SE z2"]
    show("One curve: the scalars, times 100", beside(ours, published.ONE_CURVE, scalars))
    covered = repeat(two_bands, [{}], args.sampled).groupby(["curve", "q"])["coverage"].mean()
    table = pd.DataFrame({"the paper %": published.TWO_CURVES["coverage"], "ours %": covered})
    show("Two curves: the mean coverage of the pointwise band", table, {"%": 0})


if __name__ == "__main__":
    main()
