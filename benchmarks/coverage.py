"""Coverage of 95% intervals and bands, and the size and power of tests at 5%.

Figures are percentages, with their Monte Carlo standard errors in parentheses.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from scipy.integrate import quad

import closefqr as cq

from . import designs
from .common import holds, options, share, show, simulate

LEVELS = (0.1, 0.5, 0.9)
DESIGNS: dict[str, dict[str, Any]] = {
    "paper": {},
    "Cauchy": {"noise": "cauchy"},
    "weak": {"design": "weak"},
    "dense": {"design": "dense"},
    "null": {"design": "null"},
    "spread": {"heteroscedastic": True},
}


def curve_hits(curve: cq.CoefficientCurve, beta: Callable, window: tuple[float, float]) -> dict:
    band = curve.conf_band()
    effect, integral = curve.effect(*window), quad(beta, *window)[0]
    return {
        "effect": effect["lower"] <= integral <= effect["upper"],
        "band": holds(band, beta).all(),
        "half-width": (band["upper"] - band["lower"]).mean() / 2,
        "test rejects": curve.pvalue < 0.05,
    }


def independent(design: str, seed: int) -> Iterator[dict]:
    data, truth = cq.datasets.make_wiener(**DESIGNS[design], seed=seed, return_truth=True)
    model, beta = cq.fqr(truth.formula, data), truth.curves["x"]
    for cov_type in ("robust", "wild"):
        for q, fit in model.fit(LEVELS, cov_type=cov_type, seed=seed, progress=False).items():
            limits, curve = fit.conf_int(), fit.curves["x"]
            scalars = (limits[0] <= truth.params(q)) & (truth.params(q) <= limits[1])
            gumbel = holds(curve.conf_band(kind="gumbel"), beta).all()
            hits = curve_hits(curve, beta, (0.0, 0.4))
            yield {"cov_type": cov_type, "q": q, **scalars, **hits, "Gumbel": gumbel}


def clustered(q: float, seed: int) -> Iterator[dict]:
    data, beta = designs.clustered(30, 20, seed)
    model = cq.fqr("y ~ z + f(x)", data)
    for cov_type, keywords in (("robust", None), ("cluster", {"groups": "g"})):
        fit = model.fit(q, cov_type=cov_type, cov_kwds=keywords)
        lower, upper = fit.conf_int().loc["z"]
        hits = curve_hits(fit.curves["x"], beta, (0.3, 0.5))
        yield {"cov_type": cov_type, "z": lower <= 1 <= upper, **hits}


def slopes(design: str, seed: int) -> Iterator[dict]:
    keywords = {}
    if design == "30 clusters":
        model = cq.fqr("y ~ z + f(x)", designs.clustered(30, 20, seed)[0])
        keywords = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}
    else:
        model = cq.fqr("y ~ z1 + z2 + f(x)", cq.datasets.make_wiener(**DESIGNS[design], seed=seed))
    for levels in ((0.25, 0.75), LEVELS, (0.1, 0.3, 0.5, 0.7, 0.9)):
        rejects = (
            model.fit(levels, progress=False, **keywords).test_equal_slopes().table["pvalue"] < 0.05
        )
        yield {
            "levels": ", ".join(map(str, levels)),
            "first scalar": rejects.iloc[0],
            "curve": rejects["f(x)"],
            "all terms": rejects["All terms"],
        }


def summarise(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    rules = {c: "mean" if c == "half-width" else share for c in runs.columns.drop(keys)}
    return runs.groupby(keys, sort=False).agg(rules)


def main() -> None:
    args, decimals = options(__doc__, 300), {"half-width": 3}
    runs = simulate(independent, [{"design": name} for name in DESIGNS], args)
    for cov_type, own in runs.groupby("cov_type"):
        show(
            f"cov_type={cov_type!r}",
            summarise(own.drop(columns="cov_type"), ["design", "q"]),
            decimals,
        )
    runs = simulate(clustered, [{"q": q} for q in LEVELS], args).drop(columns="test rejects")
    show("30 clusters of 20 rows", summarise(runs, ["q", "cov_type"]), decimals)
    runs = simulate(
        slopes, [{"design": d} for d in ("paper", "Cauchy", "30 clusters", "spread")], args
    )
    show("test_equal_slopes rejects", summarise(runs, ["design", "levels"]))


if __name__ == "__main__":
    main()
