"""Rerun the paper's simulation tables, with both ways of tuning, beside its figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

import closefqr as cq

from . import published
from .common import holds, options, recovery, show, simulate

SELECT = ("evidence", "bic")
DECIMALS = {"TDR": 1, "FDR": 1, "error": 3, "bias": 2, "SE ": 2, "IMSE": 2, "coverage": 0}


def one_curve(noise: str, n: int, seed: int) -> Iterator[dict]:
    data, truth = cq.datasets.make_wiener(n, noise=noise, seed=seed, return_truth=True)
    model = cq.fqr(truth.formula, data)
    for select in SELECT:
        sparse = model.fit(published.LEVELS, select=select, seed=seed, progress=False)
        smooth = model.fit(published.LEVELS, select=select, seed=seed, progress=False, method="sql")
        for q, fit in sparse.items():
            yield {
                "select": select,
                "q": q,
                **recovery(fit.curves["x"], truth.curves["x"]),
                "SQL error": recovery(smooth[q].curves["x"], truth.curves["x"])["error"],
                **(100 * (fit.params - truth.params(q))).add_prefix("bias "),
            }


def two_curves(select: str, seed: int) -> Iterator[dict]:
    data, truth = cq.datasets.make_wiener(500, "two", seed=seed, return_truth=True)
    fits = cq.fqr(truth.formula, data).fit(
        [0.1, 0.5, 0.9], select=select, cov_type="wild", seed=seed, progress=False
    )
    for q, fit in fits.items():
        for name, curve in fit.curves.items():
            found = recovery(curve, truth.curves[name])
            covered = holds(curve.conf_band(kind="pointwise"), truth.curves[name])
            # The domain has length 2, so the integral is twice the mean.
            imse = 100 * 2 * found["error"] ** 2
            yield {"curve": name, "q": q, **found, "IMSE": imse, "coverage": 100 * covered.mean()}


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
    args = options(__doc__, 100)
    print("Each cell is: the paper / select='evidence' / select='bic'.")
    cells = [{"noise": noise, "n": n} for noise in ("normal", "cauchy") for n in (500, 1000)]
    runs = simulate(one_curve, cells, args).groupby(["select", "noise", "n", "q"])
    ours = runs.mean().assign(**{f"SE {z}": runs[f"bias {z}"].std() for z in ("z1", "z2")})
    show("One curve", beside(ours, published.ONE_CURVE, ["TDR", "FDR", "error", "SQL error"]))
    scalars = ["bias z1", "SE z1", "bias z2", "SE z2"]
    show("One curve: the scalars, times 100", beside(ours, published.ONE_CURVE, scalars))
    runs = simulate(two_curves, [{"select": select} for select in SELECT], args)
    ours = runs.groupby(["select", "curve", "q"]).mean()
    show("Two curves", beside(ours, published.TWO_CURVES, ["IMSE", "TDR", "FDR", "coverage"]))


if __name__ == "__main__":
    main()
