"""Accuracy with the default settings on designs beyond the paper's tables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import closefqr as cq

from . import designs
from .common import recovery, show, simulate, study_parser

WIENER = ("weak", "dense", "null")
NOISES = ("normal", "skewed", "t", "cauchy")


def shapes(design: str, seed: int) -> Iterator[dict]:
    if design in WIENER:
        data, truth = cq.datasets.make_wiener(design=design, seed=seed, return_truth=True)
        model, beta = cq.fqr(truth.formula, data), truth.curves["x"]
    else:
        data, beta = designs.one_curve(design, seed)
        model = cq.fqr("y ~ z + f(x)", data)
    for q in (0.2, 0.5):
        curve, smooth = (model.fit(q, method=method).curves["x"] for method in ("close", "sql"))
        yield {
            "q": q,
            **recovery(curve, beta),
            "SQL error": recovery(smooth, beta)["error"],
            "kept %": 100.0 * bool(curve.support),
        }


def ten_curves(q: float, seed: int) -> Iterator[dict]:
    fit = cq.fqr(*designs.many_curves(10, seed)).fit(q)
    kept = np.array([bool(curve.support) for curve in fit.curves.values()])
    yield {"both true kept %": 100.0 * kept[:2].all(), "null dropped %": 100 * (~kept[2:]).mean()}


def calibration(noise: str, spread: str, seed: int) -> Iterator[dict]:
    data, truth = cq.datasets.make_wiener(
        5500, noise=noise, heteroscedastic=spread == "varies", seed=seed, return_truth=True
    )
    train, new = data.iloc[:500], data.iloc[500:]
    for q, fit in (
        cq.fqr(truth.formula, train).fit([0.1, 0.25, 0.5, 0.75, 0.9], progress=False).items()
    ):
        below = (new["y"] < fit.predict(new)).mean()
        yield {"q": q, "below": below, "slope": fit.params["z1"], "true": truth.params(q)["z1"]}


def main() -> None:
    args = study_parser(__doc__, replicates=100).parse_args()
    decimals = {"TDR": 1, "FDR": 1, "error": 3, "%": 1, "0.": 3}
    runs = simulate(shapes, [{"design": name} for name in (*WIENER, *designs.DESIGNS)], args)
    show("One curve, n = 500", runs.groupby(["design", "q"], sort=False).mean(), decimals)
    runs = simulate(ten_curves, [{"q": q} for q in (0.1, 0.5, 0.9)], args)
    show("Ten curves, of which two matter", runs.groupby("q").mean(), decimals)
    cells = [{"noise": noise, "spread": "constant"} for noise in NOISES]
    runs = simulate(calibration, [*cells, {"noise": "normal", "spread": "varies"}], args)
    below = runs.pivot_table("below", ["noise", "spread"], "q", sort=False)
    show("The share of new rows below the fit, by q", below, decimals)
    slopes = runs[runs["spread"] == "varies"].groupby("q")[["true", "slope"]].mean()
    show("The slope of z1 when the spread varies with it", slopes.T.rename_axis("q"), decimals)


if __name__ == "__main__":
    main()
