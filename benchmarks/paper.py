"""Rerun the paper's simulation tables. Each cell is the paper's figure, and then ours."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import pandas as pd

import closefqr as cq

from . import published
from .common import recovery, show, simulate, study_parser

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


def beside(ours: pd.DataFrame, paper: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
    """Put the published figure and ours in one cell for each measure."""
    sources = [paper, ours.loc[paper.index]]
    columns = {}
    for measure in measures:
        digits = next(d for word, d in DECIMALS.items() if word in measure)
        figures = zip(*(source[measure] for source in sources), strict=True)
        columns[measure] = [" / ".join(f"{v:.{digits}f}" for v in cell) for cell in figures]
    return pd.DataFrame(columns, paper.index)


def main() -> None:
    parser = study_parser(__doc__, replicates=50, seed=1000)
    parser.add_argument("--select", choices=("evidence", "bic"), default="evidence")
    args = parser.parse_args()
    tuning = {"select": args.select}
    ours = simulate(two_curves, [tuning], args).groupby(["curve", "q"]).mean(numeric_only=True)
    show("Two curves", beside(ours, published.TWO_CURVES, ["IMSE", "TDR", "FDR"]))
    cells = [tuning | {"noise": x, "n": n} for x in ("normal", "cauchy") for n in (500, 1000)]
    runs = simulate(one_curve, cells, args).drop(columns="select").groupby(["noise", "n", "q"])
    ours = runs.mean().assign(**{f"SE {z}": runs[f"bias {z}"].std() for z in ("z1", "z2")})
    show("One curve", beside(ours, published.ONE_CURVE, ["TDR", "FDR", "error", "SQL error"]))
    scalars = ["bias z1", "SE z1", "bias z2", "SE z2"]
    show("One curve: the scalars, times 100", beside(ours, published.ONE_CURVE, scalars))


if __name__ == "__main__":
    main()
